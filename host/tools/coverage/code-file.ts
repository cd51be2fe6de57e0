/** The machine code of an ELF file. A place in that code is named by its offset in the file. */
import { type ElfSection, readSections, SHF, SHT, sectionBytes } from '../../../bios/elf.js';
import type { NamedBytes } from '../../../bios/firmware.js';

const ANCHOR_SIZE = 8;
/** A large file has an anchor only every few bytes, so that the table stays sparse. */
const MOST_ANCHORS = 1 << 17;
const TABLE_BITS = 20;
const AMBIGUOUS = -1;

function hashAt(view: DataView, offset: number): number {
  const mixed = Math.imul(view.getInt32(offset, true), 0x2c1b_3c6d) ^ view.getInt32(offset + 4, true);
  return Math.imul(mixed ^ (mixed >>> 15), 0x9e37_79b1) >>> (32 - TABLE_BITS);
}

export class CodeFile {
  /** The executable sections that have content. */
  readonly sections: ElfSection[];
  /** The offset at which the last of them ends. */
  readonly end: number;
  readonly #view: DataView;
  /** By the hash of 8 bytes of code: their offset, 0 for none, or `AMBIGUOUS`. It is built on first use. */
  #anchors: Int32Array | undefined;

  constructor(readonly file: NamedBytes) {
    this.sections = readSections(file).sections.filter(
      (section) => section.flags & SHF.EXECINSTR && section.type !== SHT.NOBITS && sectionBytes(file, section).length,
    );
    this.end = this.sections.reduce((end, { offset, size }) => Math.max(end, offset + size), 0);
    this.#view = new DataView(file.bytes.buffer, file.bytes.byteOffset, file.bytes.length);
  }

  /** The section that holds a link-time address. */
  sectionAt(address: bigint): ElfSection | undefined {
    return this.sections.find(
      (section) => address >= section.address && address < section.address + BigInt(section.size),
    );
  }

  offsetOf(address: bigint): number | undefined {
    const section = this.sectionAt(address);
    return section && section.offset + Number(address - section.address);
  }

  /**
   * The link-time addresses that a page of memory may start at, the likeliest first. Every 8 bytes of the page that are
   * also an anchor in the file vote for one.
   */
  guessAddresses(page: Uint8Array, count: number): bigint[] {
    this.#anchors ??= this.#findAnchors();
    const view = new DataView(page.buffer, page.byteOffset, page.length);
    const votes = new Map<number, { anchor: number; total: number }>();
    for (let at = 0; at + ANCHOR_SIZE <= page.length; at++) {
      const anchor = this.#anchors[hashAt(view, at)];
      if (anchor <= 0 || this.#view.getInt32(anchor) !== view.getInt32(at)) continue;
      if (this.#view.getInt32(anchor + 4) !== view.getInt32(at + 4)) continue;
      votes.set(anchor - at, { anchor, total: (votes.get(anchor - at)?.total ?? 0) + 1 });
    }
    const leaders = [...votes].sort(([, a], [, b]) => b.total - a.total).slice(0, count);
    return leaders.flatMap(([start, { anchor }]) => {
      const section = this.sections.find(({ offset, size }) => anchor >= offset && anchor < offset + size);
      return section ? section.address + BigInt(start - section.offset) : [];
    });
  }

  #findAnchors(): Int32Array {
    const anchors = new Int32Array(1 << TABLE_BITS);
    // An odd stride does not fall in step with the alignment of functions.
    const stride = Math.ceil(this.sections.reduce((sum, { size }) => sum + size, 0) / MOST_ANCHORS) | 1;
    for (const { offset, size } of this.sections) {
      for (let at = offset; at + ANCHOR_SIZE <= offset + size; at += stride) {
        const slot = hashAt(this.#view, at);
        anchors[slot] = anchors[slot] ? AMBIGUOUS : at;
      }
    }
    return anchors;
  }
}
