/** The allocator behind AllocatePool. Its records are on the host, so no stray write by the guest can corrupt them. */
import { alignDown, PAGE } from '../../../common/numbers.js';
import { showPointer } from '../call/address-space.js';
import { Refusal } from '../status.js';
import { type PageAllocator, pagesFor } from './pages.js';

const SMALLEST_SLOT = 32;
export const MAX_POOL_BLOCKS = 32768;

/**
 * A page that is divided into equal slots, each for one allocation. An allocation of more than half a page gets a slab
 * to itself, with as many pages as it needs.
 */
interface Slab {
  start: number;
  type: number;
  slotSize: number;
  /** The addresses of the slots that are allocated. */
  used: number[];
}

export interface PoolState {
  slabs: Slab[];
  blocks: number;
}

export class Pool {
  constructor(
    private readonly state: PoolState,
    private readonly pages: PageAllocator,
  ) {}

  allocate(type: number, size: number): number {
    if (this.state.blocks >= MAX_POOL_BLOCKS) {
      throw new Refusal('OUT_OF_RESOURCES', `the pool is at its limit of ${MAX_POOL_BLOCKS} blocks`);
    }
    const slotSize = slotSizeFor(size);
    const slab =
      this.state.slabs.findLast(
        (slab) => slab.type === type && slab.slotSize === slotSize && (slab.used.length + 1) * slotSize <= PAGE,
      ) ?? this.#addSlab(type, slotSize);
    let address = slab.start;
    while (slab.used.includes(address)) address += slotSize;
    slab.used.push(address);
    this.state.blocks++;
    return address;
  }

  free(address: number): void {
    if (!this.release(address)) {
      const warning = `${showPointer(address)} was freed already, or never came from AllocatePool`;
      throw new Refusal('INVALID_PARAMETER', warning);
    }
  }

  /**
   * Frees a block if it is still allocated. The firmware uses this for its own blocks, which the guest may have freed.
   */
  release(address: number): boolean {
    const { slabs } = this.state;
    const index = slabs.findLastIndex(({ start }) => start === alignDown(address, PAGE));
    const slab = slabs[index];
    if (!slab?.used.includes(address)) return false;
    slab.used.splice(slab.used.indexOf(address), 1);
    this.state.blocks--;
    if (slab.used.length === 0) {
      slabs.splice(index, 1);
      this.pages.free(slab.start, pagesFor(slab.slotSize), 'pool');
    }
    return true;
  }

  #addSlab(type: number, slotSize: number): Slab {
    const start = this.pages.allocate({ pages: pagesFor(slotSize), type, owner: 'pool' });
    const slab = { start, type, slotSize, used: [] };
    this.state.slabs.push(slab);
    return slab;
  }
}

function slotSizeFor(size: number): number {
  if (size > PAGE / 2) return pagesFor(size) * PAGE;
  let slotSize = SMALLEST_SLOT;
  while (slotSize < size) slotSize *= 2;
  return slotSize;
}
