// Work that costs the host time and the guest none, as it depends on the caches. The host looks at its clock after so
// many ticks, and a guest that keeps rewriting its code could otherwise make those last for seconds.

import { reportEffort } from '../host';

/** A step is about one item of a list, so this is some milliseconds. */
const STEPS_PER_REPORT: u32 = 1 << 20;
let steps: u32 = 0;

export function noteEffort(added: u32): void {
  steps += added;
  if (steps < STEPS_PER_REPORT) return;
  steps = 0;
  reportEffort();
}
