// Counts *effort*: work that takes host time but no guest time, such as discarding translated code. The host normally
// checks its wall clock only after a fixed number of ticks, so a guest that keeps rewriting its code could delay that
// check by seconds. To prevent this, the core also asks for a check after a fixed amount of effort.

import { reportEffort } from '../host';

/**
 * Effort is counted in steps. One step is about the cost of visiting one item of a list, so this many steps take a few
 * milliseconds.
 */
const STEPS_PER_REPORT: u32 = 1 << 20;
let steps: u32 = 0;

export function noteEffort(added: u32): void {
  steps += added;
  if (steps < STEPS_PER_REPORT) return;
  steps = 0;
  reportEffort();
}
