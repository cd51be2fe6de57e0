/** The machine code of an ELF file. In the coverage code, a "place" is an offset in `CodeFile.bytes`. */
import { contentOf } from '../../../bios/content.js';
import { damagedElf, type ElfSection, readSections, requireRange, SHF, SHT } from '../../../bios/elf.js';
import type { NamedBytes } from '../../../bios/firmware.js';

const ANCHOR_SIZE = 8;
/**
 * The most anchors in a file. An anchor is 8 bytes of code that are indexed by their hash. A large file has its anchors
 * spaced further apart, to stay within this limit.
 */
const MOST_ANCHORS = 1 << 16;
/** The hash table of anchors has at least this many slots for each anchor. */
const SPARSENESS = 4;
const AMBIGUOUS = -1;

/** Hashes the two 32-bit words of an anchor to 32 bits. The top bits choose a slot of the hash table. */
function hashOf(low: number, high: number): number {
  const mixed = Math.imul(low, 0x2c1b_3c6d) ^ high;
  return Math.imul(mixed ^ (mixed >>> 15), 0x9e37_79b1);
}

function wordAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

/** An executable section. Its `offset` is an offset in `CodeFile.bytes`, not in the ELF file. */
export type CodeSection = Pick<ElfSection, 'address' | 'offset' | 'size'> & { end: bigint };

export function placeOf(sections: readonly CodeSection[], address: bigint): number | undefined {
  for (const section of sections) {
    if (address >= section.address && address < section.end) return section.offset + Number(address - section.address);
  }
  return undefined;
}

export class CodeFile {
  readonly sections: CodeSection[] = [];
  /** The content of the sections, one after the other. */
  readonly bytes: Uint8Array;
  /**
   * A hash table of anchors, built on first use. A slot has two words. The first is the anchor's offset plus 1, or 0 if
   * the slot is empty, or `AMBIGUOUS` if several anchors share the slot. The second is the anchor's hash, which rules
   * out most mismatches without reading the code.
   */
  #anchors: Int32Array | undefined;

  constructor(readonly file: NamedBytes) {
    const content = contentOf(file);
    const executable = readSections(file).sections.filter(
      ({ flags, type, size }) => flags & SHF.EXECINSTR && type !== SHT.NOBITS && type !== SHT.NULL && size > 0,
    );
    let offset = 0;
    for (const section of executable) {
      const { address, size } = section;
      requireRange(file, section.offset, size);
      this.sections.push({ address, end: address + BigInt(size), offset, size });
      offset += size;
      if (offset > content.length) throw damagedElf(file, 'its sections overlap');
    }
    this.bytes = new Uint8Array(offset);
    for (const [index, { offset, size }] of this.sections.entries()) {
      const start = executable[index].offset;
      if ('read' in content) content.read(start, this.bytes.subarray(offset, offset + size));
      else this.bytes.set(content.subarray(start, start + size), offset);
    }
  }

  /** Converts a link-time address to an offset in `bytes`. */
  offsetOf(address: bigint): number | undefined {
    return placeOf(this.sections, address);
  }

  /**
   * Guesses the link-time address at which a page of memory starts, and returns the likeliest candidates first.
   * Wherever 8 bytes of the page match an anchor in the file, they count as a vote for the address that this implies.
   */
  guessAddresses(page: Uint8Array, count: number): bigint[] {
    this.#anchors ??= this.#findAnchors();
    const anchors = this.#anchors;
    const unusedBits = 32 - Math.log2(anchors.length / 2);
    const votes = new Map<number, { anchor: number; total: number }>();
    let low = wordAt(page, 0) << 8;
    let high = wordAt(page, 3);
    for (let at = 0; at + ANCHOR_SIZE <= page.length; at++) {
      low = (low >>> 8) | (high << 24);
      high = (high >>> 8) | (page[at + 7] << 24);
      const hash = hashOf(low, high);
      const slot = 2 * (hash >>> unusedBits);
      if (anchors[slot + 1] !== hash) continue;
      const anchor = anchors[slot] - 1;
      if (anchor < 0 || wordAt(this.bytes, anchor) !== low || wordAt(this.bytes, anchor + 4) !== high) continue;
      votes.set(anchor - at, { anchor, total: (votes.get(anchor - at)?.total ?? 0) + 1 });
    }
    const leaders = [...votes].sort(([, a], [, b]) => b.total - a.total).slice(0, count);
    return leaders.flatMap(([start, { anchor }]) => {
      const section = this.sections.find(({ offset, size }) => anchor >= offset && anchor < offset + size);
      return section ? section.address + BigInt(start - section.offset) : [];
    });
  }

  #findAnchors(): Int32Array {
    const { bytes } = this;
    const { length } = bytes;
    // An odd stride keeps the anchors from always falling at the same offset from the start of an aligned function.
    const stride = Math.ceil(length / MOST_ANCHORS) | 1;
    const bits = Math.ceil(Math.log2((SPARSENESS * length) / stride + 2));
    const anchors = new Int32Array(2 * 2 ** bits);
    for (let at = 0; at + ANCHOR_SIZE <= length; at += stride) {
      const hash = hashOf(wordAt(bytes, at), wordAt(bytes, at + 4));
      const slot = 2 * (hash >>> (32 - bits));
      anchors[slot] = anchors[slot] ? AMBIGUOUS : at + 1;
      anchors[slot + 1] = hash;
    }
    return anchors;
  }
}
