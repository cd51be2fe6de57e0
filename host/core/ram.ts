import type { GuestMemory } from '../../devices/processor.js';
import type { CoreExports } from './exports.js';

export const PAGE_SIZE = 4096;
const HIGH_RAM_START = 2 ** 32;
const WRITTEN_EVER = 1;
const WRITTEN_RECENTLY = 2;
const DEFERRED = 16;

/** Guest RAM: one run of bytes in the Wasm memory, holding the low range and then the range above 4 GiB. */
export class Ram implements GuestMemory {
  readonly #bytes: Uint8Array;
  readonly #pageUse: Uint8Array;
  /** By the number of each page that waits for its content. */
  readonly #deferred = new Map<number, () => void>();

  constructor(
    private readonly core: CoreExports,
    memory: WebAssembly.Memory,
    readonly lowSize: number,
    readonly highSize: number,
  ) {
    this.#bytes = new Uint8Array(memory.buffer, core.ramBase(), lowSize + highSize);
    this.#pageUse = new Uint8Array(memory.buffer, core.pageUse(), (lowSize + highSize) / PAGE_SIZE);
  }

  contains(address: number, length: number): boolean {
    const end = address + length;
    return (
      (address >= 0 && end <= this.lowSize) || (address >= HIGH_RAM_START && end <= HIGH_RAM_START + this.highSize)
    );
  }

  read(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    if (!this.contains(address, length)) bytes.fill(0xff);
    this.#eachPart(address, length, (offset, skipped, size) => {
      this.fetch(offset, size);
      bytes.set(this.#bytes.subarray(offset, offset + size), skipped);
    });
    return bytes;
  }

  /** A range that is all RAM, in place and only for reading. */
  view(address: number, length: number): Uint8Array {
    const offset = address < HIGH_RAM_START ? address : address - HIGH_RAM_START + this.lowSize;
    this.fetch(offset, length);
    return this.#bytes.subarray(offset, offset + length);
  }

  write(address: number, bytes: Uint8Array): void {
    this.#eachPart(address, bytes.length, (offset, skipped, size) => {
      this.fetch(offset, size);
      this.core.ramWritten(offset, size);
      this.#bytes.set(bytes.subarray(skipped, skipped + size), offset);
    });
  }

  fill(address: number, length: number, value: number): void {
    this.#eachPart(address, length, (offset, _skipped, size) => {
      this.fetch(offset, size);
      this.core.ramWritten(offset, size);
      this.#bytes.fill(value, offset, offset + size);
    });
  }

  /**
   * Like `write` for whole pages, before the first instruction, but `content` is called only once something touches
   * one of them. A restored guest needs few of its pages.
   */
  defer(address: number, length: number, content: () => Uint8Array): void {
    this.#eachPart(address, length, (offset, skipped, size) => {
      const [first, end] = [offset / PAGE_SIZE, (offset + size) / PAGE_SIZE];
      const load = (): void => {
        this.#bytes.set(content().subarray(skipped, skipped + size), offset);
        for (let page = first; page < end; page++) {
          this.#pageUse[page] &= ~DEFERRED;
          this.#deferred.delete(page);
        }
      };
      for (let page = first; page < end; page++) {
        this.#pageUse[page] |= WRITTEN_EVER | WRITTEN_RECENTLY | DEFERRED;
        this.#deferred.set(page, load);
      }
    });
  }

  /** Brings in the deferred pages of a range, given by its offset in RAM. */
  fetch(offset: number, length: number): void {
    if (this.#deferred.size === 0) return;
    for (let page = Math.floor(offset / PAGE_SIZE); page * PAGE_SIZE < offset + length; page++) {
      this.#deferred.get(page)?.();
    }
  }

  /** The physical addresses of the pages that may have been written. All others are zero. */
  writtenPages(): number[] {
    return this.#pagesWith(WRITTEN_EVER);
  }

  /** Like `writtenPages`, but only since the last call: for incremental snapshots. */
  takeRecentlyWrittenPages(): number[] {
    const pages = this.#pagesWith(WRITTEN_RECENTLY);
    this.core.watchForWrites();
    return pages;
  }

  #pagesWith(use: number): number[] {
    const pages: number[] = [];
    for (let page = 0; page < this.#pageUse.length; page++) {
      if (!(this.#pageUse[page] & use)) continue;
      const offset = page * PAGE_SIZE;
      pages.push(offset < this.lowSize ? offset : offset - this.lowSize + HIGH_RAM_START);
    }
    return pages;
  }

  #eachPart(address: number, length: number, visit: (offset: number, skipped: number, size: number) => void): void {
    const overlap = (start: number, size: number, offset: number): void => {
      const from = Math.max(address, start);
      const to = Math.min(address + length, start + size);
      if (from < to) visit(offset + from - start, from - address, to - from);
    };
    overlap(0, this.lowSize, 0);
    overlap(HIGH_RAM_START, this.highSize, this.lowSize);
  }
}
