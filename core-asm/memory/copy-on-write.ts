// Copying a whole page by lending its host page. The real copy is put off until the lender is used or the borrower is
// written. A kernel moves both its file and its unpacked self, and for most of those pages neither ever happens.

import { COPY_SOURCES, PAGE_SIZE } from '../state/layout';
import {
  hostPageOf,
  isUnused,
  isWatched,
  PageUse,
  pageUse,
  releaseHostPage,
  setHostPage,
  setPageUse,
  setSharedHostPage,
  sharedHostPageOf,
  takeHostPage,
  wordOf,
} from './host-pages';
import { noteWrite } from './physical';
import { disableFastPathsTo } from './tlb';

const WRITTEN: u32 = PageUse.WrittenEver | PageUse.WrittenRecently;

export function endCopyOnWrite(hostPage: usize): void {
  const copy = takeHostPage();
  memory.copy(copy, hostPage, PAGE_SIZE);
  setHostPage(load<u32>(wordOf(hostPage, COPY_SOURCES)), copy);
  setPageUse(copy, pageUse(hostPage) & WRITTEN);
  setPageUse(hostPage, pageUse(hostPage) & ~PageUse.CopyOnWrite);
}

/** Makes sure that nothing but its page leads to a host page, if that is cheap. */
function detach(hostPage: usize): bool {
  return !(pageUse(hostPage) & (PageUse.Code | PageUse.Fetched | PageUse.CopyOnWrite)) && disableFastPathsTo(hostPage);
}

/** Makes a page unused, if that is cheap. */
function vacate(page: u32): bool {
  if (isUnused(page)) return true;
  const lent = sharedHostPageOf(page);
  if (lent) {
    setPageUse(lent, pageUse(lent) & ~PageUse.CopyOnWrite);
    setHostPage(page, 0);
    return true;
  }
  if (!detach(hostPageOf(page))) return false;
  memory.fill(hostPageOf(page), 0, PAGE_SIZE);
  releaseHostPage(page);
  return true;
}

function copyOnWrite(from: u32, to: u32): void {
  const hostPage = hostPageOf(from);
  setSharedHostPage(from, hostPage);
  setHostPage(to, hostPage);
  store<u32>(wordOf(hostPage, COPY_SOURCES), from);
  setPageUse(hostPage, PageUse.CopyOnWrite | WRITTEN);
}

/** Neither page may be ROM. */
export function copyPage(from: u32, to: u32): void {
  if (from === to) return;
  if (isUnused(from)) {
    if (isUnused(to) || (!isWatched && vacate(to))) return;
  } else if (detach(hostPageOf(from)) && vacate(to)) {
    copyOnWrite(from, to);
    return;
  }
  const target = hostPageOf(to);
  noteWrite(target, PAGE_SIZE);
  memory.copy(target, hostPageOf(from), PAGE_SIZE);
}
