// Conversions between a `Real` and the bits of the 16-, 32-, 64- and 80-bit formats.
import { denormalsAreZero, Exception, raise } from './environment';
import { INTEGER_BIT, Kind, QUIET_BIT, Real } from './real';
import { round } from './round';

/**
 * The formats with a hidden integer bit, numbered by their size in bytes. A number in one of these formats is passed in
 * the low bits of a u64.
 */
export const enum Format {
  Half = 2,
  Single = 4,
  Double = 8,
}

export const EXTENDED_BIAS = 16383;
export const EXTENDED_EXPONENT_MASK = 0x7fff;
export const EXTENDED_SIGN = 0x8000;

// @inline
export function precisionOf(format: Format): i32 {
  return format === Format.Single ? 24 : format === Format.Double ? 53 : 11;
}

// @inline
export function biasOf(format: Format): i32 {
  return format === Format.Single ? 127 : format === Format.Double ? 1023 : 15;
}

// @inline
function nonFiniteKind(significand: u64): Kind {
  if (significand === INTEGER_BIT) return Kind.Infinite;
  return (significand & QUIET_BIT) !== 0 ? Kind.QuietNan : Kind.SignallingNan;
}

function setDenormal(a: Real, negative: bool, bias: i32, significand: u64): void {
  a.setMagnitude(negative, significand);
  if (significand === 0) return;
  a.exponent += 1 - bias - 63;
  a.denormal = true;
}

/** Sets `a` from the bits of a number in `format`. Any bits above the format's width are ignored. */
export function unpack(a: Real, format: Format, bits: u64): void {
  const precision = precisionOf(format);
  const bias = biasOf(format);
  const negative = ((bits >> (format * 8 - 1)) & 1) !== 0;
  const field = <i32>(bits >> (precision - 1)) & (2 * bias + 1);
  const significand = (bits << (64 - precision)) | INTEGER_BIT;
  if (field === 0) setDenormal(a, negative, bias, denormalsAreZero ? 0 : significand ^ INTEGER_BIT);
  else a.set(field > 2 * bias ? nonFiniteKind(significand) : Kind.Finite, negative, field - bias, significand);
}

/** Rounds `a` and returns its bits. After an unmasked overflow or underflow, the returned bits are meaningless. */
export function pack(a: Real, format: Format): u64 {
  const precision = precisionOf(format);
  const bias = biasOf(format);
  round(a, precision, bias);
  const field = <u64>exponentField(a, bias);
  return (
    (u64(a.negative) << (format * 8 - 1)) | (field << (precision - 1)) | ((a.significand << 1) >> (65 - precision))
  );
}

// @inline
function exponentField(a: Real, bias: i32): i32 {
  if ((a.significand & INTEGER_BIT) === 0) return 0;
  return a.kind === Kind.Finite ? (a.exponent + bias) & (2 * bias + 1) : 2 * bias + 1;
}

// @inline
export function unpackExtended(a: Real, signAndExponent: u32, significand: u64): void {
  const field = <i32>signAndExponent & EXTENDED_EXPONENT_MASK;
  const negative = (signAndExponent & EXTENDED_SIGN) !== 0;
  if (field !== 0 && field !== EXTENDED_EXPONENT_MASK && <i64>significand < 0) {
    a.set(Kind.Finite, negative, field - EXTENDED_BIAS, significand);
  } else unpackUnusualExtended(a, negative, field, significand);
}

function unpackUnusualExtended(a: Real, negative: bool, field: i32, significand: u64): void {
  // A pseudo-denormal, whose integer bit is set, counts as a denormal too.
  if (field === 0) setDenormal(a, negative, EXTENDED_BIAS, significand);
  else a.set(<i64>significand < 0 ? nonFiniteKind(significand) : Kind.Unsupported, negative, 0, significand);
}

/** Rounds `a` to `precision` bits. Returns the 80-bit format's top 16 bits; the other 64 are `a.significand`. */
// @inline
export function packExtended(a: Real, precision: i32): u32 {
  round(a, precision, EXTENDED_BIAS);
  return (u32(a.negative) << 15) | exponentField(a, EXTENDED_BIAS);
}

/**
 * Raises the exceptions for the result of a transcendental function. The x87 reports every finite, non-zero result of
 * such a function as inexact. A tiny result therefore also raises underflow, even if it is exactly representable.
 */
export function noteApproximate(a: Real): void {
  if (a.kind !== Kind.Finite) return;
  raise(a.exponent < 1 - EXTENDED_BIAS && a.tail === 0 ? Exception.Underflow | Exception.Inexact : Exception.Inexact);
}
