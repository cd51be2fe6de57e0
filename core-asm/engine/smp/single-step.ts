// A debugger's single step of one CPU. The others go on taking their turns meanwhile, so stepping does not change how
// the CPUs interleave.

import { currentCpu } from '../../state/cpus';
import { instructionCount } from '../../state/time';
import { NEVER } from './turn';

const NONE: u32 = u32.MAX_VALUE;
let steppedCpu: u32 = NONE;
/** The instruction count at which the stepped CPU began its instruction in the current turn. */
let beganAt: i64 = NEVER;

/** `number` is -1 for no CPU. */
export function setSteppedCpu(number: u32): void {
  steppedCpu = number;
  beganAt = NEVER;
}

/** Call before the running CPU executes anything. Returns whether it may execute only one instruction. */
export function beginsStep(): bool {
  if (currentCpu !== steppedCpu) return false;
  beganAt = instructionCount();
  return true;
}

/** The turn has ended in the middle of the instruction, so the CPU will begin it again. */
export function interruptStep(): void {
  beganAt = NEVER;
}

export function hasStepped(): bool {
  return instructionCount() > beganAt;
}
