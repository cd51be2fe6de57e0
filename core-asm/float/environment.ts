// The settings for a floating-point operation, such as its rounding mode, and the exceptions that the operation raises.
// Each instruction sets these up afresh, so they are not part of the CPU's state.

/** The exception bits, in the order that MXCSR and the x87 status and control words share. */
export const enum Exception {
  Invalid = 1,
  Denormal = 2,
  ZeroDivide = 4,
  Overflow = 8,
  Underflow = 16,
  Inexact = 32,
  /** The exceptions that are detected in the operands, before there is a result. */
  OfOperands = 7,
  OfResult = 56,
  All = 63,
}

/** Encoded as in MXCSR.RC and FCW.RC. */
export const enum Rounding {
  Nearest = 0,
  Down = 1,
  Up = 2,
  TowardZero = 3,
}

/** Which of two NaN operands becomes the result. */
export const enum NanRule {
  /** The first operand wins, as in SSE. */
  First = 0,
  /** The NaN with the larger significand wins, as in the x87. */
  Larger = 1,
}

export let rounding: Rounding = Rounding.Nearest;
export let masked: u32 = Exception.All;
export let nanRule: NanRule = NanRule.First;
export let denormalsAreZero: bool = false;
export let flushToZero: bool = false;

/** The exceptions raised since `beginSse` or `beginX87`. */
export let raised: u32 = 0;
/** Whether the last rounding went away from zero, which the x87 reports in C1. */
export let roundedUp: bool = false;

export function beginSse(mxcsr: u32): void {
  rounding = (mxcsr >> 13) & 3;
  masked = (mxcsr >> 7) & Exception.All;
  nanRule = NanRule.First;
  denormalsAreZero = (mxcsr & 0x40) !== 0;
  flushToZero = (mxcsr & 0x8000) !== 0;
  raised = 0;
}

/** Overrides DAZ and FTZ. The F16C conversions need this, because neither control applies to half-precision values. */
export function setDenormalControls(areZero: bool, flushes: bool): void {
  denormalsAreZero = areZero;
  flushToZero = flushes;
}

/** Sets the rounding mode, for an instruction whose immediate overrides MXCSR. */
export function setRounding(mode: Rounding): void {
  rounding = mode;
}

// @inline
export function beginX87(controlWord: u32): void {
  rounding = (controlWord >> 10) & 3;
  masked = controlWord & Exception.All;
  nanRule = NanRule.Larger;
  denormalsAreZero = false;
  flushToZero = false;
  raised = 0;
  roundedUp = false;
}

// @inline
export function raise(exceptions: u32): void {
  raised |= exceptions;
}

// @inline
export function setRoundedUp(up: bool): void {
  roundedUp = up;
}

/** Whether an operand has raised an unmasked exception, which stops the instruction before it has a result. */
// @inline
export function operandsTrap(): bool {
  return (raised & ~masked & Exception.OfOperands) !== 0;
}

/**
 * The exception flags that the instruction has to set. If `operandsTrap` is true, there is no result, so the result's
 * exceptions are left out.
 */
// @inline
export function reportedExceptions(): u32 {
  return operandsTrap() ? raised & ~Exception.OfResult : raised;
}

/**
 * Clears the inexact exception and `roundedUp`. Call it if the result will not be stored, or if the x87 never reports
 * such a result as inexact.
 */
export function withdrawRounding(): void {
  raised &= ~Exception.Inexact;
  roundedUp = false;
}
