import { PAGE } from '../../../common/numbers.js';
import { EvictedPages } from './evicted-pages.js';
import type { HostBudget } from './host-budget.js';
import type { MemoryExports } from './memory-exports.js';

/** Consecutive pages whose content is still in a snapshot's file. */
interface Deferred {
  firstPage: number;
  content(): Uint8Array;
}

/** The content of guest pages by their numbers, whether it is in the Wasm memory, evicted, or not yet loaded. */
export class GuestPages {
  readonly #bytes: Uint8Array;
  readonly #deferred = new Map<number, Deferred>();
  #evicted: EvictedPages | undefined;

  constructor(
    private readonly core: MemoryExports,
    memory: WebAssembly.Memory,
    private readonly ramPages: number,
    private readonly budget: HostBudget,
  ) {
    this.#bytes = new Uint8Array(memory.buffer);
  }

  /** A page in place, only for reading and only until the next access. It is `undefined` if it is unused. */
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

  /** Gives unused pages their content when one of them is first accessed. */
  defer(firstPage: number, count: number, content: () => Uint8Array): void {
    const deferred = { firstPage, content };
    for (let page = firstPage; page < firstPage + count; page++) {
      this.core.markPageAbsent(page);
      this.#deferred.set(page, deferred);
    }
  }

  /** The core's import: takes the content of a page that loses its host page. */
  evict(page: number, hostPage: number): void {
    this.#evicted ??= new EvictedPages(this.ramPages, this.budget);
    this.#evicted.add(page, this.#bytes.subarray(hostPage, hostPage + PAGE));
  }

  /** The core's import: brings an absent page into the Wasm memory. */
  fetch(page: number): void {
    const evicted = this.#evicted?.view(page);
    if (evicted) {
      this.#restore(page, evicted);
      this.#evicted?.remove(page);
      return;
    }
    const { firstPage, content } = this.#deferred.get(page) as Deferred;
    const bytes = content();
    for (let index = 0; index * PAGE < bytes.length; index++) {
      this.#deferred.delete(firstPage + index);
      this.#restore(firstPage + index, bytes.subarray(index * PAGE, (index + 1) * PAGE));
    }
  }

  #restore(page: number, content: Uint8Array): void {
    this.#bytes.set(content, this.core.restorePage(page) >>> 0);
  }
}
