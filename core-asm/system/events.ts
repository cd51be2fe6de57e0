// Delivers exceptions and interrupts between instructions, and escalates nested exceptions to double and triple faults.

import { acknowledgeInterrupt, reportException } from '../host';
import { DR7_GD, IF } from '../state/bits';
import { cpu, Shadow } from '../state/cpu';
import { NO_ERROR_CODE, Vector } from '../state/fault';
import { count, Statistic } from '../state/statistics';
import { SERIALISING_TICKS, stall } from '../state/time';
import { setExternal } from './descriptors';
import { Cause, interrupt } from './interrupt';

const NOTHING: i32 = -1;
/**
 * `delivering` is the vector of the exception that is being delivered. `depth` counts the exceptions in the current
 * chain, where each exception was raised while the previous one was being delivered.
 */
let delivering: i32 = NOTHING;
let depth: u32 = 0;

/**
 * A chain of this many nested exceptions counts as a triple fault. Silicon can instead loop forever, for example if
 * pushing the frame for #AC raises another #AC.
 */
const MAX_DEPTH: u32 = 16;

function isContributory(vector: i32): bool {
  return vector === Vector.DivideError || (vector >= Vector.InvalidTss && vector <= Vector.GeneralProtection);
}

function deliver(vector: u32, cause: Cause, errorCode: i32): void {
  cpu.nextRip = cpu.rip;
  cpu.halted = false;
  interrupt(vector, cause, errorCode);
  cpu.rip = cpu.nextRip;
}

function endChain(): void {
  delivering = NOTHING;
  depth = 0;
  setExternal(false);
}

function deliverException(vector: u32, cause: Cause, errorCode: i32): void {
  count(Statistic.Exceptions);
  stall(SERIALISING_TICKS);
  reportException(vector, errorCode, depth++);
  delivering = vector;
  if (vector === Vector.Debug) cpu.dr7 &= ~DR7_GD;
  deliver(vector, cause, errorCode);
  endChain();
}

/**
 * Delivers a fault, which may have been raised during the delivery of another event. Returns false on a triple fault.
 */
export function deliverFault(vector: u32, errorCode: i32): bool {
  cpu.debugTraps = 0;
  cpu.shadow = u8(Shadow.None);
  const isSevere = isContributory(vector) || vector === Vector.PageFault;
  if ((delivering === Vector.DoubleFault && isSevere) || depth === MAX_DEPTH) {
    reportException(vector, errorCode, depth);
    endChain();
    return false;
  }
  if (delivering === Vector.PageFault ? isSevere : isContributory(delivering) && isContributory(vector)) {
    reportException(vector, errorCode, depth++);
    deliverException(Vector.DoubleFault, Cause.Event, 0);
  } else deliverException(vector, Cause.Fault, errorCode);
  return true;
}

/** Delivers #DB for the causes in `cpu.debugTraps`. */
export function deliverDebugTraps(): void {
  cpu.dr6 = (cpu.dr6 & ~15) | cpu.debugTraps;
  cpu.debugTraps = 0;
  cpu.shadow = u8(Shadow.None);
  deliverException(Vector.Debug, Cause.Event, NO_ERROR_CODE);
}

// @inline
export function hasInterruptToTake(): bool {
  return (cpu.nmiPending && !cpu.nmiBlocked) || (cpu.interruptLine && (cpu.rflags & IF) !== 0);
}

export function takeInterrupt(): void {
  if (cpu.nmiPending && !cpu.nmiBlocked) {
    cpu.nmiPending = false;
    cpu.nmiBlocked = true;
    deliver(Vector.Nmi, Cause.Event, NO_ERROR_CODE);
  } else deliver(acknowledgeInterrupt() & 0xff, Cause.Event, NO_ERROR_CODE);
}
