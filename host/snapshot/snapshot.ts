/**
 * The inside of a snapshot. Part 0 is JSON, with all state by name. In it, `{ "$bytes": [offset, length] }` stands for
 * a range of part 1. Each further part is whole pages of RAM, at the addresses that the JSON lists for it.
 */
import { concat, utf8 } from '../../bios/bytes.js';
import type { NamedBytes } from '../../bios/firmware.js';
import { PAGE } from '../../bios/numbers.js';
import type { GuestMemory } from '../../devices/processor.js';
import type { MachineState } from '../board/config.js';
import type { Machine } from '../board/machine.js';
import type { Assembly } from './assembly.js';
import type { Codec } from './codec.js';
import { damaged, type Part, packParts, unpackParts } from './container.js';

const PAGES_PER_PART = 256;
const PARTS_AT_ONCE = 4;

interface Contents {
  assembly: Assembly;
  state: MachineState;
  /** For each part of RAM, its runs of pages: the first one's number, and how many. Other pages are zero. */
  ram: [page: number, count: number][][];
}

export interface Snapshot extends Pick<Contents, 'assembly' | 'state'> {
  fillMemory(memory: GuestMemory): Promise<void>;
}

/** It has copied the machine by the time that it returns its promise. */
export async function saveSnapshot(
  machine: Machine,
  assembly: Assembly,
  loadCodec: () => Promise<Codec>,
): Promise<Uint8Array> {
  const state = machine.save();
  const { runs, chunks } = copyRam(machine);
  const attached: Uint8Array[] = [];
  let attachedSize = 0;
  const contents: Contents = { assembly, state, ram: runs };
  const json = JSON.stringify(contents, function (this: Record<string, unknown>, key, value: unknown) {
    // A Buffer has turned itself into JSON before a replacer sees it.
    const original = this[key];
    if (!(original instanceof Uint8Array)) return value;
    attached.push(original);
    attachedSize += original.length;
    return { $bytes: [attachedSize - original.length, original.length] };
  });

  const codec = await loadCodec();
  const plain = [utf8(json), concat(attached), ...chunks];
  const parts: Part[] = [];
  await inParallel(plain.length, async (index) => {
    parts[index] = { stored: await codec.deflate(plain[index]), size: plain[index].length };
  });
  return packParts(parts, codec);
}

/** Throws an `InputError` that names the cause for a file that is not a whole snapshot. */
export async function openSnapshot(file: NamedBytes, codec: Codec): Promise<Snapshot> {
  const parts = await unpackParts(file, codec);
  const unpack = async (index: number): Promise<Uint8Array> => {
    const part = parts.at(index);
    const bytes = part && (await codec.inflate(part.stored, part.size).catch(() => undefined));
    if (!bytes || bytes.length !== part.size) throw damaged(file.name, `its part ${index} does not unpack`);
    return bytes;
  };
  const [json, attached] = await Promise.all([unpack(0), unpack(1)]);
  const { assembly, state, ram } = parseContents(file.name, json, attached);

  const fillMemory = (memory: GuestMemory): Promise<void> =>
    inParallel(ram.length, async (index) => {
      const bytes = await unpack(index + 2);
      let offset = 0;
      for (const [page, count] of ram[index]) {
        memory.write(page * PAGE, bytes.subarray(offset, offset + count * PAGE));
        offset += count * PAGE;
      }
    });
  return { assembly, state, fillMemory };
}

function parseContents(name: string, json: Uint8Array, attached: Uint8Array): Contents {
  try {
    const contents: Contents = JSON.parse(new TextDecoder().decode(json), (_key, value) => {
      const [offset, length] = value?.$bytes ?? [];
      return offset === undefined ? value : new Uint8Array(attached.subarray(offset, offset + length));
    });
    if (contents.state.firmware.ram && contents.assembly.disks && contents.ram) return contents;
  } catch {
    // Any fault in it gets the one message below.
  }
  throw damaged(name, 'its state cannot be read');
}

function copyRam({ core: { memory } }: Machine): { runs: Contents['ram']; chunks: Uint8Array[] } {
  const runs: Contents['ram'] = [];
  const chunks: Uint8Array[] = [];
  let used = PAGES_PER_PART;
  for (const address of memory.writtenPages()) {
    const bytes = memory.read(address, PAGE);
    if (isZero(bytes)) continue;
    if (used === PAGES_PER_PART) {
      runs.push([]);
      chunks.push(new Uint8Array(PAGES_PER_PART * PAGE));
      used = 0;
    }
    chunks[chunks.length - 1].set(bytes, PAGE * used++);
    const own = runs[runs.length - 1];
    const last = own.at(-1);
    if (last && (last[0] + last[1]) * PAGE === address) last[1]++;
    else own.push([address / PAGE, 1]);
  }
  if (chunks.length > 0) chunks[chunks.length - 1] = chunks[chunks.length - 1].subarray(0, used * PAGE);
  return { runs, chunks };
}

function isZero(page: Uint8Array): boolean {
  const words = new Int32Array(page.buffer, page.byteOffset, PAGE / 4);
  for (let index = 0; index < words.length; index++) if (words[index] !== 0) return false;
  return true;
}

async function inParallel(count: number, work: (index: number) => Promise<void>): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: PARTS_AT_ONCE }, worker));
}
