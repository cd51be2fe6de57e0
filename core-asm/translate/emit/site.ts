// What the translator knows at the site, which is the point in the region for which it is now emitting code.

import { Carry, Exit, PendingFlags, Shape } from '../../engine/exit';
import { Region } from '../../engine/region';
import { CPU_FIELDS } from '../../state/cpu';
import { Effect } from '../plan/liveness';
import { Node } from '../plan/node';
import { Window } from '../plan/reach';
import { WINDOWS } from '../wasm/locals';

/**
 * The translator's knowledge at one point in the region. It has two parts: the state that translated code has not yet
 * written back, and facts that let later code skip checks. Both parts are carried along the edges of the control-flow
 * graph. Before a node where control-flow paths join, the state that later code may need is written back.
 */
@unmanaged
export class DeferredState extends PendingFlags {
  /** The registers whose locals have not been written back to the CPU's state. */
  dirty: u32;
  /**
   * The ticks that have not yet been subtracted from the budget, which is the number of ticks left to run
   * (state/time.ts).
   */
  ticks: u32;
  /** A lower bound on the local BUDGET, known from an earlier check. It is 0 if no bound is known. */
  margin: u32;
  /** Registers that are known to be below 256. */
  bytes: u32;
  /**
   * Says which vector register each `Vector.Recent` local holds. There is one byte for each local: the register's
   * number plus 1, or 0 if the local holds no register.
   */
  recentVectors: u64;
  /** Selects the `Vector.Recent` local to reuse next. */
  oldestRecent: u32;
  /** Vector registers that are known to be zero. */
  zeroVectors: u32;
  /** Selects the window to reuse when all windows are open. The `Window`s themselves follow this field in memory. */
  oldestWindow: u32;

  // @inline
  window(number: u32): Window {
    return changetype<Window>(changetype<usize>(this) + offsetof<DeferredState>() + number * WINDOW_SIZE);
  }

  takeWindow(): u32 {
    for (let number: u32 = 0; number < WINDOWS; number++) {
      if (!this.window(number).key) return number;
    }
    return this.oldestWindow++ % WINDOWS;
  }

  assign(other: DeferredState): void {
    for (let at: usize = 0; at < DEFERRED_STATE_SIZE; at += 8) {
      store<u64>(changetype<usize>(this) + at, load<u64>(changetype<usize>(other) + at));
    }
  }

  /**
   * At a control-flow join, keeps only the facts that hold on both paths. Both paths must already have written their
   * deferred state back.
   */
  meet(other: DeferredState): void {
    this.margin = min(this.margin, other.margin);
    this.bytes &= other.bytes;
    this.zeroVectors &= other.zeroVectors;
    this.recentVectors = 0;
    for (let number: u32 = 0; number < WINDOWS; number++) {
      const mine = this.window(number);
      const theirs = other.window(number);
      if (mine.key !== theirs.key || mine.low !== theirs.low) mine.key = 0;
      mine.high = min(mine.high, theirs.high);
      mine.isWritable = mine.isWritable && theirs.isWritable;
    }
  }

  forgetVectors(): void {
    this.recentVectors = 0;
    this.oldestRecent = 0;
    this.zeroVectors = 0;
  }

  clear(): void {
    this.shape = u8(Shape.Stored);
    this.carry = u8(Carry.Stored);
    this.hasOverflow = false;
    this.dirty = 0;
    this.ticks = 0;
    this.margin = 0;
    this.bytes = 0;
    this.forgetVectors();
    for (let number: u32 = 0; number < WINDOWS; number++) this.window(number).key = 0;
  }
}

const WINDOW_SIZE: usize = 16;
assert(offsetof<Window>() <= WINDOW_SIZE);
/** The size of a `DeferredState` and its windows, rounded up because `assign` copies 8 bytes at a time. */
export const DEFERRED_STATE_SIZE: usize = (offsetof<DeferredState>() + WINDOWS * WINDOW_SIZE + 7) & ~7;

@unmanaged
class Site {
  region: Region;
  node: Node;
  /** The index of the current instruction in the node. */
  index: u32;
  /** The instruction's distance from the region's base address (`BASE` in ../wasm/locals.ts). */
  offset: i32;
  effect: Effect;
  /**
   * The kind of memory access, to be recorded in `Exit.access` (engine/exit.ts). It is set only while the emitter
   * writes the TLB check for an operand of up to 8 bytes in a flat segment, and is 0 otherwise.
   */
  access: u32;
  /**
   * Set during the trial run. Every emitter runs twice for each instruction. The first run is a trial, which only
   * records the instruction's `Effect` (plan/liveness.ts). The code from that run is discarded.
   */
  isTrial: bool;
  /**
   * The label of the Wasm block that exits branch to. After that block, the function stores the budget and returns the
   * block's value.
   */
  exitLabel: u32;
  /**
   * The label of the Wasm block that encloses the `exitLabel` block. After a branch to this label, the function stores
   * nothing and returns `Outcome.WrittenBack`.
   */
  unwindLabel: u32;
  /** The newest exit whose code `placeExits` (exits.ts) has yet to emit. */
  unplacedExit: Exit | null;
}

export const site: Site = changetype<Site>(memory.data(offsetof<Site>(), 8));
export const deferred: DeferredState = changetype<DeferredState>(memory.data(i32(DEFERRED_STATE_SIZE), 8));

// @inline
export function noteRead(values: u32): void {
  if (site.isTrial) site.effect.reads |= values & ~site.effect.writes;
}

// @inline
export function noteWrite(values: u32): void {
  if (site.isTrial) site.effect.writes |= values;
}

/**
 * Records that the instruction only adds a constant to a register, at the width of a pointer. Windows that use the
 * register as their base can then stay open.
 */
export function noteStep(number: u32, step: i64): void {
  if (!site.isTrial || abs(step) > 0x1000) return;
  site.effect.stepped = 1 << number;
  site.effect.step = i32(step);
}

/** Whether later code, or an exit, can see these flags before they are overwritten. */
// @inline
export function isObserved(flags: u32): bool {
  return !site.isTrial && (site.effect.observedAfter & flags) !== 0;
}

/** The address of a field of `Cpu`, from its `offsetof`. */
// @inline
export function field(offset: usize): usize {
  return CPU_FIELDS + offset;
}
