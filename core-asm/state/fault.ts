// Raising an exception abandons the running instruction. A routine therefore has to finish every step that can fault
// before it changes any guest state. This rule does not apply where x86 allows a fault partway through an instruction,
// as in repeated string instructions, gathers and task switches.

import { unwind } from '../host';
import { leaveEngine } from './time';

export const enum Vector {
  DivideError = 0,
  Debug = 1,
  Nmi = 2,
  Breakpoint = 3,
  Overflow = 4,
  BoundRange = 5,
  InvalidOpcode = 6,
  DeviceNotAvailable = 7,
  DoubleFault = 8,
  InvalidTss = 10,
  SegmentNotPresent = 11,
  StackFault = 12,
  GeneralProtection = 13,
  PageFault = 14,
  FloatingPoint = 16,
  AlignmentCheck = 17,
  SimdFloatingPoint = 19,
  /**
   * The guest used an instruction that the emulator does not implement. This stops the run, and the guest sees no
   * exception.
   */
  MissingInstruction = 256,
}

export const NO_ERROR_CODE: i32 = -1;

/** The exception that was raised last. */
export let raisedVector: u32 = 0;
export let raisedErrorCode: i32 = NO_ERROR_CODE;

let isPosted: bool = false;

/**
 * Records an exception for the run loop (engine/run-loop.ts) to deliver. Unlike `raise`, this function returns, which
 * avoids the cost of unwinding. Use it only before the instruction's routine has started.
 */
export function post(vector: u32, errorCode: i32): void {
  raisedVector = vector;
  raisedErrorCode = errorCode;
  isPosted = true;
  leaveEngine();
}

export function takePostedFault(): bool {
  const wasPosted = isPosted;
  isPosted = false;
  return wasPosted;
}

export function raise(vector: u32, errorCode: i32 = NO_ERROR_CODE): void {
  raisedVector = vector;
  raisedErrorCode = errorCode;
  unwind();
  unreachable();
}

export function invalidOpcode(): void {
  raise(Vector.InvalidOpcode);
}

export function protectionFault(errorCode: i32 = 0): void {
  raise(Vector.GeneralProtection, errorCode);
}
