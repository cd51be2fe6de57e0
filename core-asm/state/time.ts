// Guest time is a count of ticks. Each instruction takes one tick, and slow instructions add more ticks by calling
// `stall`. `cpu.budget` is the number of ticks that the engines may still run for. They count it down, and return to
// the run loop (engine/run-loop.ts) at the first interrupt point after the budget is used up. `cpu.horizon` is the time
// at which the budget reaches 0. There is one clock for the whole machine, and it advances with whichever CPU is
// running.

import { cpu } from './cpu';
import { PAGE_MASK } from './layout';

export const TICKS_PER_MICROSECOND: u32 = 4000;
/**
 * The extra ticks that are charged for an exception, a TLB flush, or a write to a control or debug register. These
 * operations are slow on silicon and even slower here. The host checks its timeout only after a fixed number of ticks,
 * so without this charge a guest that only repeated these operations could delay that check for a long time.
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

/** Sets how many ticks may pass before the engine returns to the run loop. The current time does not change. */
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

/**
 * Makes the engine return to the run loop after this instruction. It adds no interrupt point, so the guest cannot
 * notice.
 */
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
 * Whether there is an interrupt point between the instruction at `from` and its successor at `to`. There is one if
 * control goes backward (`to <= from`) or to another page. As a result, every loop contains an interrupt point, and two
 * interrupt points are at most a page of instructions apart.
 *
 * Regardless of this test, an interrupt point also follows every indirect jump, indirect call and return, and every
 * instruction that calls `allowInterrupts`.
 */
// @inline
export function isInterruptPoint(from: i64, to: i64): bool {
  return to <= from || u64(to ^ from) > u64(PAGE_MASK);
}
