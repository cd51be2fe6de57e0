// One lane of each SSE operation, on raw bits. Call `beginSse(mxcsr)` once for an instruction, and then one of these
// functions for each lane. `reportedExceptions()` then gives the flags for MXCSR. If any of those exceptions is
// unmasked, discard the results and raise #XM.
import * as arithmetic from './arithmetic';
import { Order } from './arithmetic';
import {
  denormalsAreZero,
  Exception,
  Rounding,
  raise,
  rounding,
  setDenormalControls,
  setRounding,
} from './environment';
import { Format, pack, unpack } from './formats';
import * as fused from './fused';
import { Kind, noteDenormals, propagateNan, REAL_SIZE, Real } from './real';
import * as rounder from './round';

const first = Real.at(memory.data(REAL_SIZE, 8));
const second = Real.at(memory.data(REAL_SIZE, 8));
const third = Real.at(memory.data(REAL_SIZE, 8));

function unpackBoth(format: Format, a: u64, b: u64): void {
  unpack(first, format, a);
  unpack(second, format, b);
}

export function add(format: Format, a: u64, b: u64): u64 {
  unpackBoth(format, a, b);
  arithmetic.add(first, second);
  return pack(first, format);
}

export function subtract(format: Format, a: u64, b: u64): u64 {
  unpackBoth(format, a, b);
  arithmetic.subtract(first, second);
  return pack(first, format);
}

export function multiply(format: Format, a: u64, b: u64): u64 {
  unpackBoth(format, a, b);
  arithmetic.multiply(first, second);
  return pack(first, format);
}

/**
 * `a * b + c`, rounded once. `negatesProduct` and `subtracts` negate the product and `c`, but never change a NaN's
 * sign.
 */
export function multiplyAdd(format: Format, a: u64, b: u64, c: u64, negatesProduct: bool, subtracts: bool): u64 {
  unpackBoth(format, a, b);
  unpack(third, format, c);
  if (negatesProduct && !first.isNan) first.negative = !first.negative;
  if (subtracts && !third.isNan) third.negative = !third.negative;
  fused.multiplyAdd(first, second, third);
  return pack(first, format);
}

export function divide(format: Format, a: u64, b: u64): u64 {
  unpackBoth(format, a, b);
  arithmetic.divide(first, second);
  return pack(first, format);
}

export function squareRoot(format: Format, a: u64): u64 {
  unpack(first, format, a);
  arithmetic.squareRoot(first);
  return pack(first, format);
}

/**
 * Compares `a` with `b`. Pass true for `signalling` if a quiet NaN has to raise the invalid exception, as it does for
 * COMISS and for the LT, LE, NLT and NLE predicates.
 */
export function compare(format: Format, a: u64, b: u64, signalling: bool): Order {
  unpackBoth(format, a, b);
  return arithmetic.compare(first, second, signalling);
}

/**
 * MIN and MAX return the chosen operand unchanged, even if it is a signalling NaN. Only DAZ changes it, by turning a
 * denormal into 0.
 */
function chosen(format: Format, operand: Real, bits: u64): u64 {
  return denormalsAreZero && operand.kind === Kind.Zero ? pack(operand, format) : bits;
}

export function minimum(format: Format, a: u64, b: u64): u64 {
  return compare(format, a, b, true) === Order.Less ? chosen(format, first, a) : chosen(format, second, b);
}

export function maximum(format: Format, a: u64, b: u64): u64 {
  return compare(format, a, b, true) === Order.Greater ? chosen(format, first, a) : chosen(format, second, b);
}

export function convert(from: Format, to: Format, a: u64): u64 {
  unpack(first, from, a);
  if (!propagateNan(first)) noteDenormals(first, first);
  return pack(first, to);
}

/** Converts from half precision to single precision, for VCVTPH2PS. A denormal input raises no exception. */
export function fromHalf(a: u64): u64 {
  setDenormalControls(false, false);
  unpack(first, Format.Half, a);
  propagateNan(first);
  return pack(first, Format.Single);
}

/**
 * Converts from single precision to half precision. `control` is VCVTPS2PH's immediate: bits 0 and 1 are a rounding
 * mode, and bit 2 selects MXCSR's mode instead.
 */
export function toHalf(a: u64, control: u32): u64 {
  setDenormalControls(denormalsAreZero, false);
  if (!(control & 4)) setRounding(control & 3);
  return convert(Format.Single, Format.Half, a);
}

export function fromInteger(format: Format, value: i64): u64 {
  first.setInteger(value);
  return pack(first, format);
}

/** Converts a float to a signed integer of 32 or 64 `bits`. The result is sign-extended to an i64. */
export function toInteger(format: Format, a: u64, bits: i32, truncate: bool): i64 {
  unpack(first, format, a);
  return rounder.toInteger(first, bits, truncate ? Rounding.TowardZero : rounding);
}

/**
 * ROUNDSS, ROUNDSD, ROUNDPS and ROUNDPD. `control` is their immediate: bits 0 and 1 are a rounding mode, bit 2 selects
 * MXCSR's mode instead, and bit 3 suppresses the inexact exception.
 */
export function roundToIntegral(format: Format, a: u64, control: u32): u64 {
  unpack(first, format, a);
  propagateNan(first);
  const inexact = rounder.roundToIntegral(first, (control & 4) !== 0 ? rounding : control & 3);
  if (inexact && (control & 8) === 0) raise(Exception.Inexact);
  return pack(first, format);
}
