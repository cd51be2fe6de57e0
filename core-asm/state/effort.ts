// Accounts for work that takes host time but no guest time, such as discarding code. The host checks its wall clock
// only every so many ticks. So the core also prompts a check after a certain amount of this work. Otherwise a guest
// that keeps rewriting its code could delay the check by seconds.

import { reportEffort } from '../host';

/** A step is about the cost of visiting one item of a list, so this many steps take a few milliseconds. */
const STEPS_PER_REPORT: u32 = 1 << 20;
let steps: u32 = 0;

export function noteEffort(added: u32): void {
  steps += added;
  if (steps < STEPS_PER_REPORT) return;
  steps = 0;
  reportEffort();
}
