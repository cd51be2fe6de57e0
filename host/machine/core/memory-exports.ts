/**
 * The functions that core-asm/memory/exports.ts exports. A `page` is the number of a guest page. Addresses in the Wasm
 * memory arrive as signed numbers, and need `>>> 0`.
 */
export interface MemoryExports {
  configureMemory(lowRam: number, highRam: number, romSize: number, pool: number, poolSize: number): void;

  /**
   * Adds a memory region, which here means a range of physical addresses, to the core's table. Returns its index, or -1
   * if the table is full. `layer` is a `Layer` of core-asm/memory/regions.ts.
   */
  addRegion(layer: number): number;
  mapRegion(index: number, start: number, size: number, readPage: number, writePage: number): void;
  /**
   * Allocates guest pages whose host pages are consecutive and never move. Returns the first page, or -1 on failure.
   */
  addDeviceMemory(pages: number): number;
  /** The page that an access to a physical address goes to, or `MMIO` or `IGNORE`. */
  pageAtAddress(physical: number, write: boolean): number;
  /** The next physical address at which a memory region starts or ends. */
  boundaryAfter(physical: number): number;
  /** The page with this home address (see ram.ts), or `MMIO` if there is none. */
  pageAtHome(address: number): number;
  homeOfPage(page: number): number;

  /** The Wasm address at which to read a page, or 0 if the page is unused or absent (see `isPageAbsent`). */
  locatePage(page: number): number;
  /** Returns the Wasm address at which to write part of a page, and discards any code decoded from that part. */
  prepareWrite(page: number, offset: number, length: number): number;
  /**
   * Whether a page is absent, which means that its content is held outside the Wasm memory. The core calls the host's
   * `fetchPage` when it needs such a page.
   */
  isPageAbsent(page: number): boolean;
  /**
   * Marks `count` pages as absent, starting at a home address, and returns the first page. If any of them is in use, it
   * changes nothing and returns -1.
   */
  markPagesAbsent(home: number, count: number): number;
  /**
   * Returns the Wasm address at which to put an absent page's content. It never evicts a page, so the host may call it
   * from inside `fetchPage`.
   */
  restorePage(page: number): number;
  /** Evicts pages if the pool is full. */
  makeRoom(): void;

  /** Where the bounce buffer for DMA is in the Wasm memory. */
  bounceBufferStart(): number;
  bounceBufferEnd(): number;
  /** Whether all reads of a range go to guest pages. The range must not be empty, and must end below 2^53. */
  isMemory(physical: number, length: number): boolean;
  /** These two copy between guest memory and the bounce buffer. `offset` is an offset in the bounce buffer. */
  copyFromBounceBuffer(physical: number, offset: number, length: number): void;
  copyToBounceBuffer(physical: number, offset: number, length: number): void;

  /** The first written page at or after `from`, or -1. With `recently`, only writes since `watchForWrites` count. */
  nextWrittenPage(from: number, recently: boolean): number;
  watchForWrites(): void;
  /** Whether a page of device memory may have been written since this function was last called for that page. */
  takeDirtyBit(page: number): boolean;
}

/** Special page numbers: `MMIO` sends the access to the MMIO bus, and `IGNORE` drops the write. */
export const MMIO = -1;
export const IGNORE = -2;
