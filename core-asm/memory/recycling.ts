// A new page that has been given nothing but zeros hands its host page on to the next. About a quarter of what a kernel
// unpacks is such padding, and a host page's first touch costs the host far more than a look at it does.

import { PAGE_SIZE, RECYCLED_PAGES } from '../state/layout';
import { hostPageOf, isUnused, PageUse, pageUse, releaseHostPage, sharedHostPageOf } from './host-pages';
import { disableSpareFastPaths } from './tlb';

const CAPACITY: u32 = 1024;
/** Releasing host pages takes a pass over the TLB, which this many share. */
const BATCH: u32 = 128;
const NEW_PAGES: usize = memory.data(CAPACITY * 4, 4);
let newPageCount: u32 = 0;

/** A page loses its host page only once, or a guest that keeps reading zeros would keep paying for that. */
export function noteNewPage(page: u32): void {
  if (newPageCount < CAPACITY && !load<u8>(page, RECYCLED_PAGES)) store<u32>(NEW_PAGES + newPageCount++ * 4, page);
}

/** For when the host takes note of RAM's content: a page that turns blank after that has to count as written. */
export function forgetNewPages(): void {
  newPageCount = 0;
}

function isBlank(hostPage: usize): bool {
  for (let at = hostPage; at < hostPage + PAGE_SIZE; at += 32) {
    if (v128.any_true(v128.or(v128.load(at), v128.load(at, 16)))) return false;
  }
  return true;
}

/** No instruction may be under way, as it could hold the address of a host page. */
export function recycleBlankHostPages(): void {
  if (newPageCount < BATCH) return;
  let hasReleased = false;
  for (let index: u32 = 0; index < newPageCount; index++) {
    const page = load<u32>(NEW_PAGES + index * 4);
    if (isUnused(page) || sharedHostPageOf(page)) continue;
    if (pageUse(hostPageOf(page)) & (PageUse.Code | PageUse.Rom | PageUse.CopyOnWrite) || !isBlank(hostPageOf(page)))
      continue;
    store<u8>(page, 1, RECYCLED_PAGES);
    releaseHostPage(page);
    hasReleased = true;
  }
  newPageCount = 0;
  if (hasReleased) disableSpareFastPaths();
}
