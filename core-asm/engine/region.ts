// Translated regions: which blocks each holds, and the table slots of their functions.

import { growTable, release } from '../host';
import { count, Statistic } from '../state/statistics';
import { allocate } from './arena';
import { Block } from './block';
import { removeFromJumpCache } from './jump-cache';

@unmanaged
export class Region {
  /** An estimate of the guest time spent in the region. */
  ticks: u64;
  slot: u32;
  /**
   * The hot block that the translator started from when it chose the region's blocks. The region's base address is the
   * start of that block's page.
   */
  seed: Block;
  /** The region's size in guest instructions. */
  size: u32;
  /** The range of the region's code, as offsets from its base address. */
  start: i32;
  end: i32;
  /**
   * 0 for a first translation. It goes up by one each time that the region is translated again to include more code.
   */
  generation: u32;
  /** How often the region's widened TLB checks, which each cover several accesses, have failed. */
  failedChecks: u32;
  /**
   * Set if a block had to be left out because the region reached its largest allowed size: `MERGED_LIMIT` in
   * translate/plan/grow.ts.
   */
  isFull: bool;
  isDead: bool;
  /** The region makes a direct call to code outside itself. */
  callsOut: bool;
  /** The host is still compiling the region, so it cannot be entered yet. */
  isPending: bool;
  /**
   * The number of entry blocks that still lead to this region. An entry block is a block at which the region can be
   * entered. It leads there until a later region takes the block over as an entry of its own.
   */
  liveEntries: u16;
  entries: Entry | null;
  /** A later region that has taken over some of this region's entry blocks. */
  successor: Region | null;
}

@unmanaged
class Entry {
  block: Block;
  number: u32;
  offset: i32;
  next: Entry | null;
}

@unmanaged
export class RegionLink {
  region: Region;
  next: RegionLink | null;
}

/** The maximum number of regions. Slots are assigned round robin. */
const SLOTS: u32 = 16384;
/**
 * A new region normally searches for a free slot. If fewer slots than this are free, it takes the next slot in order
 * instead, and evicts any region there. With so few free slots, a search could wrap all the way round the table, and a
 * new region could then evict another region of the Wasm module that is still being written.
 */
const FEWEST_FREE: u32 = 512;
const SLOT_OWNERS: usize = memory.data(SLOTS * 4, 4);
/**
 * The function table grows by this many slots at a time, because creating all slots up front would slow down start-up.
 */
const SLOTS_AT_ONCE: u32 = 2048;
let firstSlot: u32 = 0;
let slotCount: u32 = 0;
let nextSlot: u32 = 0;
let usedSlots: u32 = 0;
export let pendingRegions: u32 = 0;

function ownerAt(index: u32): Region | null {
  return load<Region | null>(SLOT_OWNERS + index * 4);
}

export function assignSlot(region: Region): void {
  while (SLOTS - usedSlots >= FEWEST_FREE && ownerAt(nextSlot)) nextSlot = (nextSlot + 1) % SLOTS;
  if (nextSlot === slotCount) {
    firstSlot = growTable(SLOTS_AT_ONCE) - slotCount;
    slotCount += SLOTS_AT_ONCE;
  }
  const owner = ownerAt(nextSlot);
  if (owner) {
    discardRegion(owner);
    count(Statistic.EvictedRegions);
  }
  store<Region>(SLOT_OWNERS + nextSlot * 4, region);
  usedSlots++;
  region.slot = firstSlot + nextSlot;
  nextSlot = (nextSlot + 1) % SLOTS;
}

/** Records that the region contains a copy of the block, and so must be discarded when the block's bytes change. */
export function addCopy(region: Region, block: Block): void {
  block.heat = 0;
  let copies = block.copies;
  while (copies && copies.region.isDead) copies = copies.next;
  if (copies && copies.region === region) return;
  const added = changetype<RegionLink>(allocate(offsetof<RegionLink>()));
  added.region = region;
  added.next = copies;
  block.copies = added;
}

export function addEntry(region: Region, block: Block, number: u32, offset: i32): void {
  const entry = changetype<Entry>(allocate(offsetof<Entry>()));
  entry.block = block;
  entry.number = number;
  entry.offset = offset;
  entry.next = region.entries;
  region.entries = entry;
  if (block.region) (block.region as Region).successor = region;
}

export function setPending(region: Region, isPending: bool): void {
  pendingRegions += u32(isPending) - u32(region.isPending);
  region.isPending = isPending;
}

/** Makes the region reachable: each of its entry blocks now leads to this region, in place of any earlier region. */
export function openRegion(region: Region): void {
  setPending(region, false);
  let entry = region.entries;
  while (entry) {
    const block = entry.block;
    const earlier = block.region;
    removeFromJumpCache(block);
    block.offset = entry.offset;
    block.region = region;
    block.slot = u16(region.slot);
    block.entry = u16(entry.number);
    region.liveEntries++;
    if (earlier && --earlier.liveEntries === 0) discardRegion(earlier);
    entry = entry.next;
  }
}

export function regionInSlot(slot: u32): Region {
  return load<Region>(SLOT_OWNERS + (slot - firstSlot) * 4);
}

/** Discards the region and frees its slot. Its entry blocks are interpreted again until they become hot once more. */
export function discardRegion(region: Region): void {
  region.isDead = true;
  setPending(region, false);
  store<u32>(SLOT_OWNERS + (region.slot - firstSlot) * 4, 0);
  usedSlots--;
  release(region.slot);
  let entry = region.entries;
  while (entry) {
    const block = entry.block;
    entry = entry.next;
    if (block.region !== region) continue;
    removeFromJumpCache(block);
    block.region = null;
    block.slot = 0;
  }
}

export function discardAllRegions(): void {
  for (let index: u32 = 0; index < SLOTS; index++) {
    const owner = ownerAt(index);
    if (!owner) continue;
    discardRegion(owner);
    count(Statistic.EvictedRegions);
  }
}
