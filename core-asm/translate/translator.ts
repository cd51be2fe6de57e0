// Decides when to translate. Hot blocks wait in a queue, and are then translated together as the regions of one Wasm
// module.

import { allocateCleared, isArenaNearlyFull } from '../engine/arena';
import { Block } from '../engine/block';
import { flushIfFull } from '../engine/cache';
import { linearRip } from '../engine/fetch';
import { addCopy, assignSlot, openRegion, Region } from '../engine/region';
import { hasFeature } from '../state/features';
import { Mode } from '../state/mode';
import { count, counted, Statistic } from '../state/statistics';
import { addAvxEmitters } from './avx/emitters';
import { emitRegion } from './emit/body';
import { addArithmeticEmitters } from './integer/arithmetic';
import { addBitEmitters } from './integer/bit';
import { addBmiEmitters } from './integer/bmi';
import { addBranchEmitters } from './integer/branch';
import { addFlagEmitters } from './integer/flag-control';
import { addMoveEmitters } from './integer/move';
import { addMultiplyEmitters } from './integer/multiply';
import { addShiftEmitters } from './integer/shift';
import { addStackEmitters } from './integer/stack';
import { growRegion, instructionTotal, isFull } from './plan/grow';
import { Ending, endingOf, nodeAt, nodeCount } from './plan/node';
import { orderNodes } from './plan/order';
import { addSimdEmitters } from './simd/emitters';
import { beginModule, compileBaselineAhead, endModule, isModuleFull } from './wasm/module';
import { addX87Emitters } from './x87';

const QUEUE_CAPACITY: u32 = 256;
/** Each entry is 16 bytes: a hot block, and the linear address that it ran at. */
const QUEUE: usize = memory.data(QUEUE_CAPACITY * 16, 8);
/**
 * Compiling a module has a fixed cost, so hot blocks are collected into batches. While they wait in the queue, they are
 * still interpreted. The queue is translated when it is full, or when its blocks have run about `WAITING_PER_RUN *
 * threshold` instructions in total while waiting.
 */
const WAITING_PER_RUN: u32 = 50;
/** A block can be included in a region if it has run at least `threshold / WARM_SHARE` times. */
const WARM_SHARE: u32 = 40;
/** The extra cost of interpreting an instruction by its routine instead of by a micro-op, measured in micro-ops. */
const EXTRA_COST_OF_ROUTINE: u32 = 6;
/**
 * A block gets a `headStart` only if at least this many of its instructions have an emitter but no micro-op, as in
 * vector code. In ordinary code, translating some blocks early only splits the code into more regions.
 */
const FEWEST_ROUTINES: u32 = 6;

/** How many runs make a block hot, or 0 with the translator off. */
export let threshold: u32 = 0;
/** The value of `threshold` when the host has no spare CPU core. */
let fullThreshold: u32 = 0;
let queueLength: u32 = 0;
let instructionsWaiting: u32 = 0;

export function enableTranslator(runs: u32): void {
  threshold = runs;
  fullThreshold = runs;
  addArithmeticEmitters();
  addMultiplyEmitters();
  addShiftEmitters();
  addBitEmitters();
  addMoveEmitters();
  addStackEmitters();
  addBranchEmitters();
  addFlagEmitters();
  addBmiEmitters();
  addSimdEmitters();
  if (hasFeature('avx')) addAvxEmitters();
  addX87Emitters();
}

/**
 * Tells the translator whether the host has a spare CPU core. If the host has one, V8 does much of its baseline
 * compiling on another thread. Translating is then cheaper for this thread, so the threshold is lowered.
 */
export function setSpareCore(isFree: bool): void {
  threshold = isFree ? (fullThreshold * 3 + 7) / 8 : fullThreshold;
  compileBaselineAhead(isFree);
}

export function forgetHotBlocks(): void {
  queueLength = 0;
  instructionsWaiting = 0;
}

/**
 * Translates a region that starts at `seed`, and adds it to the module that is being written. The caller makes the
 * region reachable with `openRegion`. `generation` is 0 for a first translation. Above 0, the region absorbs other
 * regions and inlines larger callees.
 */
export function translateRegion(seed: Block, linear: u64, generation: u32): Region | null {
  if (!growRegion(seed, linear, generation > 0, threshold / WARM_SHARE)) return null;
  orderNodes();
  const region = allocateCleared<Region>();
  region.seed = seed;
  region.generation = generation;
  region.size = instructionTotal;
  region.isFull = isFull && generation > 0;
  region.start = i32.MAX_VALUE;
  assignSlot(region);
  for (let index: u32 = 0; index < nodeCount; index++) {
    const node = nodeAt(index);
    addCopy(region, node.block);
    region.start = min(region.start, node.offset);
    region.end = max(region.end, node.endOffset);
    if (node.callsOut && endingOf(node.last) === Ending.Call) region.callsOut = true;
  }
  emitRegion(region);
  count(Statistic.TranslatedRegions);
  count(Statistic.InstructionsInRegions, instructionTotal);
  return region;
}

function translateQueue(): void {
  beginModule();
  for (let index: u32 = 0; index < queueLength; index++) {
    const block = load<Block>(QUEUE + index * 16);
    // If an earlier region of this batch has absorbed the block, the block's `heat` (its run count) has been reset, and
    // the block is skipped.
    const isDue = block.heat >= threshold && !block.isDead && !isModuleFull() && !isArenaNearlyFull();
    block.isQueued = false;
    block.heat = 0;
    if (!isDue) continue;
    const region = translateRegion(block, load<u64>(QUEUE + index * 16, 8), 0);
    if (region) openRegion(region);
  }
  forgetHotBlocks();
  endModule();
}

/**
 * The initial value of a new block's `heat`, which counts runs until it reaches `threshold`. `routines` is the number
 * of its instructions that have an emitter but no micro-op. Such instructions are slow to interpret, so the more of
 * them a block has, the sooner it should be translated.
 */
export function headStart(instructions: u32, routines: u32): u32 {
  if (routines < FEWEST_ROUTINES) return 0;
  const extra = routines * EXTRA_COST_OF_ROUTINE;
  return (threshold * extra) / (instructions + extra);
}

// @inline
export function countRun(block: Block): void {
  block.runs += u32(block.runs !== u32.MAX_VALUE);
  block.heat++;
}

/**
 * Whether the block has no translation and will still be below the threshold after one more run. If so, the interpreter
 * can call `countRun` in place of `noteRun`.
 */
// @inline
export function staysCold(block: Block): bool {
  return bool(u32(!block.slot) & u32(block.heat < threshold - 1));
}

/**
 * Counts a run of the block at RIP, which may start a translation. Returns true if the caller has to look the block up
 * again, because code was translated or the cache was flushed.
 */
// @inline
export function noteRun(block: Block): bool {
  countRun(block);
  return block.heat >= threshold && threshold !== 0 && noteHotRun(block);
}

function noteHotRun(block: Block): bool {
  if (block.mode & Mode.ChecksAlignment || (block.secondPage && !(block.mode & Mode.Flat))) return false;
  if (!block.isQueued) {
    block.isQueued = true;
    store<Block>(QUEUE + queueLength * 16, block);
    store<u64>(QUEUE + queueLength++ * 16, linearRip(), 8);
  }
  instructionsWaiting += block.instructionCount;
  if (queueLength < QUEUE_CAPACITY && instructionsWaiting < (threshold - 1) * WAITING_PER_RUN) return false;
  const before = counted(Statistic.TranslatedRegions);
  translateQueue();
  return counted(Statistic.TranslatedRegions) !== before || flushIfFull();
}
