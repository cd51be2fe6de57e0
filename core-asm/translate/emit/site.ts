// What the translator knows at the site, which is the point in the region for which it is now emitting code.

import { Carry, Exit, PendingFlags, Shape } from '../../engine/exit';
import { Region } from '../../engine/region';
import { CPU_FIELDS } from '../../state/cpu';
import { Effect } from '../plan/liveness';
import { Node } from '../plan/node';
import { Window } from '../plan/reach';
import { WINDOWS } from '../wasm/locals';

/**
 * The state that translated code has not yet written back at some point, and the facts that are known there. Both are
 * carried along the edges of the graph. Before a control-flow join, the state that later code may need is written back.
 */
@unmanaged
export class DeferredState extends PendingFlags {
  /** The registers whose locals have not been written back to the CPU's state. */
  dirty: u32;
  /** Ticks that the budget has not been charged yet. */
  ticks: u32;
  /** A lower bound on BUDGET from an earlier check, or 0 if none is known. */
  margin: u32;
  /** Registers that are known to be below 256. */
  bytes: u32;
  /** One byte for each local from `Vector.Recent` on: the number of the register that it holds plus 1, or 0 if none. */
  recentVectors: u64;
  /** Selects the `Vector.Recent` local to reuse next. */
  oldestRecent: u32;
  /** Vector registers that are known to be zero. */
  zeroVectors: u32;
  /** The window to reuse when all are open. The `Window`s follow this field in memory. */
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

  /** At a control-flow join, keeps only the facts that hold on both paths. Both states have been written back. */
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
  /** The instruction's distance from the region's base. */
  offset: i32;
  effect: Effect;
  /**
   * While the TLB check of an operand of up to 8 bytes in a flat segment is emitted: the kind of access, for
   * `Exit.access`.
   */
  access: u32;
  /**
   * Emitters run twice. The first run is a trial: it only records each instruction's `Effect`, and its code is
   * discarded.
   */
  isTrial: bool;
  /** The label of the Wasm block whose value the function returns, after it has stored the budget. */
  exitLabel: u32;
  /** The label of a block around that one. A branch to it returns `Outcome.WrittenBack` and stores nothing. */
  unwindLabel: u32;
  /** The newest exit that `placeExits` has yet to emit. */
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
 * Records that the instruction only adds a constant to a register, at pointer width. Windows on that register then stay
 * open.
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
