// Detects self-modifying code. Every write to a page that holds decoded blocks takes the TLB's slow path. That path
// calls `overwriteCode`, which checks whether the write overlaps a block.

import { hostPagesInUse, PageUse, pageUse, setPageUse, wordOf } from '../memory/host-pages';
import { disableFastWrites } from '../memory/tlb';
import { noteEffort } from '../state/effort';
import { CODE_PAGES, HOST_PAGES, PAGE_MASK, PAGE_SIZE } from '../state/layout';
import { count, Statistic } from '../state/statistics';
import { leaveEngine } from '../state/time';
import { allocate } from './arena';
import { Block, removeBlock } from './block';
import { discardRegion } from './region';
import { triggerMonitors } from './smp/monitored-lines';

/** The blocks on one host page. A bitmap follows in memory, with a bit set for each byte that a block covers. */
@unmanaged
class CodePage {
  blocks: Block | null;
  /**
   * The blocks that start on another page and end on this one. Each is a single instruction that crosses the boundary.
   */
  tails: Block | null;
  /**
   * `writes` counts the writes that overlapped no block. When it reaches `writeLimit`, the page is assumed to hold only
   * data now, and its blocks are discarded.
   */
  writes: u32;
  writeLimit: u32;
}

const BITMAP_BYTES: u32 = PAGE_SIZE / 8;
const FIRST_WRITE_LIMIT: u32 = 256;
const STEPS_TO_DECODE_AGAIN: u32 = 200;

// @inline
function pageSlot(host: usize): usize {
  return wordOf(host, CODE_PAGES);
}

// @inline
function bitmap(page: CodePage): usize {
  return changetype<usize>(page) + offsetof<CodePage>();
}

/**
 * The bitmap is an array of 64-bit words. This returns the bits of word number `word` that stand for the page's bytes
 * from `start` up to `end`.
 */
// @inline
function bitsInWord(word: u32, start: u32, end: u32): u64 {
  const from = max(start, word * 64) - word * 64;
  const to = min(end, word * 64 + 64) - word * 64;
  return (u64.MAX_VALUE >> u64(64 - (to - from))) << u64(from);
}

function mark(page: CodePage, start: u32, end: u32): void {
  for (let word = start >> 6; word * 64 < end; word++) {
    store<u64>(bitmap(page) + word * 8, load<u64>(bitmap(page) + word * 8) | bitsInWord(word, start, end));
  }
}

function isMarked(page: CodePage, start: u32, end: u32): bool {
  for (let word = start >> 6; word * 64 < end; word++) {
    if (load<u64>(bitmap(page) + word * 8) & bitsInWord(word, start, end)) return true;
  }
  return false;
}

/** Write-protects a host page, so that every write to it goes through `overwriteCode`. */
export function protectPage(host: usize): CodePage {
  if (!load<usize>(pageSlot(host))) {
    const added = allocate(offsetof<CodePage>() + BITMAP_BYTES);
    memory.fill(added, 0, offsetof<CodePage>() + BITMAP_BYTES);
    changetype<CodePage>(added).writeLimit = FIRST_WRITE_LIMIT;
    store<usize>(pageSlot(host), added);
  }
  if (!(pageUse(host) & PageUse.Code)) {
    disableFastWrites(host & ~PAGE_MASK);
    setPageUse(host, pageUse(host) | PageUse.Code);
  }
  return load<CodePage>(pageSlot(host));
}

// @inline
function startOf(block: Block): u32 {
  return u32(block.address) & PAGE_MASK;
}

/** The offset of the block's end in its page. It exceeds the page size if the block crosses into the next page. */
// @inline
function endOf(block: Block): u32 {
  return startOf(block) + block.length;
}

export function watchBlock(block: Block): void {
  const page = protectPage(block.address);
  block.nextInPage = page.blocks;
  page.blocks = block;
  mark(page, startOf(block), min(endOf(block), PAGE_SIZE));
  if (!block.secondPage) return;
  const second = protectPage(block.secondPage);
  block.nextInSecondPage = second.tails;
  second.tails = block;
  mark(second, 0, endOf(block) - PAGE_SIZE);
}

export function discardBlock(block: Block): void {
  if (block.isDead) return;
  block.isDead = true;
  removeBlock(block);
  count(Statistic.InvalidatedBlocks);
  let copy = block.copies;
  while (copy) {
    const region = copy.region;
    copy = copy.next;
    if (region.isDead) continue;
    discardRegion(region);
    count(Statistic.InvalidatedRegions);
  }
  leaveEngine();
}

/** Discards the blocks that overlap a range, and rebuilds the page's lists and bitmap from the remaining blocks. */
function discardRange(page: CodePage, start: u32, end: u32): void {
  memory.fill(bitmap(page), 0, BITMAP_BYTES);
  noteEffort(STEPS_TO_DECODE_AGAIN);
  let block = page.blocks;
  page.blocks = null;
  while (block) {
    noteEffort(1);
    const next = block.nextInPage;
    if (startOf(block) < end && endOf(block) > start) discardBlock(block);
    if (!block.isDead) {
      block.nextInPage = page.blocks;
      page.blocks = block;
      mark(page, startOf(block), min(endOf(block), PAGE_SIZE));
    }
    block = next;
  }
  block = page.tails;
  page.tails = null;
  while (block) {
    const next = block.nextInSecondPage;
    if (endOf(block) - PAGE_SIZE > start) discardBlock(block);
    if (!block.isDead) {
      block.nextInSecondPage = page.tails;
      page.tails = block;
      mark(page, 0, endOf(block) - PAGE_SIZE);
    }
    block = next;
  }
}

/**
 * Called before a write to a protected page. It discards the blocks that the write overlaps. After `writeLimit` writes
 * that overlapped no block, it discards all of the page's blocks. It also triggers any MONITOR that watches the range.
 */
export function overwriteCode(host: usize, length: u32): void {
  const page = load<CodePage>(pageSlot(host));
  const start = u32(host) & PAGE_MASK;
  if (isMarked(page, start, start + length)) {
    discardRange(page, start, start + length);
  } else if (++page.writes === page.writeLimit) {
    page.writes = 0;
    page.writeLimit *= 4;
    discardRange(page, 0, PAGE_SIZE);
  }
  const isMonitored = triggerMonitors(host, length);
  if (!page.blocks && !page.tails && !isMonitored) setPageUse(host, pageUse(host) & ~PageUse.Code);
}

export function forgetCodePages(): void {
  for (let index: u32 = 0; index < hostPagesInUse(); index++) {
    const host = HOST_PAGES + (index << 12);
    if (!load<usize>(pageSlot(host))) continue;
    store<usize>(pageSlot(host), 0);
    setPageUse(host, pageUse(host) & ~PageUse.Code);
  }
}
