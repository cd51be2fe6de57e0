// A host page is 4 KiB of the Wasm memory that holds a guest page. A page of main RAM gets a host page from the pool
// when it is first used. Fresh host pages are handed out in address order, whatever addresses the guest uses. That lets
// another thread touch the next host pages ahead of time, and take the host OS's page faults for them: see
// state/bump-allocator.ts.
//
// recycling.ts reuses host pages that hold only zeros, and eviction.ts takes host pages back when the pool is full.

import { fetchPage } from '../host';
import { hostPageAllocator } from '../state/bump-allocator';
import { HOST_PAGE_TABLE, HOST_PAGES, PAGE_OWNERS, PAGE_SIZE, PAGE_USE } from '../state/layout';
import { leaveEngine } from '../state/time';
import { forgetNewPages, noteNewPage } from './recycling';
import { guestPages } from './regions';

/** The bits of a host page's byte in `PAGE_USE`. */
export const enum PageUse {
  WrittenEver = 1,
  /**
   * Written since the host last asked which pages have changed. The host asks when it takes an incremental snapshot,
   * such as a checkpoint for gdb.
   */
  WrittenRecently = 2,
  /** Written since the device that owns the page last read and cleared this bit with `takeDirtyBit`. */
  Dirty = 4,
  /** The bits that a write sets. */
  Written = WrittenEver | WrittenRecently | Dirty,
  /** A TLB entry may have its fast path enabled for writes to this page. */
  FastWrites = 8,
  /** The page is write-protected, because it holds decoded code or a cache line that MONITOR watches. */
  Code = 16,
  /** The page is on the free list. */
  Spare = 32,
}

/**
 * The states of a guest page that has no host page. The page's word in `HOST_PAGE_TABLE` then holds one of these values
 * in place of the address of a host page.
 */
export const enum PageState {
  /** The page is all zeros, so its content is not stored anywhere. */
  Unused,
  /** The page's content is outside the Wasm memory, because the page was evicted or is still in a snapshot's file. */
  Absent,
  /** Like `Absent`, and the page also counts as `WrittenRecently`. */
  AbsentAndRecent,
}

/**
 * The head of the free list of host pages. Each page on the list is all zeros, except that its first word points to the
 * next page.
 */
let spareHostPage: usize = 0;
/** The number of the pool's host pages that hold a guest page. */
export let residentPages: u32 = 0;
/** When `residentPages` reaches this limit, the run loop has to call `makeRoom` (eviction.ts). */
export let residentLimit: u32 = 0;

export function setResidentLimit(pages: u32): void {
  residentLimit = pages;
}

/** The number of host pages from the first one up to the highest one that has ever been used. */
export function hostPagesInUse(): u32 {
  return u32((hostPageAllocator.next - HOST_PAGES) >> 12);
}

// @inline
function tableWord(page: u32): usize {
  assert(page < guestPages, 'there is no such guest page');
  return load<usize>(page << 2, HOST_PAGE_TABLE);
}

/** The address of a guest page in the Wasm memory. If the guest page has no host page yet, it is given one. */
// @inline
export function hostPageOf(page: u32): usize {
  const hostPage = tableWord(page);
  return hostPage >= HOST_PAGES ? hostPage : addHostPage(page);
}

/** A guest page's host page, or 0 if it has none now. */
export function residentHostPageOf(page: u32): usize {
  return tableWord(page) >= HOST_PAGES ? tableWord(page) : 0;
}

// @inline
export function isUnused(page: u32): bool {
  return tableWord(page) === PageState.Unused;
}

// @inline
export function isAbsent(page: u32): bool {
  return tableWord(page) === PageState.Absent || tableWord(page) === PageState.AbsentAndRecent;
}

// @inline
export function setPageState(page: u32, state: PageState): void {
  store<usize>(page << 2, state, HOST_PAGE_TABLE);
}

export function setHostPage(page: u32, hostPage: usize): void {
  store<usize>(page << 2, hostPage, HOST_PAGE_TABLE);
  store<u32>(wordOf(hostPage, PAGE_OWNERS), page);
}

/** The address of a host page's word in a table that has one word per host page. */
// @inline
export function wordOf(hostPage: usize, table: usize): usize {
  assertIsHostAddress(hostPage);
  return table + (((hostPage - HOST_PAGES) >> 12) << 2);
}

// @inline
function assertIsHostAddress(host: usize): void {
  assert(host >= HOST_PAGES && host < hostPageAllocator.next, 'the address is not in a host page');
}

function addHostPage(page: u32): usize {
  if (isUnused(page)) noteNewPage(page);
  return hostPageForHost(page);
}

/**
 * Like `hostPageOf`, but for accesses by the host, such as DMA. A guest page that gets its host page here does not
 * become a candidate for recycling (recycling.ts).
 */
export function hostPageForHost(page: u32): usize {
  if (isAbsent(page)) fetchPage(page);
  else if (isUnused(page)) setHostPage(page, takeHostPage());
  assert(tableWord(page) >= HOST_PAGES, 'the host did not supply an absent page');
  return tableWord(page);
}

/** Gives an absent page a host page, and returns its address for the host to fill. */
export function restorePage(page: u32): usize {
  assert(isAbsent(page));
  const hostPage = takeHostPage();
  setPageUse(hostPage, writtenBitsOf(page));
  setHostPage(page, hostPage);
  return hostPage;
}

/** The `PageUse.Written` bits of a guest page, whether or not it has a host page. */
export function writtenBitsOf(page: u32): u32 {
  const word = tableWord(page);
  if (word === PageState.Unused) return 0;
  if (word === PageState.Absent) return PageUse.WrittenEver;
  if (word === PageState.AbsentAndRecent) return PageUse.Written;
  return pageUse(word) & PageUse.Written;
}

/** Returns a host page that is all zeros. */
function takeHostPage(): usize {
  if (++residentPages >= residentLimit) leaveEngine();
  const hostPage = spareHostPage ? spareHostPage : hostPageAllocator.take(PAGE_SIZE);
  if (spareHostPage) spareHostPage = load<usize>(hostPage);
  // This store clears the free-list link. It also makes the first access to a fresh page a write. If a read came first,
  // the host's OS would take one page fault for that read and another for the first write.
  store<usize>(hostPage, 0);
  setPageUse(hostPage, 0);
  return hostPage;
}

/** Puts a guest page's host page, which has to be all zeros, on the free list. */
export function releaseHostPage(page: u32, state: PageState = PageState.Unused): void {
  const hostPage = hostPageOf(page);
  assert(isBlank(hostPage) && !(pageUse(hostPage) & (PageUse.Code | PageUse.Spare)));
  setPageState(page, state);
  store<usize>(hostPage, spareHostPage);
  setPageUse(hostPage, PageUse.Spare);
  spareHostPage = hostPage;
  residentPages--;
}

export function isBlank(hostPage: usize): bool {
  for (let at = hostPage; at < hostPage + PAGE_SIZE; at += 32) {
    if (v128.any_true(v128.or(v128.load(at), v128.load(at, 16)))) return false;
  }
  return true;
}

// @inline
export function pageUse(host: usize): u32 {
  assertIsHostAddress(host);
  return load<u8>((host - HOST_PAGES) >> 12, PAGE_USE);
}

// @inline
export function setPageUse(host: usize, use: u32): void {
  assertIsHostAddress(host);
  store<u8>((host - HOST_PAGES) >> 12, u8(use), PAGE_USE);
}

/**
 * Whether the host is tracking which pages change. While it is, a recently written page must not become `Unused`, even
 * if the page is all zeros. The `Unused` state has no way to record that a page has changed.
 */
export let isWatched: bool = false;

export function forgetRecentWrites(): void {
  isWatched = true;
  forgetNewPages();
  for (let page: u32 = 0; page < guestPages; page++) {
    const word = tableWord(page);
    if (word >= HOST_PAGES) setPageUse(word, pageUse(word) & ~PageUse.WrittenRecently);
    else if (word === PageState.AbsentAndRecent) setPageState(page, PageState.Absent);
  }
}
