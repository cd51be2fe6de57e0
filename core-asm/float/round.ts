// Rounding to a format or to an integer, with the exceptions that a result can raise.
import { Exception, flushToZero, masked, Rounding, raise, rounding, setRoundedUp } from './environment';
import { INTEGER_BIT, Kind, Real } from './real';

/**
 * Whether rounding increases the magnitude. `fraction` is the part that rounding discards, as a 64-bit binary fraction
 * of the lowest bit that is kept. `odd` says that this lowest bit is set.
 */
// @inline
function roundsUp(mode: Rounding, negative: bool, odd: bool, fraction: u64): bool {
  if (mode === Rounding.Nearest) return fraction > INTEGER_BIT - u64(odd);
  return fraction !== 0 && mode === (negative ? Rounding.Down : Rounding.Up);
}

// @inline
function fractionBelow(a: Real, precision: i32): u64 {
  return precision === 64 ? a.tail : (a.significand << precision) | u64(a.tail !== 0);
}

/** Keeps the top `precision` bits of the significand. Returns whether that changed the value. */
// @inline
function roundSignificand(a: Real, precision: i32, mode: Rounding): bool {
  const lastPlace = (<u64>1) << (64 - precision);
  const fraction = fractionBelow(a, precision);
  const up = roundsUp(mode, a.negative, (a.significand & lastPlace) !== 0, fraction);
  let significand = (a.significand & (0 - lastPlace)) + (up ? lastPlace : 0);
  if (significand === 0 && up) {
    significand = INTEGER_BIT;
    a.exponent++;
  }
  a.significand = significand;
  a.tail = 0;
  if (fraction !== 0) setRoundedUp(up);
  return fraction !== 0;
}

/**
 * Rounds to a format with `precision` bits and with exponents from `1 - maxExponent` to `maxExponent`. A denormal
 * result has the lowest exponent and a clear integer bit. On an unmasked overflow or underflow, the exponent is
 * *wrapped*: it is moved back into range by `wrapDistance`, as the x87 does for its exception handler.
 */
export function round(a: Real, precision: i32, maxExponent: i32): void {
  if (a.kind !== Kind.Finite) return;
  if (a.exponent < 1 - maxExponent) {
    roundSmall(a, precision, maxExponent);
    return;
  }
  if (roundSignificand(a, precision, rounding)) raise(Exception.Inexact);
  if (a.exponent > maxExponent) overflow(a, precision, maxExponent);
}

/**
 * How far an unmasked overflow or underflow moves the exponent. It is three quarters of the exponent range, which is
 * 24,576 for the 80-bit format.
 */
function wrapDistance(maxExponent: i32): i32 {
  return ((maxExponent + 1) * 3) / 2;
}

function overflow(a: Real, precision: i32, maxExponent: i32): void {
  raise(Exception.Overflow);
  const traps = (masked & Exception.Overflow) === 0;
  if (traps) {
    a.exponent -= wrapDistance(maxExponent);
    // At 64-bit precision, only a result of FSCALE can still be out of range after wrapping. Such a result becomes
    // infinity in every rounding mode.
    if (a.exponent <= maxExponent || precision < 64) return;
  }
  const infinite = traps || roundsUp(rounding, a.negative, true, u64.MAX_VALUE);
  raise(Exception.Inexact);
  setRoundedUp(infinite);
  if (infinite) a.setInfinite(a.negative);
  else a.set(Kind.Finite, a.negative, maxExponent, u64.MAX_VALUE << (64 - precision));
}

function roundSmall(a: Real, precision: i32, maxExponent: i32): void {
  const minExponent = 1 - maxExponent;
  const exponent = a.exponent;
  const significand = a.significand;
  const tail = a.tail;
  // x86 detects tininess after rounding, where that rounding assumes an unbounded exponent.
  const inexact = roundSignificand(a, precision, rounding);
  const tiny = a.exponent < minExponent;
  const traps = (masked & Exception.Underflow) === 0;
  if (tiny && traps) {
    raise(inexact ? Exception.Underflow | Exception.Inexact : Exception.Underflow);
    a.exponent += wrapDistance(maxExponent);
    // At 64-bit precision, only a result of FSCALE can still be too small after wrapping. Such a result becomes zero.
    // The narrower formats need no such step, as they store no result when underflow is unmasked.
    if (a.exponent < minExponent && precision === 64) flush(a);
    return;
  }
  if (tiny && flushToZero) {
    flush(a);
    return;
  }
  a.exponent = exponent;
  a.significand = significand;
  a.tail = tail;
  a.denormalize(minExponent - exponent);
  if (roundSignificand(a, precision, rounding))
    raise(tiny ? Exception.Underflow | Exception.Inexact : Exception.Inexact);
  if (a.significand === 0) a.setZero(a.negative);
}

function flush(a: Real): void {
  raise(Exception.Underflow | Exception.Inexact);
  setRoundedUp(false);
  a.setZero(a.negative);
}

/** Rounds to a whole number. Returns whether that changed the value, and raises nothing. */
export function roundToIntegral(a: Real, mode: Rounding): bool {
  if (a.kind !== Kind.Finite || a.exponent >= 63) return false;
  a.denormalize(63 - a.exponent);
  const inexact = roundSignificand(a, 64, mode);
  a.setMagnitude(a.negative, a.significand);
  return inexact;
}

/** The magnitude of a whole number, or all ones if it is not finite or needs more than 64 bits. */
// @inline
export function wholeMagnitude(a: Real): u64 {
  if (a.kind === Kind.Zero) return 0;
  return a.kind === Kind.Finite && a.exponent < 64 ? a.significand >> (63 - a.exponent) : u64.MAX_VALUE;
}

/**
 * Converts to a signed integer of `bits` bits. A value out of range raises the invalid exception, and gives the most
 * negative integer.
 */
export function toInteger(a: Real, bits: i32, mode: Rounding): i64 {
  const inexact = roundToIntegral(a, mode);
  const magnitude = wholeMagnitude(a);
  const limit = (<u64>1) << (bits - 1);
  if (magnitude >= limit + u64(a.negative)) {
    raise(Exception.Invalid);
    setRoundedUp(false);
    return -(<i64>limit);
  }
  if (inexact) raise(Exception.Inexact);
  return a.negative ? -(<i64>magnitude) : <i64>magnitude;
}
