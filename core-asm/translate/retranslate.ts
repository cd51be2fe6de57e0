// When to translate a region again. Each rule waits until the cost seen is about that of compiling.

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
/** What an indirect jump's targets are taken to add to a region, in instructions. */
const SIZE_OF_TARGETS: u32 = 300;
const TICKS_PER_INSTRUCTION: u32 = 1000;
const MOST_PENDING: u32 = 4;

let compilesInBackground: bool = false;
let missesAtLastFailure: u64 = 0;

/** The rules' patience goes with the translator's, so that tests reach them soon. */
// @inline
function unit(): u32 {
  return (threshold + 7) / 8;
}

/** For a host that can compile a function straight to optimised code, on another thread. */
export function enableBackgroundCompiling(): void {
  compilesInBackground = true;
}

/** In the background, the optimised regions that it replaces run on until it is optimised too. */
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

/** Whether this use of an exit is one of the few that are looked at. A prime stride falls in step with no cycle. */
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

/** Counts a jump out of a region whose base is `base`, and merges the region with one that it keeps going to. */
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

/** Learns the targets of an indirect jump, and then takes the common ones into its region. */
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

/** Gives up on the widened checks that keep failing, once all of a region's failures add up. */
export function noteFailedCheck(exit: Exit, base: u64): void {
  // After a miss in the TLB, narrow checks might have failed too.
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

/** Credits the region at RIP with time that was run. One that takes much of it gets copies of larger callees. */
export function noteTimeSpent(ticks: u32): void {
  const block = blockAtRipIfKnown();
  const region = block ? block.region : null;
  if (!block || !region || region.generation || !region.callsOut) return;
  region.ticks += ticks;
  if (region.ticks < u64(region.size * unit()) * TICKS_PER_INSTRUCTION || !canBeReplaced(region)) return;
  region.ticks = 0;
  if (!flushIfFull()) translateAgain(region, cpu.rip - i64(block.offset), 1);
}
