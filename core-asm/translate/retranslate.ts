// Decides when to translate a region again. Each rule waits until the shortcomings of the current translation have cost
// about as much time as a new compilation would.

import { isArenaNearlyFull } from '../engine/arena';
import { Block, findBlock } from '../engine/block';
import { flushIfFull } from '../engine/cache';
import { Exit } from '../engine/exit';
import { linearRip } from '../engine/fetch';
import { discardRegion, openRegion, pendingRegions, Region, setPending } from '../engine/region';
import { Targets } from '../engine/targets';
import { cpu } from '../state/cpu';
import { PAGE_MASK } from '../state/layout';
import { counted, Statistic } from '../state/statistics';
import { tagOf, tlbEntry } from '../state/tlb-entry';
import { threshold, translateRegion } from './translator';
import { beginModule, endModule, endModuleInBackground } from './wasm/module';

const JUMPS_PER_INSTRUCTION: u32 = 3;
/** An estimate of how many instructions the targets of an indirect jump add to a region. */
const SIZE_OF_TARGETS: u32 = 300;
const TICKS_PER_INSTRUCTION: u32 = 1000;
const MOST_PENDING: u32 = 4;

let compilesInBackground: bool = false;
let missesAtLastFailure: u64 = 0;

/**
 * The factor by which this file's limits for translating again are scaled. It is proportional to `threshold` in
 * translator.ts, the number of runs that make a block hot. A test that lowers `threshold` therefore also triggers
 * retranslation early.
 */
// @inline
function unit(): u32 {
  return (threshold + 7) / 8;
}

/**
 * Makes retranslations compile in the background. The host calls this if it can compile a function straight to
 * optimised code on another thread.
 */
export function enableBackgroundCompiling(): void {
  compilesInBackground = true;
}

/**
 * Translates a region again, starting from the same hot block (`Region.seed`). If the new region is compiled in the
 * background, the regions that it replaces keep running until its optimised code is ready.
 */
function translateAgain(region: Region, base: u64, generation: u32): void {
  beginModule();
  const next = translateRegion(region.seed, cpu.codeBase + base + (region.seed.address & PAGE_MASK), generation);
  if (!next) return;
  if (compilesInBackground && !region.isDead) {
    setPending(next, true);
    endModuleInBackground(next.slot);
  } else {
    openRegion(next);
    endModule();
  }
}

function canBeReplaced(region: Region): bool {
  const successor = region.successor;
  return !region.isDead && pendingRegions < MOST_PENDING && !(successor && successor.isPending);
}

/**
 * Counts a use of an exit, and returns true for every 61st use. The interval is prime, so that the samples do not
 * always land on the same step of a repeating pattern in the guest.
 */
// @inline
function isSampled(exit: Exit): bool {
  return ++exit.uses % 61 === 0 || threshold === 1;
}

function isWorthMerging(exit: Exit, addedSize: u32, generation: u32): bool {
  const needed = u64((exit.region.size + addedSize) * unit() * JUMPS_PER_INSTRUCTION) << u64(min(generation, 32) >> 1);
  return u64(exit.uses) >= needed && canBeReplaced(exit.region);
}

function blockAtRipIfKnown(): Block | null {
  const linear = linearRip();
  const page = tlbEntry(cpu.fetchTlb, linear);
  return page.readTag === tagOf(linear) ? findBlock(u32(linear) + page.addend, cpu.mode) : null;
}

/**
 * Counts a direct jump out of the region at `base`. If the jump is frequent and leads to another region, the two
 * regions are merged.
 */
// @inline
export function noteJump(exit: Exit, base: u64): void {
  if (isSampled(exit)) considerMerging(exit, base);
}

function considerMerging(exit: Exit, base: u64): void {
  const target = blockAtRipIfKnown();
  const to = target ? target.region : null;
  if (!to || exit.region.isFull) return;
  const generation = max(exit.region.generation, to.generation);
  if (!isWorthMerging(exit, to.size, generation)) return;
  exit.uses = 0;
  if (!flushIfFull()) translateAgain(exit.region, base, generation + 1);
}

/**
 * Samples the targets of an indirect jump. Once the jump is hot, the region is translated again to include its common
 * targets.
 */
// @inline
export function noteIndirectJump(exit: Exit, base: u64): void {
  if (isSampled(exit)) sampleTarget(exit, base);
}

function sampleTarget(exit: Exit, base: u64): void {
  if (flushIfFull()) return;
  let targets = exit.block.targets;
  if (!targets) targets = Targets.create();
  exit.block.targets = targets;
  targets.note(i64(cpu.rip - base) - exit.offset);
  if (!isWorthMerging(exit, SIZE_OF_TARGETS, exit.region.generation)) return;
  exit.uses = 0;
  targets.isComplete = true;
  translateAgain(exit.region, base, exit.region.generation + 1);
}

/**
 * Counts a failure of a widened TLB check, which is one check that covers several accesses. After enough failures, the
 * region is translated again, and the blocks that failed then check each access separately.
 */
export function noteFailedCheck(exit: Exit, base: u64): void {
  // A failure is not counted if there has been a TLB miss since the previous failure. The check may then have failed
  // because a page was missing from the TLB, in which case a separate check for each access would have failed too.
  const misses = counted(Statistic.TlbMisses);
  const isNeedless = misses === missesAtLastFailure;
  missesAtLastFailure = misses;
  if (!isNeedless) return;
  const region = exit.region;
  if (++exit.uses >= unit()) exit.block.hasNarrowChecks = true;
  if (++region.failedChecks < region.size * unit() || region.isDead) return;
  exit.block.hasNarrowChecks = true;
  discardRegion(region);
  if (!isArenaNearlyFull()) translateAgain(region, base, region.generation);
}

/**
 * Charges `ticks` of run time to the region at RIP. A region that has used much time is translated again with larger
 * callees inlined, provided that it is a first translation and that it calls code outside itself directly.
 */
export function noteTimeSpent(ticks: u32): void {
  const block = blockAtRipIfKnown();
  const region = block ? block.region : null;
  if (!block || !region || region.generation || !region.callsOut) return;
  region.ticks += ticks;
  if (region.ticks < u64(region.size * unit()) * TICKS_PER_INSTRUCTION || !canBeReplaced(region)) return;
  region.ticks = 0;
  if (!flushIfFull()) translateAgain(region, cpu.rip - i64(block.offset), 1);
}
