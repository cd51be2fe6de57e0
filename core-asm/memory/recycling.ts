// Frees the host page of a newly touched guest page that is still all zeros, so that the host page can be reused. About
// a quarter of an unpacked kernel is zero padding. Checking a page for zeros is far cheaper than the page fault that
// the host's OS takes for a fresh host page.

import { RECYCLED_PAGES } from '../state/layout';
import { isBlank, PageUse, pageUse, releaseHostPage, residentHostPageOf } from './host-pages';
import { disableSpareFastPaths } from './tlb';

const CAPACITY: u32 = 1024;
/**
 * Releasing host pages needs a pass over the TLB, so recycling waits until there are this many newly touched pages to
 * check.
 */
const BATCH: u32 = 128;
const NEW_PAGES: usize = memory.data(CAPACITY * 4, 4);
let newPageCount: u32 = 0;

/**
 * Makes a newly touched guest page a candidate for recycling. A page is recycled at most once: otherwise a page of
 * zeros that the guest keeps reading would lose its host page, and its fast path, again and again.
 */
export function noteNewPage(page: u32): void {
  const wasRecycled = load<u8>(page >> 3, RECYCLED_PAGES) & (1 << u8(page & 7));
  if (newPageCount < CAPACITY && !wasRecycled) store<u32>(NEW_PAGES + newPageCount++ * 4, page);
}

/**
 * Empties the list of candidates, so that those pages keep their host pages. It is called when the host starts to track
 * changed pages. Otherwise the guest could zero a candidate page, and recycling would then erase the record that the
 * page had changed.
 */
export function forgetNewPages(): void {
  newPageCount = 0;
}

/**
 * Frees the host pages of the candidates that are all zeros. Call it only between instructions, because a running
 * instruction could hold the address of a host page.
 */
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
