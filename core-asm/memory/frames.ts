// Each page of RAM gets a frame of the Wasm memory when it is first used. Frames are handed out in order, so the host
// can prepare the next ones whatever addresses the guest picks. recycling.ts and loans.ts save some of them.

import { fetchPage } from '../host';
import { frameFrontier } from '../state/frontier';
import { FRAME_TABLE, FRAMES, PAGE_SIZE, PAGE_USE } from '../state/layout';
import { endLoan } from './loans';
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
  /** A TLB entry may be armed to fetch from it. */
  Fetched = 64,
  /** It also stands for the page that it came from: see loans.ts. */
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

// @inline
export function setFrame(page: u32, frame: usize): void {
  store<usize>(page << 2, frame, FRAME_TABLE);
}

// @inline
export function setLentFrame(page: u32, frame: usize): void {
  setFrame(page, frame >> 12);
}

/** The frame that a page has lent, or 0. */
export function lentFrameOf(page: u32): usize {
  const entry = load<usize>(page << 2, FRAME_TABLE);
  return entry > DEFERRED && entry < FRAMES ? entry << 12 : 0;
}

/** A frame's word in a table that has one for each. */
// @inline
export function wordOf(frame: usize, table: usize): usize {
  return table + (((frame - FRAMES) >> 12) << 2);
}

function addFrame(page: u32): usize {
  if (isUnused(page)) noteNewPage(page);
  return frameForHost(page);
}

/** Like `frameOf`, but a frame that this adds is kept for good. */
export function frameForHost(page: u32): usize {
  if (load<usize>(page << 2, FRAME_TABLE) === DEFERRED) fetchPage(page);
  const entry = load<usize>(page << 2, FRAME_TABLE);
  if (!entry) setFrame(page, takeFrame());
  else if (lentFrameOf(page)) endLoan(lentFrameOf(page));
  return load<usize>(page << 2, FRAME_TABLE);
}

export function takeFrame(): usize {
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
  setFrame(page, 0);
  store<usize>(frame, spareFrame);
  setPageUse(frame, PageUse.Spare);
  spareFrame = frame;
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

/** The host asks which pages have changed, and a page without a frame cannot tell it. */
export let isWatched: bool = false;

export function forgetRecentWrites(): void {
  isWatched = true;
  forgetNewPages();
  for (let frame = FRAMES; frame < frameFrontier.next; frame += PAGE_SIZE) {
    setPageUse(frame, pageUse(frame) & ~PageUse.WrittenRecently);
  }
}
