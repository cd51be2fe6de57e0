// The core's exports for memory. host/machine/core/memory-exports.ts describes them.

import { noteEffort } from '../state/effort';
import { DEVICE_MEMORY_SIZE, HOST_PAGES, MAX_RAM_PAGES, PAGE_MASK, PAGE_SIZE, RAM_POOL } from '../state/layout';
import { makeRoom, openPool } from './eviction';
import {
  forgetRecentWrites,
  hostPageForHost,
  hostPageOf,
  isAbsent,
  isUnused,
  PageState,
  PageUse,
  pageUse,
  residentHostPageOf,
  setHostPage,
  setPageState,
  setPageUse,
  writtenBitsOf,
} from './host-pages';
import { noteWrite } from './physical';
import {
  addDevicePages,
  guestPageAt,
  guestPages,
  guestPageWithHome,
  homeOf,
  isGuestPage,
  mapMainMemory,
  nextBoundary,
  ramPages,
  setRegion,
} from './regions';
import { disableAllFastPaths, disableFastWrites } from './tlb';

export * from './dma';
export { makeRoom } from './eviction';
export { restorePage } from './host-pages';
export { addRegion } from './regions';

/** The host time that one pass over a well-filled TLB takes, in the unit of state/effort.ts. */
const STEPS_TO_REMAP: u32 = 1 << 14;

export function configureMemory(lowRam: f64, highRam: f64, romSize: u32, pool: usize, poolSize: usize): void {
  assert(pool === RAM_POOL, 'the host has another address for the pool');
  assert(u64(lowRam + highRam) >> 12 <= u64(MAX_RAM_PAGES), 'there is more RAM than the tables hold');
  mapMainMemory(u64(lowRam), u64(highRam), romSize);
  openPool(poolSize);
}

export function mapRegion(index: u32, start: f64, size: f64, readPage: u32, writePage: u32): void {
  if (!setRegion(index, u64(start), u64(size), readPage, writePage)) return;
  disableAllFastPaths();
  noteEffort(STEPS_TO_REMAP);
}

export function addDeviceMemory(pages: u32): i32 {
  const used = guestPages - ramPages;
  if (pages > DEVICE_MEMORY_SIZE / PAGE_SIZE - used) return -1;
  const first = addDevicePages(pages);
  for (let index: u32 = 0; index < pages; index++) setHostPage(first + index, HOST_PAGES + (used + index) * PAGE_SIZE);
  return first;
}

export function pageAtAddress(physical: f64, write: bool): u32 {
  return guestPageAt(u64(physical), write);
}

export function boundaryAfter(physical: f64): f64 {
  return f64(nextBoundary(u64(physical)));
}

export function pageAtHome(address: f64): u32 {
  return guestPageWithHome(u64(address));
}

export function homeOfPage(page: u32): f64 {
  return f64(homeOf(page));
}

export function isPageAbsent(page: u32): bool {
  return isAbsent(page);
}

export function markPagesAbsent(home: f64, count: u32): i32 {
  const first = guestPageWithHome(u64(home));
  if (!isGuestPage(first) || u64(home) & PAGE_MASK) return -1;
  for (let index: u32 = 0; index < count; index++) {
    if (guestPageWithHome(u64(home) + index * PAGE_SIZE) !== first + index || !isUnused(first + index)) return -1;
  }
  for (let index: u32 = 0; index < count; index++) setPageState(first + index, PageState.AbsentAndRecent);
  return first;
}

export function locatePage(page: u32): usize {
  return residentHostPageOf(page);
}

export function prepareWrite(page: u32, offset: u32, length: u32): usize {
  makeRoom();
  const host = hostPageForHost(page) + offset;
  noteWrite(host, length);
  return host;
}

export function nextWrittenPage(from: u32, recently: bool): i32 {
  const bit = recently ? PageUse.WrittenRecently : PageUse.WrittenEver;
  for (let page = from; page < guestPages; page++) if (writtenBitsOf(page) & bit) return page;
  return -1;
}

export function watchForWrites(): void {
  forgetRecentWrites();
  disableAllFastPaths();
}

export function takeDirtyBit(page: u32): bool {
  const hostPage = hostPageOf(page);
  if (!(pageUse(hostPage) & PageUse.Dirty)) return false;
  setPageUse(hostPage, pageUse(hostPage) & ~PageUse.Dirty);
  disableFastWrites(hostPage);
  return true;
}
