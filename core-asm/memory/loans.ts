// Copying a whole page by lending its frame. The real copy is put off until the lender is used or the borrower is
// written. A kernel moves both its file and its unpacked self, and for most of those pages neither ever happens.

import { LENDERS, PAGE_SIZE } from '../state/layout';
import {
  frameOf,
  isUnused,
  isWatched,
  lentFrameOf,
  PageUse,
  pageUse,
  releaseFrame,
  setFrame,
  setLentFrame,
  setPageUse,
  takeFrame,
  wordOf,
} from './frames';
import { noteWrite } from './physical';
import { disarmFrame } from './tlb';

const WRITTEN: u32 = PageUse.WrittenEver | PageUse.WrittenRecently;

export function endLoan(frame: usize): void {
  const copy = takeFrame();
  memory.copy(copy, frame, PAGE_SIZE);
  setFrame(load<u32>(wordOf(frame, LENDERS)), copy);
  setPageUse(copy, pageUse(frame) & WRITTEN);
  setPageUse(frame, pageUse(frame) & ~PageUse.Lent);
}

/** Makes sure that nothing but its page leads to a frame, if that is cheap. */
function detach(frame: usize): bool {
  return !(pageUse(frame) & (PageUse.Code | PageUse.Fetched | PageUse.Lent)) && disarmFrame(frame);
}

/** Makes a page unused, if that is cheap. */
function vacate(page: u32): bool {
  if (isUnused(page)) return true;
  const lent = lentFrameOf(page);
  if (lent) {
    setPageUse(lent, pageUse(lent) & ~PageUse.Lent);
    setFrame(page, 0);
    return true;
  }
  if (!detach(frameOf(page))) return false;
  memory.fill(frameOf(page), 0, PAGE_SIZE);
  releaseFrame(page);
  return true;
}

function lend(from: u32, to: u32): void {
  const frame = frameOf(from);
  setLentFrame(from, frame);
  setFrame(to, frame);
  store<u32>(wordOf(frame, LENDERS), from);
  setPageUse(frame, PageUse.Lent | WRITTEN);
}

/** Neither page may be ROM. */
export function copyPage(from: u32, to: u32): void {
  if (from === to) return;
  if (isUnused(from)) {
    if (isUnused(to) || (!isWatched && vacate(to))) return;
  } else if (detach(frameOf(from)) && vacate(to)) {
    lend(from, to);
    return;
  }
  const target = frameOf(to);
  noteWrite(target, PAGE_SIZE);
  memory.copy(target, frameOf(from), PAGE_SIZE);
}
