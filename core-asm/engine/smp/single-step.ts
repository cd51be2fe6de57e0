// A debugger's single step of one CPU. The other CPUs keep taking their turns during the step, so stepping does not
// change how the CPUs interleave.

import { currentCpu } from '../../state/cpus';
import { instructionCount } from '../../state/time';
import { NEVER } from './turn';

const NONE: u32 = u32.MAX_VALUE;
let steppedCpu: u32 = NONE;
/** The instruction count at which the stepped CPU began its instruction in the current turn. */
let beganAt: i64 = NEVER;

/** Selects the CPU to single-step. Passing -1 turns stepping off. */
export function setSteppedCpu(number: u32): void {
  steppedCpu = number;
  beganAt = NEVER;
}

/**
 * Call this each time that the running CPU is about to execute guest code. Returns true if that CPU is being stepped,
 * in which case it must execute only one instruction.
 */
export function beginsStep(): bool {
  if (currentCpu !== steppedCpu) return false;
  beganAt = instructionCount();
  return true;
}

/**
 * Called when a turn ends. If the stepped CPU has lost its turn between an instruction's read and its write
 * (split-update.ts), its step starts again in its next turn.
 */
export function interruptStep(): void {
  beganAt = NEVER;
}

export function hasStepped(): bool {
  return instructionCount() > beganAt;
}
