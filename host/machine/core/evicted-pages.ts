import { PAGE } from '../../../common/numbers.js';
import type { HostBudget } from './host-budget.js';

/** Evicted pages are stored in chunks of 64 MiB. In this file, a slot is the space for one page in a chunk. */
const SLOTS_PER_CHUNK = 16384;

/** The content of the guest pages that do not fit in the Wasm memory. See core-asm/memory/eviction.ts. */
export class EvictedPages {
  readonly #chunks: Uint8Array[] = [];
  /**
   * For each guest page, its slot number plus one, or 0 if it is not evicted. This is an array because a `Map` cannot
   * hold as many entries as a 64 GiB guest has pages.
   */
  readonly #slots: Uint32Array;
  readonly #freeSlots: number[] = [];
  #slotCount = 0;

  constructor(
    pages: number,
    private readonly budget: HostBudget,
  ) {
    this.#slots = new Uint32Array(pages);
  }

  add(page: number, content: Uint8Array): void {
    const slot = this.#freeSlots.pop() ?? this.#newSlot();
    this.#slots[page] = slot + 1;
    this.#chunkOf(slot).set(content, (slot % SLOTS_PER_CHUNK) * PAGE);
  }

  /** Returns a view of a page's content without copying it, or `undefined` if the page is not evicted. */
  view(page: number): Uint8Array | undefined {
    const slot = this.#slots[page] - 1;
    if (slot < 0) return undefined;
    const start = (slot % SLOTS_PER_CHUNK) * PAGE;
    return this.#chunkOf(slot).subarray(start, start + PAGE);
  }

  remove(page: number): void {
    this.#freeSlots.push(this.#slots[page] - 1);
    this.#slots[page] = 0;
  }

  #chunkOf(slot: number): Uint8Array {
    return this.#chunks[Math.floor(slot / SLOTS_PER_CHUNK)];
  }

  #newSlot(): number {
    if (this.#slotCount % SLOTS_PER_CHUNK === 0) this.#chunks.push(this.budget.allocate(SLOTS_PER_CHUNK * PAGE));
    return this.#slotCount++;
  }
}
