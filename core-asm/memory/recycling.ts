// Reuses the host page of a newly touched guest page that is still all zeros. About a quarter of what a kernel unpacks
// is zero padding, and checking a page is far cheaper than the host's page fault for a fresh page.

import { RECYCLED_PAGES } from '../state/layout';
import { isBlank, PageUse, pageUse, releaseHostPage, residentHostPageOf } from './host-pages';
import { disableSpareFastPaths } from './tlb';

const CAPACITY: u32 = 1024;
/** Releasing host pages takes a pass over the TLB, so it is put off until there are this many candidates. */
const BATCH: u32 = 128;
const NEW_PAGES: usize = memory.data(CAPACITY * 4, 4);
let newPageCount: u32 = 0;

/**
 * Makes a newly touched guest page a candidate for recycling, unless it has been recycled before. Without that
 * exception, a guest that keeps reading zeros would keep taking the slow path.
 */
export function noteNewPage(page: u32): void {
  const wasRecycled = load<u8>(page >> 3, RECYCLED_PAGES) & (1 << u8(page & 7));
  if (newPageCount < CAPACITY && !wasRecycled) store<u32>(NEW_PAGES + newPageCount++ * 4, page);
}

/**
 * Drops the candidates, so that they keep their host pages. The host calls for this when it starts to track changes. If
 * the guest then zeroes one of these pages, the host has to be told, and recycling the page would lose that change.
 */
export function forgetNewPages(): void {
  newPageCount = 0;
}

/** Call this only between instructions, because a running instruction could hold the address of a host page. */
export function recycleBlankHostPages(): void {
  if (newPageCount < BATCH) return;
  let hasReleased = false;
  for (let index: u32 = 0; index < newPageCount; index++) {
    const page = load<u32>(NEW_PAGES + index * 4);
    const hostPage = residentHostPageOf(page);
    if (!hostPage || pageUse(hostPage) & PageUse.Code || !isBlank(hostPage)) continue;
    store<u8>(page >> 3, load<u8>(page >> 3, RECYCLED_PAGES) | (1 << u8(page & 7)), RECYCLED_PAGES);
    releaseHostPage(page);
    hasReleased = true;
  }
  newPageCount = 0;
  if (hasReleased) disableSpareFastPaths();
}
