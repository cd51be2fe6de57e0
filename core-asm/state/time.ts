// Guest time is a count of ticks: one for each instruction, and more where an instruction stalls. The engines count
// `budget` down, and return to the run loop at the first interrupt point after the budget is used up. There is one
// clock for the whole machine, and it advances with whichever CPU is running.

import { cpu } from './cpu';
import { PAGE_MASK } from './layout';

export const TICKS_PER_MICROSECOND: u32 = 4000;
/**
 * The extra ticks that an exception, a TLB flush or a write to a control or debug register takes. These are slow on
 * silicon and slower here. Without this cost, a guest that did nothing else would keep the host from checking its
 * timeout.
 */
export const SERIALISING_TICKS: u32 = 400;

// @inline
export function now(): i64 {
  return cpu.horizon - cpu.budget;
}

// @inline
export function instructionCount(): i64 {
  return now() - cpu.stalledTicks;
}

// @inline
export function stall(ticks: i64): void {
  cpu.budget -= ticks;
  cpu.stalledTicks += ticks;
}

/** Sets when the engine next returns to the run loop. It does not change the time. */
// @inline
export function setBudget(ticks: i64): void {
  cpu.horizon = now() + ticks;
  cpu.budget = ticks;
}

/** Makes the engine return to the run loop at the next interrupt point. */
// @inline
export function exhaustBudget(): void {
  if (cpu.budget > 0) setBudget(0);
}

/** Brings the engine back to the run loop after this instruction. The guest cannot notice. */
// @inline
export function leaveEngine(): void {
  cpu.leaving = true;
}

/**
 * Makes the end of this instruction an interrupt point. To keep runs deterministic, the decision to call this must
 * depend only on the guest's code and state.
 */
// @inline
export function allowInterrupts(): void {
  cpu.atInterruptPoint = true;
  cpu.leaving = true;
}

/**
 * Whether going from the instruction at `from` to the one at `to` passes an interrupt point. It does if `to` is at or
 * before `from`, or on another page. So every loop has an interrupt point, and two interrupt points are at most a page
 * of instructions apart. Indirect jumps, indirect calls and returns are always followed by one, and so is any
 * instruction that calls `allowInterrupts`.
 */
// @inline
export function isInterruptPoint(from: i64, to: i64): bool {
  return to <= from || u64(to ^ from) > u64(PAGE_MASK);
}
