// What the translator knows at the point where it is writing code.

import { Instruction } from '../../decode/instruction';
import { Carry, PendingFlags, Shape } from '../../engine/exit';
import { Region } from '../../engine/region';
import { CPU_FIELDS } from '../../state/cpu';
import { Effect } from '../plan/liveness';
import { Node } from '../plan/node';

/** How the CPU's state lags behind the guest. It is carried along edges, and settled where they join. */
@unmanaged
export class Lag extends PendingFlags {
  /** Registers whose locals are newer than the state. */
  dirty: u32;
  /** Ticks that the budget has not been charged yet. */
  ticks: u32;

  assign(other: Lag): void {
    other.copyTo(this);
    this.dirty = other.dirty;
    this.ticks = other.ticks;
  }

  clear(): void {
    this.shape = u8(Shape.Stored);
    this.carry = u8(Carry.Stored);
    this.hasOverflow = false;
    this.dirty = 0;
    this.ticks = 0;
  }
}

@unmanaged
class Site {
  region: Region;
  node: Node;
  instruction: Instruction;
  /** The instruction's distance from the region's base. */
  offset: i32;
  effect: Effect;
  /** Emitters run twice. The first time only notes each instruction's effect, and its code is thrown away. */
  isTrial: bool;
  /** The block that takes what the function returns. */
  exitLabel: u32;
}

export const site: Site = changetype<Site>(memory.data(offsetof<Site>(), 8));
export const lag: Lag = changetype<Lag>(memory.data(offsetof<Lag>(), 8));

// @inline
export function noteRead(values: u32): void {
  if (site.isTrial) site.effect.reads |= values & ~site.effect.writes;
}

// @inline
export function noteWrite(values: u32): void {
  if (site.isTrial) site.effect.writes |= values;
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
