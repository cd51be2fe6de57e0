// The x87's operations on exponents and remainders. Their results need no rounding unless they overflow or underflow.
import { Exception, Rounding, raise } from './environment';
import { divide128 } from './integer';
import { Kind, noteDenormals, propagateNan, propagateNans, Real } from './real';
import { roundToIntegral, wholeMagnitude } from './round';

/** Special values that `remainder` returns in place of the quotient's low bits. */
export const enum Quotient {
  /** The remainder is only partial, so the guest has to repeat the instruction. */
  Partial = 8,
  /** The result is a NaN. */
  None = 16,
}

/** FPREM, or FPREM1 if `nearest` is set. Leaves the remainder in `a`, and returns the quotient's low three bits. */
export function remainder(a: Real, b: Real, nearest: bool): u32 {
  if (propagateNans(a, b)) return Quotient.None;
  if (a.kind === Kind.Infinite || b.kind === Kind.Zero) {
    a.invalidate();
    return Quotient.None;
  }
  noteDenormals(a, b);
  const distance = a.exponent - b.exponent;
  if (a.kind === Kind.Zero || b.kind === Kind.Infinite || distance < -1) return 0;
  const divisor = b.significand;
  if (distance === -1) {
    if (!nearest || a.significand <= divisor) return 0;
    setScaled(a, !a.negative, 2 * divisor - a.significand, a.exponent);
    return 1;
  }

  // If the exponents differ by more than 63, the reduction is partial. This step then lowers their difference by
  // between 32 and 63, chosen so that the remaining difference is a multiple of 32.
  const partial = distance > 63;
  const shift = partial ? (distance & 31) | 32 : distance;
  const low = a.significand << shift;
  const quotient = divide128((a.significand >> 1) >> (63 - shift), low, divisor);
  const rest = low - quotient * divisor;
  const beyond = divisor - rest;
  const up = nearest && !partial && (rest > beyond || (rest === beyond && (quotient & 1) !== 0));
  setScaled(a, a.negative !== up, up ? beyond : rest, a.exponent - shift);
  return partial ? Quotient.Partial : (<u32>quotient + u32(up)) & 7;
}

function setScaled(a: Real, negative: bool, significand: u64, exponent: i32): void {
  a.setMagnitude(negative, significand);
  a.exponent += exponent - 63;
}

/**
 * The largest scale factor that FSCALE applies. Clamping to it changes no result: at this scale, every finite, non-zero
 * number overflows or underflows, even after the x87 has moved the exponent back towards its range for an unmasked
 * exception.
 */
const SCALE_LIMIT: u64 = 1 << 20;

/** FSCALE: a × 2^trunc(b). */
export function scale(a: Real, b: Real): void {
  if (propagateNans(a, b)) return;
  noteDenormals(a, b);
  if (b.kind !== Kind.Infinite) {
    roundToIntegral(b, Rounding.TowardZero);
    const amount = <i32>min(wholeMagnitude(b), SCALE_LIMIT);
    a.exponent += b.negative ? -amount : amount;
  } else if (a.kind === (b.negative ? Kind.Infinite : Kind.Zero)) a.invalidate();
  else if (b.negative) a.setZero(a.negative);
  else a.setInfinite(a.negative);
}

/** FXTRACT. Leaves the significand of `a` in `a`, and its exponent in `exponent`. */
export function extract(a: Real, exponent: Real): void {
  if (propagateNan(a)) exponent.copy(a);
  else if (a.kind === Kind.Finite) {
    noteDenormals(a, a);
    exponent.setInteger(a.exponent);
    a.exponent = 0;
  } else {
    if (a.kind === Kind.Zero) raise(Exception.ZeroDivide);
    exponent.setInfinite(a.kind === Kind.Zero);
  }
}
