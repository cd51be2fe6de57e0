/** Reads the printk ring buffer of Linux 5.10 and later (kernel/printk/printk_ringbuffer.h) out of guest memory. */
import { PAGE } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { viewOf, wordAt } from '../../machine/linear-memory.js';
import { plainText } from '../console/plain-text.js';

/**
 * The range of log2 of the text buffer's size. It is Kconfig's range for LOG_BUF_SHIFT, widened to allow for
 * log_buf_len=. The ring has one descriptor for each 2 ** `perRecord` bytes of text.
 */
const SIZE_BITS = { least: 12, most: 31, perRecord: 5 };
/** The size of struct printk_info and the offsets of two fields, which are the same at both word sizes. */
const INFO = { size: 88, nanoseconds: 8, textLength: 16 };
const RING_WORDS = 9;
const TEXT_LIMIT = 1024;
/** Record IDs are compared by their low 30 bits, because a 32-bit kernel's IDs have only 30 bits. */
const ID_MASK = 2 ** 30 - 1;
/**
 * Linux's `desc_finalized`, a state in the top two bits of a descriptor's first word. In a lower state, the record's
 * text may still grow.
 */
const FINALIZED = 2;
/**
 * An unfinished record that has this many records after it is taken to be abandoned. That happens after an oops inside
 * printk.
 */
const ABANDONED_AFTER = 16;

const decoder = new TextDecoder();

/** Where a ring's parts are. The addresses are physical, so the ring can be read whichever page tables are loaded. */
export interface RingLayout {
  address: number;
  word: 4 | 8;
  countBits: number;
  descriptors: number;
  infos: number;
  text: number;
  /**
   * The physical address of `prb`, the kernel's pointer to the ring in use, and the low 32 bits of the value that `prb`
   * has while it points to this ring.
   */
  pointer?: { address: number; value: number };
}

export class PrintkRing {
  /** The ID of the first record that has not been read. */
  #nextId: number | undefined;

  constructor(
    private readonly core: Core,
    readonly layout: RingLayout,
  ) {}

  /** False once the kernel has moved its log from its built-in ring to a larger one, as it may do early in a boot. */
  get isInUse(): boolean {
    const { pointer } = this.layout;
    return !pointer || this.#view(pointer.address, 4).getUint32(0, true) === pointer.value;
  }

  get recordCount(): number {
    const { head, tail } = this.#ends();
    return ((head - tail) & ID_MASK) + 1;
  }

  /**
   * Whether the newest descriptor has the ID that the ring's head gives. Data that only resembles a ring fails this
   * check.
   */
  get isConsistent(): boolean {
    const { head } = this.#ends();
    return (this.#descriptor(head).getUint32(0, true) & ID_MASK) === head;
  }

  /** The lines of up to `limit` records that have not been read yet. With `isLast`, unfinished records are included. */
  readNew(limit: number, isLast: boolean): string[] {
    const { head, tail } = this.#ends();
    const count = Math.min(((head - tail) & ID_MASK) + 1, 2 ** this.layout.countBits);
    let left = Math.min(count, this.#nextId === undefined ? count : (head + 1 - this.#nextId) & ID_MASK);
    const lines: string[] = [];
    for (const stopAt = Math.max(0, left - limit); left > stopAt; left--) {
      const id = (head + 1 - left) & ID_MASK;
      const descriptor = this.#descriptor(id);
      const state = descriptor.getUint8(this.layout.word - 1) >> 6;
      if (state < FINALIZED && left <= ABANDONED_AFTER && !isLast) break;
      lines.push(...this.#record(id, descriptor));
    }
    this.#nextId = (head + 1 - left) & ID_MASK;
    return lines;
  }

  #view(address: number, length: number): DataView {
    return viewOf(this.core.memory.read(address, length));
  }

  #ends(): { head: number; tail: number } {
    const { address, word } = this.layout;
    const ids = this.#view(address + 3 * word, 2 * word);
    return { head: ids.getUint32(0, true) & ID_MASK, tail: ids.getUint32(word, true) & ID_MASK };
  }

  #descriptor(id: number): DataView {
    const { descriptors, countBits, word } = this.layout;
    return this.#view(descriptors + (id % 2 ** countBits) * 3 * word, 3 * word);
  }

  /** The record's lines, as the console would show them. */
  #record(id: number, descriptor: DataView): string[] {
    const { word, countBits, infos, text } = this.layout;
    const [owner, begin, next] = [0, 1, 2].map((field) => descriptor.getUint32(field * word, true));
    // An odd `begin` marks a record with no text.
    if ((owner & ID_MASK) !== id || begin & 1) return [];

    // A data block that would cross the text buffer's end is stored at the buffer's start. Each block begins with its
    // record's ID.
    const sizeBits = countBits + SIZE_BITS.perRecord;
    const offset = begin >>> sizeBits === next >>> sizeBits ? begin % 2 ** sizeBits : 0;
    const info = this.#view(infos + (id % 2 ** countBits) * INFO.size, INFO.textLength + 2);
    const length = Math.min(info.getUint16(INFO.textLength, true), TEXT_LIMIT);
    const block = this.core.memory.read(text + offset, word + length);
    if ((viewOf(block).getUint32(0, true) & ID_MASK) !== id) return [];

    const microseconds = String(info.getBigUint64(INFO.nanoseconds, true) / 1000n).padStart(7, '0');
    const stamp = `[${microseconds.slice(0, -6).padStart(5)}.${microseconds.slice(-6)}]`;
    return plainText(decoder.decode(block.subarray(word)))
      .split('\n')
      .map((line) => `${stamp} ${line}`);
  }
}

/** The rings that begin in a page of RAM. The kernel's page tables have to be loaded. */
export function ringsInPage(core: Core, page: number, word: 4 | 8, alignment: number): PrintkRing[] {
  const bytes = core.ram.viewPage(page);
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, PAGE / 4);
  const step = alignment / 4;
  const rings: PrintkRing[] = [];
  for (let index = 0; index < words.length; index += step) {
    // A ring begins with `count_bits` and then a kernel pointer, whose top two bits are not both zero. If that pointer
    // lies in the next page, it is not checked here.
    if (!isCountBits(words[index]) || (words[index + word / 2 - 1] ?? -1) >>> 30 === 0) continue;
    const layout = parseLayout(core, page + 4 * index, word);
    const ring = layout && new PrintkRing(core, layout);
    if (ring?.isConsistent) rings.push(ring);
  }
  return rings;
}

/** Whether a layout that was read from a snapshot is safe to use. A snapshot file is untrusted. */
export function isValidLayout({ word, countBits, pointer, address, descriptors, infos, text }: RingLayout): boolean {
  const numbers = [countBits, address, descriptors, infos, text, pointer?.address ?? 0];
  const areNumbers = numbers.every((value) => Number.isSafeInteger(value) && value >= 0);
  return areNumbers && (word === 4 || word === 8) && isCountBits(countBits);
}

function isCountBits(value: number): boolean {
  return value >= SIZE_BITS.least - SIZE_BITS.perRecord && value <= SIZE_BITS.most - SIZE_BITS.perRecord;
}

/** Reads a struct printk_ringbuffer. */
function parseLayout(core: Core, address: number, word: 4 | 8): RingLayout | undefined {
  const view = viewOf(core.memory.read(address, word * RING_WORDS));
  const countBits = view.getUint32(0, true);
  // The text ring is at word 5 of the structure, or at word 6 from Linux 5.18 on.
  const textRing = [5, 6].find((field) => view.getUint32(field * word, true) === countBits + SIZE_BITS.perRecord);
  if (textRing === undefined) return undefined;
  const linear = [1, 2, textRing + 1].map((field) => wordAt(view, field * word, word));
  const [descriptors, infos, text] = linear.map((pointer) => core.cpu.translate(pointer));
  if (descriptors === undefined || infos === undefined || text === undefined) return undefined;

  // The built-in ring and its descriptors are both in the kernel's image, so they are the same distance apart in
  // physical and in virtual memory. From the descriptors' virtual address we therefore get the ring's. We search nearby
  // for the variable `prb`, which holds the ring's virtual address.
  const value = Number(BigInt.asUintN(32, linear[0] + BigInt(address - descriptors)));
  const nearby = Math.max(0, address - PAGE);
  const index = new Uint32Array(core.memory.read(nearby, 2 * PAGE).buffer).indexOf(value);
  const pointer = index < 0 ? undefined : { address: nearby + 4 * index, value };
  return { address, word, countBits, descriptors, infos, text, pointer };
}
