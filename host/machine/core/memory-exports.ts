/**
 * The functions that core-asm/memory/exports.ts exports. A `page` is the number of a guest page. Addresses in the Wasm
 * memory arrive as signed numbers, and need `>>> 0`.
 */
export interface MemoryExports {
  configureMemory(lowRam: number, highRam: number, romSize: number, pool: number, poolSize: number): void;

  /** Returns the index of a new region, or -1. `layer` is a `Layer` of core-asm/memory/regions.ts. */
  addRegion(layer: number): number;
  mapRegion(index: number, start: number, size: number, readPage: number, writePage: number): void;
  /** Returns the first of that many new guest pages, whose host pages are consecutive and never move, or -1. */
  addDeviceMemory(pages: number): number;
  /** The page that an access goes to, or `MMIO` or `IGNORE`. */
  pageAtAddress(physical: number, write: boolean): number;
  /** The next physical address at which a region starts or ends. */
  boundaryAfter(physical: number): number;
  /** The page with this home address, or `MMIO`. */
  pageAtHome(address: number): number;
  homeOfPage(page: number): number;

  /** Where to read a page in the Wasm memory, or 0 if it is unused or absent. */
  locatePage(page: number): number;
  /** Where to write a part of a page. It discards the code that was decoded from there. */
  prepareWrite(page: number, offset: number, length: number): number;
  /** An absent page is one whose content the host has. The core calls `fetchPage` when it needs it. */
  isPageAbsent(page: number): boolean;
  markPageAbsent(page: number): void;
  /** Returns where to put an absent page's content. It never evicts, so `fetchPage` may call it. */
  restorePage(page: number): number;
  /** Evicts pages if the pool is full. */
  makeRoom(): void;

  /** The first page at or after `from` that was written, ever or since `watchForWrites`, or -1. */
  nextWrittenPage(from: number, recently: boolean): number;
  watchForWrites(): void;
  /** Whether a device's page may have been written since the last call for it. */
  takeDirtyBit(page: number): boolean;
}

/** In place of a page: the access goes to the MMIO bus, or the write is dropped. */
export const MMIO = -1;
export const IGNORE = -2;
