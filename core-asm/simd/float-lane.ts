// One lane of floating-point arithmetic. It uses the host's FPU where the result and the flags are sure to match x86's,
// and software otherwise. Singles are computed as doubles and then rounded to singles. A double has enough extra bits
// that rounding twice in this way still gives the correctly rounded result.

import { Format } from '../float/formats';
import * as software from '../float/sse';
import { roundsQuietly } from './mxcsr';

/** The lane's value. A denormal gives NaN, so that `ordinary` rejects any result that depends on it. */
// @inline
function numberOf(format: Format, bits: u64): f64 {
  if (format === Format.Single) return (u32(bits) << 1) - 1 < 0xff_ffff ? NaN : f64(reinterpret<f32>(u32(bits)));
  return (bits << 1) - 1 < 0x1f_ffff_ffff_ffff ? NaN : reinterpret<f64>(bits);
}

/**
 * Returns the bits of the host's result if x86 would give the same result and leave MXCSR unchanged. Otherwise it
 * returns 0, and the caller uses software. The result's magnitude has to exceed the smallest normal number, because a
 * result that underflowed can round up to that number.
 */
// @inline
function ordinary(format: Format, result: f64): u64 {
  if (!roundsQuietly()) return 0;
  if (format === Format.Single) {
    const single = f32(result);
    return abs(single) > f32.MIN_NORMAL_VALUE && abs(single) <= f32.MAX_VALUE ? u64(reinterpret<u32>(single)) : 0;
  }
  return abs(result) > f64.MIN_NORMAL_VALUE && abs(result) <= f64.MAX_VALUE ? reinterpret<u64>(result) : 0;
}

export function add(format: Format, a: u64, b: u64): u64 {
  return ordinary(format, numberOf(format, a) + numberOf(format, b)) || software.add(format, a, b);
}

export function subtract(format: Format, a: u64, b: u64): u64 {
  return ordinary(format, numberOf(format, a) - numberOf(format, b)) || software.subtract(format, a, b);
}

export function multiply(format: Format, a: u64, b: u64): u64 {
  return ordinary(format, numberOf(format, a) * numberOf(format, b)) || software.multiply(format, a, b);
}

export function divide(format: Format, a: u64, b: u64): u64 {
  return ordinary(format, numberOf(format, a) / numberOf(format, b)) || software.divide(format, a, b);
}

export function squareRoot(format: Format, a: u64): u64 {
  return ordinary(format, sqrt(numberOf(format, a))) || software.squareRoot(format, a);
}
