/**
 * A snapshot file is a list of compressed parts (container.ts). Part 0 is JSON, with all state except RAM. Part 1 holds
 * the bytes of that state's byte arrays, and the JSON refers to each as `{ "$bytes": [offset, length] }`. Each further
 * part holds consecutive pages of RAM, and the JSON lists their addresses.
 */
import { concat, utf8 } from '../../../common/bytes.js';
import { alignDown, PAGE } from '../../../common/numbers.js';
import { mapInParallel } from '../../../common/parallel.js';
import { isZero } from '../../../common/zeros.js';
import type { Core } from '../core/core.js';
import type { Ram } from '../core/ram.js';
import type { Machine } from '../machine.js';
import type { Codec } from './codec.js';
import { damaged, type Part, packParts, type SnapshotFile, unpackParts } from './container.js';
import { type Assembly, type Contents, type ContentsOfVersion1, fromVersion1 } from './contents.js';

/**
 * The most RAM in one part. Parts are small, because a whole part is unpacked when a restored guest touches any page of
 * it.
 */
const PART_SIZE = 4 * PAGE;
const PARTS_AT_ONCE = 4;

export interface Snapshot extends Pick<Contents, 'assembly' | 'state' | 'logLocation' | 'consoleState'> {
  fillMemory(memory: Ram): Promise<void>;
}

/**
 * Takes a snapshot, and returns the file's bytes as a list of arrays. The machine's state is copied synchronously,
 * before the promise is returned, so the guest can go on running meanwhile.
 */
export async function saveSnapshot(
  run: { machine: Machine; stage: string } & Pick<Contents, 'logLocation' | 'consoleState'>,
  assembly: Assembly,
  loadCodec: () => Promise<Codec>,
): Promise<Uint8Array[]> {
  const { machine, stage, logLocation, consoleState } = run;
  const state = { ...machine.save(), stage };
  const ram = copyRam(machine.core);
  const attached: Uint8Array[] = [];
  let attachedSize = 0;
  const pages = ram.map(({ address }) => address / PAGE);
  const contents: Contents = { assembly, state, logLocation, consoleState, ram: pages };
  const json = JSON.stringify(contents, function (this: Record<string, unknown>, key, value: unknown) {
    // `JSON.stringify` calls a Buffer's `toJSON` before the replacer, so we read the original value from the object
    // that holds it.
    const original = this[key];
    if (!(original instanceof Uint8Array)) return value;
    attached.push(original);
    attachedSize += original.length;
    return { $bytes: [attachedSize - original.length, original.length] };
  });

  const codec = await loadCodec();
  const plain = [{ bytes: utf8(json) }, { bytes: concat(attached) }, ...ram];
  const parts = await mapInParallel(plain, PARTS_AT_ONCE, async (part) => {
    const { bytes } = part;
    // Drop our reference to this copy of RAM, so that it is freed once it is compressed. zlib's result is a view of a
    // larger buffer, so we copy the result to let that buffer be freed too.
    part.bytes = new Uint8Array();
    return { stored: new Uint8Array(await codec.deflate(bytes)), size: bytes.length };
  });
  return packParts(parts, codec.checksum);
}

/** Opens a snapshot. If the file is not a complete and intact snapshot, throws an `InputError` that names the cause. */
export async function openSnapshot(file: SnapshotFile, codec: Codec): Promise<Snapshot> {
  const { version, parts } = unpackParts(file, codec.checksum);
  const [jsonPart, attachedPart] = parts;
  const ramParts = parts.slice(2);
  const refuse = (): never => {
    throw damaged(file.name, 'a part of it does not unpack');
  };
  const checked = (bytes: Uint8Array | undefined, part: Part): Uint8Array =>
    bytes?.length === part.size ? bytes : refuse();
  const unpack = async (part: Part = refuse()): Promise<Uint8Array> =>
    checked(await codec.inflate(part.stored(), part.size).catch(refuse), part);
  const unpackAtOnce = (part: Part): Uint8Array => {
    const stored = part.stored();
    try {
      return checked(codec.inflateAtOnce?.(stored, part.size), part);
    } catch {
      return refuse();
    }
  };

  const { assembly, state, logLocation, consoleState, ram } = parseContents(
    file.name,
    version,
    await unpack(jsonPart),
    await unpack(attachedPart),
  );
  if (ram.length !== ramParts.length || ramParts.some(({ size }) => size % PAGE || size > PART_SIZE)) refuse();
  const fillMemory = async (memory: Ram): Promise<void> => {
    memory.clear();
    for (let index = 0; index < ramParts.length; index++) {
      const part = ramParts[index];
      if (codec.inflateAtOnce) memory.defer(ram[index] * PAGE, part.size, () => unpackAtOnce(part));
      else memory.write(ram[index] * PAGE, await unpack(part));
    }
  };
  return { assembly, state, logLocation, consoleState, fillMemory };
}

function parseContents(name: string, version: number, json: Uint8Array, attached: Uint8Array): Contents {
  try {
    const parsed: unknown = JSON.parse(new TextDecoder().decode(json), (_key, value) => {
      const [offset, length] = value?.$bytes ?? [];
      return offset === undefined ? value : new Uint8Array(attached.subarray(offset, offset + length));
    });
    const contents = version === 1 ? fromVersion1(parsed as ContentsOfVersion1) : (parsed as Contents);
    const { state, assembly, ram } = contents;
    if (state.firmware.ram && assembly.machine && assembly.files && ram) return contents;
  } catch {
    // Every kind of malformed JSON is reported by the error below.
  }
  throw damaged(name, 'its state cannot be read');
}

/** Copies the written RAM in aligned parts of `PART_SIZE`, and trims the zero pages from both ends of each part. */
function copyRam({ ram: memory, budget }: Core): { address: number; bytes: Uint8Array }[] {
  const windows = new Set(memory.writtenPages().map((address) => alignDown(address, PART_SIZE)));
  budget.expect(windows.size * PART_SIZE, "a snapshot, which starts with a copy of the guest's RAM");
  return [...windows].flatMap((window) => {
    const bytes = memory.read(window, PART_SIZE);
    const isBlank = (offset: number): boolean =>
      !memory.contains(window + offset, PAGE) || isZero(bytes.subarray(offset, offset + PAGE));
    let [start, end] = [0, PART_SIZE];
    while (start < end && isBlank(start)) start += PAGE;
    while (start < end && isBlank(end - PAGE)) end -= PAGE;
    return start < end ? [{ address: window + start, bytes: bytes.subarray(start, end) }] : [];
  });
}
