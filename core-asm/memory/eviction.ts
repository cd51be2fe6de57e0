// Main RAM can be larger than the pool of host pages, which has to fit in Wasm's 4 GiB. When the pool is full, pages
// are evicted to buffers that the host keeps, and are restored when they are next used. The guest cannot notice this:
// its TLB entries keep their translations, and only lose their fast paths.
//
// Victims are chosen round robin. Even a page that is in constant use is therefore evicted and restored once per round.
// That still costs less than tracking which pages are in use.

import { evictPage, expectMemoryUse } from '../host';
import { hostPageAllocator } from '../state/bump-allocator';
import { noteEffort } from '../state/effort';
import { PAGE_OWNERS, PAGE_SIZE, RAM_POOL } from '../state/layout';
import { leaveEngine } from '../state/time';
import {
  isBlank,
  isWatched,
  PageState,
  PageUse,
  pageUse,
  releaseHostPage,
  residentLimit,
  residentPages,
  setResidentLimit,
  wordOf,
} from './host-pages';
import { noteWrite } from './physical';
import { ramPages } from './regions';
import { disableSpareFastPaths } from './tlb';

/**
 * This many host pages are kept free, because nothing can be evicted in the middle of an instruction. No instruction
 * needs nearly this many new pages.
 */
const RESERVE: u32 = 1024;
/** The most pages to evict at once. Pages are evicted in batches, because each batch needs a pass over the TLB. */
const LARGEST_BATCH: u32 = 4096;
/**
 * Once 512 MiB of pages are resident (`FIRST_CHECK`), the core takes more memory in steps of 64 MiB (`CHECK_INTERVAL`).
 * Before each step, it checks that the host has enough free memory. Both constants are in pages.
 */
const FIRST_CHECK: u32 = 0x2_0000;
const CHECK_INTERVAL: u32 = 0x4000;
/** The host time that copying a page takes, in the unit of state/effort.ts. */
const STEPS_PER_PAGE: u32 = 256;

/** The number of resident pages at which eviction starts. */
let capacity: u32 = 0;
let nextVictim: usize = RAM_POOL;

export function openPool(size: usize): void {
  const pages = u32(size >> 12);
  assert(pages >= ramPages || pages >= 2 * RESERVE, 'the pool is too small');
  hostPageAllocator.open(RAM_POOL, RAM_POOL + size);
  capacity = pages >= ramPages ? u32.MAX_VALUE : pages - RESERVE;
  setResidentLimit(min(capacity, FIRST_CHECK));
}

function evict(hostPage: usize): void {
  const page = load<u32>(wordOf(hostPage, PAGE_OWNERS));
  const isRecent = (pageUse(hostPage) & PageUse.WrittenRecently) !== 0;
  let state = isRecent ? PageState.AbsentAndRecent : PageState.Absent;
  if (!(isWatched && isRecent) && isBlank(hostPage)) state = PageState.Unused;
  if (state !== PageState.Unused) evictPage(page, hostPage);
  // Decoded blocks are keyed by their address in the Wasm memory, so they cannot outlive the host page. Reporting a
  // write to the whole page discards them.
  noteWrite(hostPage, PAGE_SIZE);
  memory.fill(hostPage, 0, PAGE_SIZE);
  releaseHostPage(page, state);
  noteEffort(STEPS_PER_PAGE);
}

function evictBatch(): void {
  const goal = capacity - min(capacity / 4, LARGEST_BATCH);
  const start = nextVictim;
  // Pages with decoded code are not evicted, unless a whole round over the pool frees too few other pages.
  let kept = PageUse.Spare | PageUse.Code;
  while (residentPages > goal) {
    if (!(pageUse(nextVictim) & kept)) evict(nextVictim);
    nextVictim += PAGE_SIZE;
    if (nextVictim === hostPageAllocator.next) nextVictim = RAM_POOL;
    if (nextVictim === start) kept = PageUse.Spare;
  }
  disableSpareFastPaths();
  leaveEngine();
}

/**
 * Evicts pages if the pool is full. If the pool can still grow, the function instead checks that the host has the
 * memory for that. Call it only while nothing in the core holds the address of a host page: between instructions, or
 * from the host.
 */
export function makeRoom(): void {
  if (residentPages < residentLimit) return;
  if (residentPages >= capacity) {
    evictBatch();
  } else {
    expectMemoryUse(CHECK_INTERVAL * PAGE_SIZE);
    setResidentLimit(min(capacity, residentPages + CHECK_INTERVAL));
  }
}
