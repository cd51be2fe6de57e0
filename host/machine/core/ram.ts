import { HIGH_MEMORY } from '../../../common/physical-map.js';
import type { GuestMemory } from '../../../devices/processor.js';
import type { CoreExports } from './exports.js';
import { FIRST_HOST_PAGE } from './memory.js';

export const PAGE_SIZE = 4096;
const WRITTEN_EVER = 1;
const WRITTEN_RECENTLY = 2;
const DEFERRED = 1;

/**
 * Guest RAM: the low range and then the range above 4 GiB, as pages that are numbered throughout. Each lies where
 * core-asm/memory/host-pages.ts has put it.
 */
export class Ram implements GuestMemory {
  readonly #bytes: Uint8Array;
  readonly #hostPages: Uint32Array;
  readonly #pageUse: Uint8Array;
  /** By the number of each page that waits for its content. */
  readonly #deferred = new Map<number, () => void>();
  #deferredAreRecent = true;

  constructor(
    private readonly core: CoreExports,
    memory: WebAssembly.Memory,
    readonly lowSize: number,
    readonly highSize: number,
  ) {
    const pages = (lowSize + highSize) / PAGE_SIZE;
    this.#bytes = new Uint8Array(memory.buffer);
    this.#hostPages = new Uint32Array(memory.buffer, core.hostPageTable(), pages);
    this.#pageUse = new Uint8Array(memory.buffer, core.pageUse(), pages);
  }

  contains(address: number, length: number): boolean {
    const end = address + length;
    return (address >= 0 && end <= this.lowSize) || (address >= HIGH_MEMORY && end <= HIGH_MEMORY + this.highSize);
  }

  read(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    const isAllRam = this.contains(address, length);
    if (!isAllRam) bytes.fill(0xff);
    this.#eachPage(address, length, (page, offset, skipped, size) => {
      this.fetch(page);
      const start = this.#hostPageOf(page) + offset;
      if (this.#hostPages[page]) bytes.set(this.#bytes.subarray(start, start + size), skipped);
      else if (!isAllRam) bytes.fill(0, skipped, skipped + size);
    });
    return bytes;
  }

  /** One of `writtenPages`, in place and only for reading. */
  viewPage(address: number): Uint8Array {
    const page = (address < HIGH_MEMORY ? address : address - HIGH_MEMORY + this.lowSize) / PAGE_SIZE;
    this.fetch(page);
    return this.#bytes.subarray(this.#hostPageOf(page), this.#hostPageOf(page) + PAGE_SIZE);
  }

  write(address: number, bytes: Uint8Array): void {
    this.#eachPage(address, bytes.length, (page, offset, skipped, size) => {
      this.#bytes.set(bytes.subarray(skipped, skipped + size), this.core.prepareWrite(page, offset, size) >>> 0);
    });
  }

  fill(address: number, length: number, value: number): void {
    this.#eachPage(address, length, (page, offset, _skipped, size) => {
      if (value === 0 && !this.#hostPages[page]) return;
      const start = this.core.prepareWrite(page, offset, size) >>> 0;
      this.#bytes.fill(value, start, start + size);
    });
  }

  /**
   * Like `write` for whole pages, before the first instruction, but `content` is called only once something touches
   * one of them. A restored guest needs few of its pages.
   */
  defer(address: number, length: number, content: () => Uint8Array): void {
    const pages: number[] = [];
    this.#eachPage(address, length, (page) => pages.push(page));
    // The ROM has its host pages from the start.
    if (pages.some((page) => this.#hostPages[page])) {
      this.write(address, content());
      return;
    }
    const load = (): void => {
      const bytes = content();
      for (const page of pages) {
        this.#hostPages[page] = 0;
        this.#deferred.delete(page);
      }
      this.write(address, bytes);
    };
    for (const page of pages) {
      this.#hostPages[page] = DEFERRED;
      this.#deferred.set(page, load);
    }
  }

  /** Brings in a page's content, if that was deferred. */
  fetch(page: number): void {
    if (this.#hostPages[page] === DEFERRED) this.#deferred.get(page)?.();
  }

  /** The physical addresses of the pages that may have been written. All others are zero. */
  writtenPages(): number[] {
    return this.#pagesWith(WRITTEN_EVER, true);
  }

  /** Like `writtenPages`, but only since the last call: for incremental snapshots. */
  takeRecentlyWrittenPages(): number[] {
    const pages = this.#pagesWith(WRITTEN_RECENTLY, this.#deferredAreRecent);
    this.#deferredAreRecent = false;
    this.core.watchForWrites();
    return pages;
  }

  /** Where to read a page that is neither unused nor deferred. One that has lent its host page has that host page's number. */
  #hostPageOf(page: number): number {
    const entry = this.#hostPages[page];
    return entry < FIRST_HOST_PAGE ? entry * PAGE_SIZE : entry;
  }

  #pagesWith(use: number, withDeferred: boolean): number[] {
    const pages: number[] = [];
    for (let page = 0; page < this.#hostPages.length; page++) {
      const hostPage = this.#hostPages[page];
      if (!hostPage) continue;
      const index = (this.#hostPageOf(page) - FIRST_HOST_PAGE) / PAGE_SIZE;
      if (hostPage === DEFERRED ? !withDeferred : !(this.#pageUse[index] & use)) continue;
      const offset = page * PAGE_SIZE;
      pages.push(offset < this.lowSize ? offset : offset - this.lowSize + HIGH_MEMORY);
    }
    return pages;
  }

  /** Visits the parts of a range that are RAM. `skipped` counts the range's bytes before a part. */
  #eachPage(
    address: number,
    length: number,
    visit: (page: number, offset: number, skipped: number, size: number) => void,
  ): void {
    const overlap = (start: number, size: number, firstPage: number): void => {
      const end = Math.min(address + length, start + size);
      for (let at = Math.max(address, start); at < end; ) {
        const offset = at % PAGE_SIZE;
        const part = Math.min(end - at, PAGE_SIZE - offset);
        visit(firstPage + (at - offset - start) / PAGE_SIZE, offset, at - address, part);
        at += part;
      }
    };
    overlap(0, this.lowSize, 0);
    overlap(HIGH_MEMORY, this.highSize, this.lowSize / PAGE_SIZE);
  }
}
