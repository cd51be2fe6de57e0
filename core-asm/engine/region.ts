// Translated regions: which blocks each holds, and the table slots of their functions.

import { growTable, release } from '../host';
import { count, Statistic } from '../state/statistics';
import { allocate } from './arena';
import { Block } from './block';
import { removeFromJumpCache } from './jump-cache';

@unmanaged
export class Region {
  /** An estimate of the time spent in it. */
  ticks: u64;
  slot: u32;
  /** The block that it grew from. The region's base address is the start of that block's page. */
  seed: Block;
  /** In instructions. */
  size: u32;
  /** The range of its code, as offsets from its base. */
  start: i32;
  end: i32;
  /** How many retranslations, each including more code, have led to this region. */
  generation: u32;
  /** How often its widened TLB checks have failed. */
  failedChecks: u32;
  /** It has as many instructions as a region may have. */
  isFull: bool;
  isDead: bool;
  /** It has a direct call of code outside it. */
  callsOut: bool;
  /** The host is still compiling it, and no block leads into it yet. */
  isPending: bool;
  /** How many blocks still lead into it. */
  liveEntries: u16;
  entries: Entry | null;
  /** A later region that includes some of its entry blocks. */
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

/** The most regions that are kept. Slots are used in turn. */
const SLOTS: u32 = 16384;
/** With fewer free slots than this, a new region evicts an old one. So a batch never wraps round to one of its own slots. */
const FEWEST_FREE: u32 = 512;
const SLOT_OWNERS: usize = memory.data(SLOTS * 4, 4);
/** The table grows by this much at a time, as making all its slots at once would slow every start. */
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

/** Notes that the region must be discarded when the block's bytes change. */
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

/** Points the region's entry blocks at it, in place of any earlier region. */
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

/** Its entries go back to the interpreter, and have to become hot again. */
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
