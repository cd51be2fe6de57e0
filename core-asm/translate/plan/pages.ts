// The pages that a region's code lies on. A translation is position-independent: it only needs these pages to be mapped
// at the same distances from each other. Translated code checks the mapping when control moves from one page to
// another.

import { Block, findBlock } from '../../engine/block';
import { peekPhysical } from '../../memory/paging';
import { residentAddress } from '../../memory/physical';
import { PAGE_MASK, PAGE_SIZE } from '../../state/layout';
import { Mode } from '../../state/mode';

const MAX_PAGES: u32 = 32;
/**
 * Each entry is 8 bytes: a page's offset from the region's base, and the address of its host page. The base is the
 * start of the page that holds the region's first block.
 */
const PAGES: usize = memory.data(MAX_PAGES * 8, 4);
const MAX_DISTANCE: i64 = 0x7000_0000;

export let regionMode: u32 = 0;
let base: u64 = 0;
export let pageCount: u32 = 0;

export function beginPages(linear: u64, mode: u32): void {
  base = linear & ~u64(PAGE_MASK);
  regionMode = mode;
  pageCount = 0;
}

export function keepPages(count: u32): void {
  pageCount = count;
}

// @inline
export function isRegion64(): bool {
  return (regionMode & Mode.Code64) !== 0;
}

/**
 * Whether the region's code and stack segments are flat. If they are not, the region stays within one page, and its
 * calls, returns and stack operations use their routines.
 */
// @inline
export function isRegionFlat(): bool {
  return (regionMode & Mode.Flat) !== 0;
}

function findPage(offset: i32): u32 {
  let index: u32 = 0;
  while (index < pageCount && load<i32>(PAGES + index * 8) !== (offset & ~PAGE_MASK)) index++;
  return index;
}

/** The bit for the page that contains `offset`. Sets of the region's pages are stored as masks of these bits. */
export function pageBit(offset: i32): u32 {
  return 1 << findPage(offset);
}

/**
 * The Wasm address of the host page that the code at `offset` is mapped to now, or 0. A new page is also added to the
 * region's list of pages.
 */
export function hostPageAt(offset: i32): usize {
  const index = findPage(offset);
  if (index < pageCount) return load<usize>(PAGES + index * 8, 4);
  const linear = base + i64(offset & ~PAGE_MASK);
  const physical = peekPhysical(isRegion64() ? linear : u64(u32(linear)));
  const host = physical < 0 || pageCount === (isRegionFlat() ? MAX_PAGES : 1) ? 0 : residentAddress(physical);
  if (!host) return 0;
  store<i32>(PAGES + index * 8, offset & ~PAGE_MASK);
  store<usize>(PAGES + index * 8, host, 4);
  pageCount++;
  return host;
}

/** The block that was decoded at an offset, if there is one. */
export function blockAt(offset: i64): Block | null {
  if (abs(offset) > MAX_DISTANCE) return null;
  const page = hostPageAt(i32(offset));
  const block = page ? findBlock(page + (u32(offset) & PAGE_MASK), regionMode) : null;
  return block && block.secondPage && block.secondPage !== hostPageAt(i32(offset) + PAGE_SIZE) ? null : block;
}
