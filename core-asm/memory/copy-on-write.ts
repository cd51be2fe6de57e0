// Copy-on-write for whole pages. The destination of a copy takes over the source's host page, and the real copy is made
// only when the destination is written or the source is accessed. A kernel moves both its compressed and its unpacked
// image, and for most of those pages neither ever happens.

import { COPY_SOURCES, PAGE_SIZE, RAM_POOL } from '../state/layout';
import {
  hostPageOf,
  isUnused,
  isWatched,
  PageState,
  PageUse,
  pageUse,
  releaseHostPage,
  setHostPage,
  setPageState,
  setPageUse,
  setSharedHostPage,
  sharedHostPageOf,
  takeHostPage,
  wordOf,
} from './host-pages';
import { noteWrite } from './physical';
import { disableFastPathsTo } from './tlb';

/** Makes the real copy. The source gets the new host page, and the destination keeps the shared one. */
export function endCopyOnWrite(hostPage: usize): void {
  const copy = takeHostPage();
  memory.copy(copy, hostPage, PAGE_SIZE);
  setHostPage(load<u32>(wordOf(hostPage, COPY_SOURCES)), copy);
  setPageUse(copy, pageUse(hostPage) & PageUse.Written);
  setPageUse(hostPage, pageUse(hostPage) & ~PageUse.CopyOnWrite);
}

/**
 * Disables the fast paths to a host page, so that it can change owner. Returns false where that would be slow, and for
 * a device's page, which has a fixed place.
 */
function detach(hostPage: usize): bool {
  if (hostPage < RAM_POOL || pageUse(hostPage) & (PageUse.Code | PageUse.Fetched | PageUse.CopyOnWrite)) return false;
  return disableFastPathsTo(hostPage);
}

/** Drops a guest page's content and makes it unused. Returns false, and changes nothing, where that would be slow. */
function vacate(page: u32): bool {
  if (isUnused(page)) return true;
  const shared = sharedHostPageOf(page);
  if (shared) {
    setPageUse(shared, pageUse(shared) & ~PageUse.CopyOnWrite);
    setPageState(page, PageState.Unused);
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
  setPageUse(hostPage, PageUse.CopyOnWrite | PageUse.Written);
}

/** Copies one guest page to another. */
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
