// What the translator knows at the point where it is writing code.

import { Carry, PendingFlags, Shape } from '../../engine/exit';
import { Region } from '../../engine/region';
import { CPU_FIELDS } from '../../state/cpu';
import { Effect } from '../plan/liveness';
import { Node } from '../plan/node';
import { Window } from '../plan/reach';
import { WINDOWS } from '../wasm/locals';

/** How the CPU's state lags behind the guest. It is carried along edges, and settled where they join. */
@unmanaged
export class DeferredState extends PendingFlags {
  /** Registers whose locals are newer than the state. */
  dirty: u32;
  /** Ticks that the budget has not been charged yet. */
  ticks: u32;
  /** The budget's local is known to be at least this, unless it is 0. */
  margin: u32;
  /** Registers that are known to be below 256. */
  bytes: u32;
  /** The window to reuse when all are open. The windows follow. */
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

  /** Keeps what is also known in another, where two settled ways join. */
  meet(other: DeferredState): void {
    this.margin = min(this.margin, other.margin);
    this.bytes &= other.bytes;
    for (let number: u32 = 0; number < WINDOWS; number++) {
      const mine = this.window(number);
      const theirs = other.window(number);
      if (mine.key !== theirs.key || mine.low !== theirs.low) mine.key = 0;
      mine.high = min(mine.high, theirs.high);
      mine.isWritable = mine.isWritable && theirs.isWritable;
    }
  }

  clear(): void {
    this.shape = u8(Shape.Stored);
    this.carry = u8(Carry.Stored);
    this.hasOverflow = false;
    this.dirty = 0;
    this.ticks = 0;
    this.margin = 0;
    this.bytes = 0;
    for (let number: u32 = 0; number < WINDOWS; number++) this.window(number).key = 0;
  }
}

const WINDOW_SIZE: usize = 16;
assert(offsetof<Window>() <= WINDOW_SIZE);
/** With its windows, and rounded up because `assign` copies 8 bytes at a time. */
export const DEFERRED_STATE_SIZE: usize = (offsetof<DeferredState>() + WINDOWS * WINDOW_SIZE + 7) & ~7;

@unmanaged
class Site {
  region: Region;
  node: Node;
  /** The instruction's place in the node. */
  index: u32;
  /** The instruction's distance from the region's base. */
  offset: i32;
  effect: Effect;
  /** For `Exit.access`, while the check of a plain operand is written. */
  access: u32;
  /** Emitters run twice. The first time only notes each instruction's effect, and its code is thrown away. */
  isTrial: bool;
  /** The block that takes what the function returns. */
  exitLabel: u32;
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

/** Says that all the instruction does to a register is to add a constant, in the width of a pointer. */
export function noteStep(number: u32, step: i64): void {
  if (!site.isTrial || abs(step) > 0x1000) return;
  site.effect.stepped = 1 << number;
  site.effect.step = i32(step);
}

/** Whether anything will see these flags as the present instruction leaves them. */
// @inline
export function isObserved(flags: u32): bool {
  return !site.isTrial && (site.effect.observedAfter & flags) !== 0;
}

/** The address of a field of `Cpu`, from its `offsetof`. */
// @inline
export function field(offset: usize): usize {
  return CPU_FIELDS + offset;
}
