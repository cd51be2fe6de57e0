/** Reads the printk ring of Linux 5.10 and later out of guest memory, with no symbols and no help from the guest. */
import { PAGE } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { readLinear, viewOf, wordAt } from '../../machine/linear-memory.js';
import { plainText } from '../console/plain-text.js';

/** Kconfig's range for LOG_BUF_SHIFT. The ring has a descriptor for each 32 bytes of text. */
const SIZE_BITS = { least: 12, most: 25, perRecord: 5 };
/** struct printk_info is the same at both word sizes. */
const INFO = { size: 88, nanoseconds: 8, textLength: 16 };
const RING_WORDS = 9;
const RECORD_LIMIT = 4096;
const TEXT_LIMIT = 1024;
/** A real kernel has the built-in ring, at most one larger one, and stale copies left by its decompressor. */
const CANDIDATE_LIMIT = 16;

/** The fields of struct printk_ringbuffer that say where the records are. */
interface Ring {
  word: 4 | 8;
  countBits: number;
  descriptors: bigint;
  infos: bigint;
  /** Only the low 30 bits, which both word sizes have. */
  headId: number;
  tailId: number;
  data: bigint;
}

const ID_MASK = 2 ** 30 - 1;

export class KernelLog {
  /** Physical addresses of what looks like a ring. */
  #places: number[] = [];

  constructor(private readonly core: Core) {}

  /** Whether `read` has anywhere to look. */
  get located(): boolean {
    return this.#places.length > 0;
  }

  /** Searches all RAM that has been written, which takes some tens of milliseconds. */
  locate(): void {
    const { ram } = this.core;
    this.#places = [];
    for (const page of ram.writtenPages()) {
      for (const offset of likelyRings(ram.viewPage(page))) {
        const address = page + offset;
        if (this.#records(address).length > 0 && this.#places.push(address) === CANDIDATE_LIMIT) return;
      }
    }
  }

  /** The newest records, as the console would show them. */
  read(): string[] {
    const logs = this.#places.map((address) => this.#records(address));
    return logs.reduce((longest, log) => (log.length > longest.length ? log : longest), []);
  }

  #records(address: number): string[] {
    const view = viewOf(this.core.memory.read(address, 8 * RING_WORDS));
    const ring = parseRing(view, 8) ?? parseRing(view, 4);
    if (!ring) return [];
    const count = Math.min(((ring.headId - ring.tailId) & ID_MASK) + 1, 2 ** ring.countBits, RECORD_LIMIT);
    const lines: string[] = [];
    for (let age = count - 1; age >= 0; age--) lines.push(...this.#record(ring, (ring.headId - age) & ID_MASK));
    return lines;
  }

  #record({ word, countBits, descriptors, infos, data }: Ring, id: number): string[] {
    const index = BigInt(id % 2 ** countBits);
    const descriptor = viewOf(readLinear(this.core, descriptors + index * BigInt(3 * word), 3 * word));
    const info = viewOf(readLinear(this.core, infos + index * BigInt(INFO.size), INFO.size));
    if (descriptor.byteLength < 3 * word || info.byteLength < INFO.size) return [];
    const [owner, begin, next] = [0, 1, 2].map((field) => descriptor.getUint32(field * word, true));
    // An odd position marks a record with no text.
    if ((owner & ID_MASK) !== id || begin & 1) return [];

    // A block that would cross the buffer's end is stored at its start. Each begins with its record's ID.
    const sizeBits = countBits + SIZE_BITS.perRecord;
    const offset = begin >>> sizeBits === next >>> sizeBits ? begin % 2 ** sizeBits : 0;
    const length = Math.min(info.getUint16(INFO.textLength, true), TEXT_LIMIT);
    const block = readLinear(this.core, data + BigInt(offset), word + length);
    if (block.length < word || (viewOf(block).getUint32(0, true) & ID_MASK) !== id) return [];

    const microseconds = String(info.getBigUint64(INFO.nanoseconds, true) / 1000n).padStart(7, '0');
    const stamp = `[${microseconds.slice(0, -6).padStart(5)}.${microseconds.slice(-6)}]`;
    return plainText(block.subarray(word))
      .split('\n')
      .map((line) => `${stamp} ${line}`);
  }
}

/** Where a page has a count of bits and then a kernel pointer of either size, or ends too soon to tell. */
function likelyRings(page: Uint8Array): number[] {
  const words = new Int32Array(page.buffer, page.byteOffset, PAGE / 4);
  const offsets: number[] = [];
  for (let index = 0; index < words.length; index++) {
    if (!isCountBits(words[index])) continue;
    const isNarrow = words[index + 1] >>> 30 !== 0 && words[index + 2] >>> 30 !== 0;
    if (index + 3 >= words.length || isNarrow || words[index + 3] >> 16 === -1) offsets.push(4 * index);
  }
  return offsets;
}

function isCountBits(value: number): boolean {
  return value + SIZE_BITS.perRecord >= SIZE_BITS.least && value + SIZE_BITS.perRecord <= SIZE_BITS.most;
}

function parseRing(view: DataView, word: 4 | 8): Ring | undefined {
  const low = (field: number): number => view.getUint32(field * word, true);
  const countBits = low(0);
  // Linux 5.18 put one more word before the text ring.
  const textRing = [5, 6].find((field) => low(field) === countBits + SIZE_BITS.perRecord);
  if (!isCountBits(countBits) || textRing === undefined) return undefined;
  const [descriptors, infos, data] = [1, 2, textRing + 1].map((field) => wordAt(view, field * word, word));
  const kernelSpace = word === 8 ? 2n ** 63n : 2n ** 30n;
  if ([descriptors, infos, data].some((pointer) => pointer < kernelSpace)) return undefined;
  return { word, countBits, descriptors, infos, headId: low(3) & ID_MASK, tailId: low(4) & ID_MASK, data };
}
