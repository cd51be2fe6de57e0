// Fast versions of the x87's operations, for the usual case. They work directly on 80-bit numbers in the Wasm memory,
// and apply only if the rounding mode is to nearest, and the operands and the result are *ordinary*: zero or normal.
// Each operation returns the bits to set in the status word. If an operation cannot handle a case, it returns
// `DECLINED` and changes nothing.
import { Exception } from './environment';
import { biasOf, EXTENDED_BIAS, EXTENDED_EXPONENT_MASK, EXTENDED_SIGN, Format, precisionOf } from './formats';
import { divide128, multiplyHigh } from './integer';
import { INTEGER_BIT } from './real';

export const DECLINED = -1;
/** C1 in the status word, which reports that the result was rounded up. */
const ROUNDED_UP = 1 << 9;

// @inline
function significandAt(address: usize): u64 {
  return load<u64>(address);
}

// @inline
function exponentAt(address: usize): i32 {
  return i32(load<u16>(address, 8)) & EXTENDED_EXPONENT_MASK;
}

// @inline
export function signAt(address: usize): i32 {
  return i32(load<u16>(address, 8)) & EXTENDED_SIGN;
}

// @inline
export function storeExtended(to: usize, signAndExponent: i32, significand: u64): i32 {
  store<u64>(to, significand);
  store<u16>(to, signAndExponent, 8);
  return 0;
}

// @inline
export function isOrdinary(address: usize): bool {
  const exponent = exponentAt(address);
  const significand = significandAt(address);
  return i64(significand) < 0 ? u32(exponent - 1) < u32(EXTENDED_EXPONENT_MASK - 1) : (significand | exponent) === 0;
}

/**
 * Returns 1 if rounding to nearest even increments `kept`, and otherwise 0. `fraction` is the part that rounding
 * discards, as a 64-bit binary fraction of the lowest bit of `kept`.
 */
// @inline
function roundsUp(kept: u64, fraction: u64): u64 {
  return u64(fraction > INTEGER_BIT - (kept & 1));
}

// @inline
function report(fraction: u64, up: u64): i32 {
  return i32(fraction !== 0) * Exception.Inexact + i32(up) * ROUNDED_UP;
}

/**
 * Rounds a number to `precision` bits, and stores it at `to`. `significand` must have its top bit set, and `exponent`
 * is biased.
 */
// @inline
function roundInto(to: usize, precision: i32, sign: i32, exponent: i32, significand: u64, tail: u64): i32 {
  if (u32(exponent - 1) >= u32(EXTENDED_EXPONENT_MASK - 2)) return DECLINED;
  const kept = significand >> (64 - precision);
  const fraction = precision === 64 ? tail : (significand << precision) | u64(tail !== 0);
  const up = roundsUp(kept, fraction);
  const rounded = (kept + up) << (64 - precision);
  storeExtended(to, sign | (exponent + i32(rounded === 0)), rounded | INTEGER_BIT);
  return report(fraction, up);
}

/** Adds `a` and `b`, taking `bSign` as the sign of `b`. To subtract, pass the opposite of `b`'s own sign. */
// @inline
export function addOrdinary(to: usize, precision: i32, a: usize, b: usize, bSign: i32): i32 {
  const swap = exponentAt(a) - exponentAt(b) < i32(significandAt(a) < significandAt(b));
  const large = significandAt(swap ? b : a);
  const small = significandAt(swap ? a : b);
  const distance = abs(exponentAt(a) - exponentAt(b));
  let exponent = max(exponentAt(a), exponentAt(b));
  let high = small >> distance;
  let low = (small << 1) << (63 - distance);
  if (distance > 63) {
    high = 0;
    low = distance > 127 ? u64(small !== 0) : (small >> distance) | u64((small << 1) << (63 - distance) !== 0);
  }
  if (signAt(a) === bSign) {
    if (large === 0) return storeExtended(to, bSign, 0);
    high += large;
    const carry = high < large;
    low = carry ? (high << 63) | (low >> 1) | (low & 1) : low;
    high = (high >> u64(carry)) | INTEGER_BIT;
    exponent += i32(carry);
  } else {
    high = large - high - u64(low !== 0);
    low = 0 - low;
    if (high === 0) return low === 0 ? storeExtended(to, 0, 0) : DECLINED;
    const shift = clz(high);
    high = (high << shift) | ((low >> 1) >> (63 - shift));
    low <<= shift;
    exponent -= i32(shift);
  }
  return roundInto(to, precision, swap ? bSign : signAt(a), exponent, high, low);
}

// @inline
export function multiplyOrdinary(to: usize, precision: i32, a: usize, b: usize): i32 {
  const sign = signAt(a) ^ signAt(b);
  const high = multiplyHigh(significandAt(a), significandAt(b));
  const low = significandAt(a) * significandAt(b);
  if (high === 0) return storeExtended(to, sign, 0);
  const shift = ~high >> 63;
  const exponent = exponentAt(a) + exponentAt(b) - EXTENDED_BIAS + 1 - i32(shift);
  return roundInto(to, precision, sign, exponent, (high << shift) | ((low >> 63) & shift), low << shift);
}

export function divideOrdinary(to: usize, precision: i32, a: usize, b: usize): i32 {
  const sign = signAt(a) ^ signAt(b);
  const dividend = significandAt(a);
  const divisor = significandAt(b);
  if (divisor === 0) return DECLINED;
  if (dividend === 0) return storeExtended(to, sign, 0);
  const halve = dividend >= divisor;
  const low: u64 = halve ? dividend << 63 : 0;
  const quotient = divide128(dividend >> u64(halve), low, divisor);
  const rest = low - quotient * divisor;
  const exponent = exponentAt(a) - exponentAt(b) + EXTENDED_BIAS - i32(!halve);
  return roundInto(to, precision, sign, exponent, quotient, (u64(rest > divisor - rest) << 63) | u64(rest !== 0));
}

/** −1, 0 or 1 as `a` is less than, equal to or greater than `b`. */
// @inline
export function compareOrdinary(a: usize, b: usize): i32 {
  const left = significandAt(a);
  const right = significandAt(b);
  let order = exponentAt(a) - exponentAt(b) || i32(left > right) - i32(left < right);
  if (signAt(a) !== signAt(b)) order = i32((left | right) !== 0);
  return (signAt(a) ? -1 : 1) * (i32(order > 0) - i32(order < 0));
}

// @inline
export function widenOrdinary(to: usize, format: Format, bits: u64): i32 {
  const bias = biasOf(format);
  const sign = i32(bits >> (format * 8 - 16)) & EXTENDED_SIGN;
  const field = i32(bits >> (precisionOf(format) - 1)) & (2 * bias + 1);
  const significand = bits << (64 - precisionOf(format));
  if (field === 0) return significand === 0 ? storeExtended(to, sign, 0) : DECLINED;
  if (field > 2 * bias) return DECLINED;
  return storeExtended(to, sign | (field - bias + EXTENDED_BIAS), significand | INTEGER_BIT);
}

// @inline
export function narrowOrdinary(to: usize, format: Format, from: usize): i32 {
  const precision = precisionOf(format);
  const significand = significandAt(from);
  const below = significand === 0 ? 0 : exponentAt(from) - EXTENDED_BIAS + biasOf(format) - 1;
  if (u32(below) >= u32(2 * biasOf(format) - 1)) return DECLINED;
  const kept = significand >> (64 - precision);
  const up = roundsUp(kept, significand << precision);
  // The addition below carries the integer bit of `kept` into the exponent field, along with any carry from rounding.
  // `below` is one less than the biased exponent to make up for that integer bit.
  const bits = (u64(signAt(from)) << (format * 8 - 16)) + (u64(below) << (precision - 1)) + kept + up;
  if (format === Format.Single) store<u32>(to, u32(bits));
  else store<u64>(to, bits);
  return report(significand << precision, up);
}

// @inline
export function fromIntegerOrdinary(to: usize, value: i64): i32 {
  const magnitude = u64(abs(value));
  const exponent = value === 0 ? 0 : EXTENDED_BIAS + 63 - i32(clz(magnitude));
  return storeExtended(to, (value < 0 ? EXTENDED_SIGN : 0) | exponent, magnitude << clz(magnitude));
}

/** Converts the 80-bit number at `from` to an integer of `size` bytes, and stores it at `to`. */
export function toIntegerOrdinary(to: usize, size: u32, from: usize, truncates: bool): i32 {
  const exponent = exponentAt(from) - EXTENDED_BIAS;
  if (exponent > 62) return DECLINED;
  const significand = significandAt(from);
  const whole = exponent < 0 ? 0 : significand >> (63 - exponent);
  const fraction = exponent < -1 ? u64(significand !== 0) : significand << (exponent + 1);
  const up = truncates ? 0 : roundsUp(whole, fraction);
  if ((whole + up) >> (size * 8 - 1)) return DECLINED;
  const value = signAt(from) ? 0 - (whole + up) : whole + up;
  if (size === 4) store<u32>(to, u32(value));
  else if (size === 8) store<u64>(to, value);
  else store<u16>(to, u16(value));
  return report(fraction, up);
}
