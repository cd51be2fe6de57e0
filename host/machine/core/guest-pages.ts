import { PAGE } from '../../../common/numbers.js';
import { EvictedPages } from './evicted-pages.js';
import type { HostBudget } from './host-budget.js';
import type { MemoryExports } from './memory-exports.js';

/**
 * Accesses the content of guest pages by page number, whether the content is in the Wasm memory, evicted, or not yet
 * loaded from a snapshot.
 */
export class GuestPages {
  readonly #bytes: Uint8Array;
  /**
   * Ranges of pages whose content is still in a snapshot's file. The key is a range's first page, and the value is a
   * function that loads the range.
   */
  readonly #deferred = new Map<number, () => Uint8Array>();
  #evicted: EvictedPages | undefined;

  constructor(
    private readonly core: MemoryExports,
    memory: WebAssembly.Memory,
    private readonly ramPages: number,
    private readonly budget: HostBudget,
  ) {
    this.#bytes = new Uint8Array(memory.buffer);
  }

  bounceBuffer(): Uint8Array {
    return this.#bytes.subarray(this.core.bounceBufferStart(), this.core.bounceBufferEnd());
  }

  /**
   * Returns a read-only view of a page, or `undefined` if the page has never been used and so is all zero. The view is
   * valid until the next access to guest memory.
   */
  view(page: number): Uint8Array | undefined {
    if (this.core.isPageAbsent(page)) {
      const evicted = this.#evicted?.view(page);
      if (evicted) return evicted;
      this.core.makeRoom();
      this.fetch(page);
    }
    const start = this.core.locatePage(page) >>> 0;
    return start ? this.#bytes.subarray(start, start + PAGE) : undefined;
  }

  /**
   * Copies a few bytes of a page, faster than through `view`. Returns `undefined` if the page is not in the Wasm
   * memory.
   */
  readResident(page: number, offset: number, length: number): Uint8Array | undefined {
    const start = this.core.locatePage(page) >>> 0;
    if (!start) return undefined;
    const bytes = new Uint8Array(length);
    for (let index = 0; index < length; index++) bytes[index] = this.#bytes[start + offset + index];
    return bytes;
  }

  write(page: number, offset: number, bytes: Uint8Array): void {
    this.#bytes.set(bytes, this.core.prepareWrite(page, offset, bytes.length) >>> 0);
  }

  fill(page: number, offset: number, length: number, value: number): void {
    if (value === 0 && this.isUnused(page)) return;
    const start = this.core.prepareWrite(page, offset, length) >>> 0;
    this.#bytes.fill(value, start, start + length);
  }

  isUnused(page: number): boolean {
    return !this.core.locatePage(page) && !this.core.isPageAbsent(page);
  }

  /**
   * Arranges for `count` pages to be loaded lazily: `content` is called when any of them is first accessed. `home` is
   * the first page's home address, which ram.ts explains. If any of the pages has already been used, this method does
   * nothing and returns false.
   */
  defer(home: number, count: number, content: () => Uint8Array): boolean {
    const firstPage = this.core.markPagesAbsent(home, count);
    if (firstPage >= 0) this.#deferred.set(firstPage, content);
    return firstPage >= 0;
  }

  /** Called by the core to save the content of a page whose host page is being taken away. */
  evict(page: number, hostPage: number): void {
    this.#evicted ??= new EvictedPages(this.ramPages, this.budget);
    this.#evicted.add(page, this.#bytes.subarray(hostPage, hostPage + PAGE));
  }

  /** Called by the core to bring an evicted or not yet loaded page into the Wasm memory. */
  fetch(page: number): void {
    const evicted = this.#evicted?.view(page);
    if (evicted) {
      this.#restore(page, evicted);
      this.#evicted?.remove(page);
      return;
    }
    let firstPage = page;
    while (firstPage > 0 && !this.#deferred.has(firstPage)) firstPage--;
    const bytes = (this.#deferred.get(firstPage) as () => Uint8Array)();
    this.#deferred.delete(firstPage);
    for (let index = 0; index * PAGE < bytes.length; index++) {
      this.#restore(firstPage + index, bytes.subarray(index * PAGE, (index + 1) * PAGE));
    }
  }

  #restore(page: number, content: Uint8Array): void {
    this.#bytes.set(content, this.core.restorePage(page) >>> 0);
  }
}
