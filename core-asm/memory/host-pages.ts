// Each page of RAM gets a host page of the Wasm memory when it is first used. Host pages are handed out in order, so the host
// can prepare the next ones whatever addresses the guest picks. recycling.ts and loans.ts save some of them.

import { fetchPage } from '../host';
import { hostPageAllocator } from '../state/bump-allocator';
import { HOST_PAGE_TABLE, HOST_PAGES, PAGE_SIZE, PAGE_USE } from '../state/layout';
import { endCopyOnWrite } from './copy-on-write';
import { forgetNewPages, noteNewPage } from './recycling';

/** Bits of a host page's byte in `PAGE_USE`. The host reads the first two. */
export const enum PageUse {
  WrittenEver = 1,
  WrittenRecently = 2,
  /** A TLB entry may be armed to write it. */
  Armed = 4,
  /** It holds decoded code. */
  Code = 8,
  Rom = 16,
  /** It belongs to no page. */
  Spare = 32,
  /** A TLB entry may be armed to fetch from it. */
  Fetched = 64,
  /** It also stands for the page that it came from: see loans.ts. */
  CopyOnWrite = 128,
}

/**
 * `HOST_PAGE_TABLE` holds 0 for a page of zeros, this where the host has its content, the number of the Wasm memory's page
 * that it has lent, or the address of its host page.
 */
const DEFERRED: usize = 1;

/** A list of blank host pages, each with the address of the next in its first word. */
let spareHostPage: usize = 0;

export function hostPagesInUse(): u32 {
  return u32((hostPageAllocator.next - HOST_PAGES) >> 12);
}

/** Where a page of RAM is in the Wasm memory. */
// @inline
export function hostPageOf(page: u32): usize {
  const hostPage = load<usize>(page << 2, HOST_PAGE_TABLE);
  return hostPage >= HOST_PAGES ? hostPage : addFrame(page);
}

// @inline
export function isUnused(page: u32): bool {
  return !load<usize>(page << 2, HOST_PAGE_TABLE);
}

// @inline
export function setHostPage(page: u32, hostPage: usize): void {
  store<usize>(page << 2, hostPage, HOST_PAGE_TABLE);
}

// @inline
export function setSharedHostPage(page: u32, hostPage: usize): void {
  setHostPage(page, hostPage >> 12);
}

/** The host page that a page has lent, or 0. */
export function sharedHostPageOf(page: u32): usize {
  const entry = load<usize>(page << 2, HOST_PAGE_TABLE);
  return entry > DEFERRED && entry < HOST_PAGES ? entry << 12 : 0;
}

/** A host page's word in a table that has one for each. */
// @inline
export function wordOf(hostPage: usize, table: usize): usize {
  return table + (((hostPage - HOST_PAGES) >> 12) << 2);
}

function addFrame(page: u32): usize {
  if (isUnused(page)) noteNewPage(page);
  return hostPageForHost(page);
}

/** Like `hostPageOf`, but a host page that this adds is kept for good. */
export function hostPageForHost(page: u32): usize {
  if (load<usize>(page << 2, HOST_PAGE_TABLE) === DEFERRED) fetchPage(page);
  const entry = load<usize>(page << 2, HOST_PAGE_TABLE);
  if (!entry) setHostPage(page, takeHostPage());
  else if (sharedHostPageOf(page)) endCopyOnWrite(sharedHostPageOf(page));
  return load<usize>(page << 2, HOST_PAGE_TABLE);
}

export function takeHostPage(): usize {
  const hostPage = spareHostPage;
  if (!hostPage) return hostPageAllocator.take(PAGE_SIZE);
  spareHostPage = load<usize>(hostPage);
  store<usize>(hostPage, 0);
  setPageUse(hostPage, 0);
  return hostPage;
}

/** The page has to be all zeros, which is how it reads without a host page. */
export function releaseHostPage(page: u32): void {
  const hostPage = hostPageOf(page);
  setHostPage(page, 0);
  store<usize>(hostPage, spareHostPage);
  setPageUse(hostPage, PageUse.Spare);
  spareHostPage = hostPage;
}

// @inline
export function pageUse(host: usize): u32 {
  return load<u8>((host - HOST_PAGES) >> 12, PAGE_USE);
}

// @inline
export function setPageUse(host: usize, use: u32): void {
  store<u8>((host - HOST_PAGES) >> 12, u8(use), PAGE_USE);
}

// @inline
export function isRom(host: usize): bool {
  return (pageUse(host) & PageUse.Rom) !== 0;
}

/** The host asks which pages have changed, and a page without a host page cannot tell it. */
export let isWatched: bool = false;

export function forgetRecentWrites(): void {
  isWatched = true;
  forgetNewPages();
  for (let hostPage = HOST_PAGES; hostPage < hostPageAllocator.next; hostPage += PAGE_SIZE) {
    setPageUse(hostPage, pageUse(hostPage) & ~PageUse.WrittenRecently);
  }
}
