// Each page of RAM gets a frame of the Wasm memory when it is first used. Frames are handed out in order, so the host
// can prepare the next ones whatever addresses the guest picks.

import { fetchPage } from '../host';
import { frameFrontier } from '../state/frontier';
import { FRAME_TABLE, FRAMES, PAGE_SIZE, PAGE_USE } from '../state/layout';

/** Bits of a frame's byte in `PAGE_USE`. The host reads the first two. */
export const enum PageUse {
  WrittenEver = 1,
  WrittenRecently = 2,
  /** A TLB entry may be armed to write it. */
  Armed = 4,
  /** It holds decoded code. */
  Code = 8,
  Rom = 16,
}

/** In `FRAME_TABLE`, in place of 0: the host has content for the page. */
const DEFERRED: usize = 1;

export function framesInUse(): u32 {
  return u32((frameFrontier.next - FRAMES) >> 12);
}

/** Where a page of RAM is in the Wasm memory. */
// @inline
export function frameOf(page: u32): usize {
  const frame = load<usize>(page << 2, FRAME_TABLE);
  return frame > DEFERRED ? frame : addFrame(page);
}

function addFrame(page: u32): usize {
  if (load<usize>(page << 2, FRAME_TABLE) === DEFERRED) fetchPage(page);
  if (!load<usize>(page << 2, FRAME_TABLE)) store<usize>(page << 2, frameFrontier.take(PAGE_SIZE), FRAME_TABLE);
  return load<usize>(page << 2, FRAME_TABLE);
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
  for (let frame = FRAMES; frame < frameFrontier.next; frame += PAGE_SIZE) {
    setPageUse(frame, pageUse(frame) & ~PageUse.WrittenRecently);
  }
}
