// Translated regions: which blocks each holds, and the table slots of their functions.

import { growTable, release } from '../host';
import { count, Statistic } from '../state/statistics';
import { allocate } from './arena';
import { Block } from './block';
import { removeShortcut } from './shortcuts';

@unmanaged
export class Region {
  /** An estimate of the time spent in it. */
  ticks: u64;
  slot: u32;
  /** The block that it grew from. The region's base address is the start of that block's page. */
  seed: Block;
  /** In instructions. */
  size: u32;
  /** The offsets from its base that its code lies between. */
  start: i32;
  end: i32;
  /** How often it, and those that it replaced, were translated again to take in more code. */
  generation: u32;
  /** It has as many instructions as a region may have. */
  isFull: bool;
  isDead: bool;
  /** It has a direct call of code outside it. */
  callsOut: bool;
  /** How many blocks still lead into it. */
  liveEntries: u16;
  entries: RegionLink | null;
}

@unmanaged
export class RegionLink {
  region: Region;
  block: Block;
  next: RegionLink | null;
}

/** The most regions that are kept. Slots are used in turn, so a new region evicts the oldest. */
const SLOTS: u32 = 16384;
const SLOT_OWNERS: usize = memory.data(SLOTS * 4, 4);
/** The table grows by this much at a time, as making all its slots at once would slow every start. */
const SLOTS_AT_ONCE: u32 = 2048;
let firstSlot: u32 = 0;
let slotCount: u32 = 0;
let nextSlot: u32 = 0;

function link(region: Region, block: Block, next: RegionLink | null): RegionLink {
  const added = changetype<RegionLink>(allocate(offsetof<RegionLink>()));
  added.region = region;
  added.block = block;
  added.next = next;
  return added;
}

export function assignSlot(region: Region): void {
  if (nextSlot === slotCount) {
    firstSlot = growTable(SLOTS_AT_ONCE) - slotCount;
    slotCount += SLOTS_AT_ONCE;
  }
  const owner = load<Region | null>(SLOT_OWNERS + nextSlot * 4);
  if (owner) {
    discardRegion(owner);
    count(Statistic.EvictedRegions);
  }
  store<Region>(SLOT_OWNERS + nextSlot * 4, region);
  region.slot = firstSlot + nextSlot;
  nextSlot = (nextSlot + 1) % SLOTS;
}

/** Notes that the region must go when the block's bytes change. */
export function addCopy(region: Region, block: Block): void {
  block.heat = 0;
  let copies = block.copies;
  while (copies && copies.region.isDead) copies = copies.next;
  if (!copies || copies.region !== region) block.copies = link(region, block, copies);
}

/** From now on the block leads into this region, and not into any earlier one. */
export function addEntry(region: Region, block: Block, entry: u32, offset: i32): void {
  const earlier = block.region;
  removeShortcut(block);
  block.offset = offset;
  block.region = region;
  block.slot = u16(region.slot);
  block.entry = entry;
  region.entries = link(region, block, region.entries);
  region.liveEntries++;
  if (earlier && --earlier.liveEntries === 0) discardRegion(earlier);
}

/** Its entries go back to the interpreter, and have to become hot again. */
export function discardRegion(region: Region): void {
  region.isDead = true;
  store<u32>(SLOT_OWNERS + (region.slot - firstSlot) * 4, 0);
  release(region.slot);
  let entry = region.entries;
  while (entry) {
    const block = entry.block;
    entry = entry.next;
    if (block.region !== region) continue;
    removeShortcut(block);
    block.region = null;
    block.slot = 0;
  }
}

export function discardAllRegions(): void {
  for (let index: u32 = 0; index < SLOTS; index++) {
    const owner = load<Region | null>(SLOT_OWNERS + index * 4);
    if (!owner) continue;
    discardRegion(owner);
    count(Statistic.EvictedRegions);
  }
}
