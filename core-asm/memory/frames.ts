// Each page of RAM gets a frame of the Wasm memory when it is first used. Frames are handed out in order, so the host
// can prepare the next ones whatever addresses the guest picks.

import { fetchPage } from '../host';
import { frameFrontier } from '../state/frontier';
import { FRAME_TABLE, FRAMES, LENDERS, PAGE_SIZE, PAGE_USE } from '../state/layout';
import { forgetNewPages, noteNewPage } from './recycling';

/** Bits of a frame's byte in `PAGE_USE`. The host reads the first two. */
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
  /** A TLB entry may be armed to read it. */
  Reachable = 64,
  /** It also stands for the page that it came from: see `lendFrame`. */
  Lent = 128,
}

/**
 * `FRAME_TABLE` holds 0 for a page of zeros, this where the host has its content, the number of the Wasm memory's page
 * that it has lent, or the address of its frame.
 */
const DEFERRED: usize = 1;

/** A list of blank frames, each with the address of the next in its first word. */
let spareFrame: usize = 0;

export function framesInUse(): u32 {
  return u32((frameFrontier.next - FRAMES) >> 12);
}

/** Where a page of RAM is in the Wasm memory. */
// @inline
export function frameOf(page: u32): usize {
  const frame = load<usize>(page << 2, FRAME_TABLE);
  return frame >= FRAMES ? frame : addFrame(page);
}

// @inline
export function isUnused(page: u32): bool {
  return !load<usize>(page << 2, FRAME_TABLE);
}

function addFrame(page: u32): usize {
  if (isUnused(page)) noteNewPage(page);
  return frameForHost(page);
}

/** Like `frameOf`, but a frame that this adds is kept for good. */
export function frameForHost(page: u32): usize {
  if (load<usize>(page << 2, FRAME_TABLE) === DEFERRED) fetchPage(page);
  const entry = load<usize>(page << 2, FRAME_TABLE);
  if (!entry) store<usize>(page << 2, takeFrame(), FRAME_TABLE);
  else if (entry < FRAMES) endLoan(entry << 12);
  return load<usize>(page << 2, FRAME_TABLE);
}

function takeFrame(): usize {
  const frame = spareFrame;
  if (!frame) return frameFrontier.take(PAGE_SIZE);
  spareFrame = load<usize>(frame);
  store<usize>(frame, 0);
  setPageUse(frame, 0);
  return frame;
}

/** The page has to be all zeros, which is how it reads without a frame. */
export function releaseFrame(page: u32): void {
  const frame = frameOf(page);
  store<usize>(page << 2, 0, FRAME_TABLE);
  store<usize>(frame, spareFrame);
  setPageUse(frame, PageUse.Spare);
  spareFrame = frame;
}

// @inline
function lenderSlot(frame: usize): usize {
  return LENDERS + (((frame - FRAMES) >> 12) << 2);
}

// @inline
export function canLend(frame: usize): bool {
  return !(pageUse(frame) & (PageUse.Reachable | PageUse.Lent | PageUse.Rom));
}

/**
 * Copies a page to an unused one by handing over its frame. The real copy is put off until the first is used or the
 * second is written, which for a file that a kernel moves before unpacking it is often never.
 */
export function lendFrame(from: u32, to: u32): void {
  const frame = frameOf(from);
  store<usize>(from << 2, frame >> 12, FRAME_TABLE);
  store<usize>(to << 2, frame, FRAME_TABLE);
  store<u32>(lenderSlot(frame), from);
  setPageUse(frame, PageUse.Lent | PageUse.WrittenEver | PageUse.WrittenRecently);
}

export function endLoan(frame: usize): void {
  const copy = takeFrame();
  memory.copy(copy, frame, PAGE_SIZE);
  store<usize>(load<u32>(lenderSlot(frame)) << 2, copy, FRAME_TABLE);
  setPageUse(copy, pageUse(frame) & (PageUse.WrittenEver | PageUse.WrittenRecently));
  setPageUse(frame, pageUse(frame) & ~PageUse.Lent);
}

// @inline
export function pageUse(host: usize): u32 {
  return load<u8>((host - FRAMES) >> 12, PAGE_USE);
}

// @inline
export function setPageUse(host: usize, use: u32): void {
  store<u8>((host - FRAMES) >> 12, u8(use), PAGE_USE);
}

// @inline
export function isRom(host: usize): bool {
  return (pageUse(host) & PageUse.Rom) !== 0;
}

export function forgetRecentWrites(): void {
  forgetNewPages();
  for (let frame = FRAMES; frame < frameFrontier.next; frame += PAGE_SIZE) {
    setPageUse(frame, pageUse(frame) & ~PageUse.WrittenRecently);
  }
}
