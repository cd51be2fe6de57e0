// Wasm's floating point always rounds to nearest, keeps no exception flags, and has its own rules for NaNs. So
// translated code computes a result first, and exits to the interpreter if x86 could differ in the result or in MXCSR.
// A *fallback mask* is a vector with the sign bit set in each lane where x86 could differ.

import { Format } from '../../float/formats';
import { QUIET_MASK, QUIET_VALUE, ROUNDING_BITS } from '../../simd/mxcsr';
import { Cpu } from '../../state/cpu';
import { leaveIf } from '../emit/exits';
import { field } from '../emit/site';
import { beginUnlikely, constant, end, get, loadFixed, Op, operate, operateWith, set } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';
import { Float, Integer, loadFixedVector, operateOnFloats, operateOnIntegers, Simd, simd, zeroVector } from './code';

/**
 * Tables of vector constants, which are quicker to load than to build. Each table has a vector for singles, and then a
 * vector for doubles.
 */
const GREATEST_INTEGERS: usize = memory.data<i32>(
  [0x7fffffff, 0x7fffffff, 0x7fffffff, 0x7fffffff, -1, 0x7fffffff, -1, 0x7fffffff],
  16,
);
const TINY_KEYS: usize = memory.data<u32>(
  [0x81000000, 0x81000000, 0x81000000, 0x81000000, 0, 0x80200000, 0, 0x80200000],
  16,
);

// @inline
function constantFor(table: usize, format: Format): usize {
  return table + (format === Format.Single ? 0 : 16);
}

/**
 * Replaces the floats on the stack by *keys*, for comparing magnitudes as integers. A key is a signed integer that
 * grows with the float's magnitude. Only zero is different: it gets the greatest key, so that it never counts as small.
 */
function takeKeys(format: Format): void {
  constant(4, 1);
  operateOnIntegers(format, Integer.ShiftLeft);
  loadFixedVector(constantFor(GREATEST_INTEGERS, format));
  operateOnIntegers(format, Integer.Add);
}

/**
 * Pushes a fallback mask of the lanes that hold a small non-zero number in any of `count` consecutive locals, starting
 * at `first`. Small means that the magnitude is at most a limit. `limit` is the address of that limit, stored as a
 * vector of keys: see `takeKeys`. For doubles, only the upper 32 bits of a key are compared.
 */
export function smallFallbackMask(format: Format, first: u32, count: u32, limit: usize): void {
  for (let local = first; local < first + count; local++) {
    get(local);
    takeKeys(format);
    if (local > first) operateOnIntegers(4, Integer.Minimum);
  }
  loadFixedVector(limit);
  simd(Simd.Less32);
}

/**
 * A `smallFallbackMask` for denormals. It also includes the smallest normal number, because a result that underflowed
 * can round up to that number.
 */
export function tinyFallbackMask(format: Format, first: u32, count: u32): void {
  smallFallbackMask(format, first, count, constantFor(TINY_KEYS, format));
}

/** Pushes the result of an operator, or of a comparison, on two locals. */
export function operateOnLocals(format: Format, left: u32, op: Float, right: u32): void {
  get(left);
  get(right);
  operateOnFloats(format, op);
}

export function compareWithZero(format: Format, op: Float): void {
  zeroVector();
  operateOnFloats(format, op);
}

/** Adds a local's NaNs to the fallback mask on the stack. */
export function alsoFallBackOnNan(format: Format, local: u32): void {
  operateOnLocals(format, local, Float.Unequal, local);
  simd(Simd.Or);
}

/** Adds a local's NaNs and infinities to the fallback mask on the stack. */
export function alsoFallBackOnNotFinite(format: Format, local: u32): void {
  operateOnLocals(format, local, Float.Subtract, local);
  compareWithZero(format, Float.Unequal);
  simd(Simd.Or);
}

/** Replaces the fallback mask on the stack by an i32, which is non-zero if any of the lowest `lanes` lanes is set. */
export function takeCondition(format: Format, lanes: u32): void {
  operateOnIntegers(format, Integer.Signs);
  if (lanes * format < 16) operateWith(4, Op.And, (1 << lanes) - 1);
}

function getMxcsrBits(mask: u32): void {
  loadFixed(4, field(offsetof<Cpu>('mxcsr')));
  operateWith(4, Op.And, mask);
}

/**
 * Begins the check for an inexact result. After this call, the caller emits code that pushes 0 only if the result is
 * exact, and then calls `endExactnessCheck`.
 *
 * Before this call, the caller has to push a condition for falling back on other grounds. If that condition is true,
 * the region exits whether or not the result is exact.
 *
 * At run time, the caller's code is skipped if inexactness makes no difference: MXCSR rounds to nearest, masks the
 * inexact exception, and already has the inexact flag set. With the default MXCSR, the check therefore runs only until
 * a program has had its first inexact result.
 */
export function beginExactnessCheck(): void {
  set(sized(4, Paired.A));
  getMxcsrBits(QUIET_MASK);
  operateWith(4, Op.Unequal, QUIET_VALUE);
  beginUnlikely();
}

export function endExactnessCheck(): void {
  getMxcsrBits(ROUNDING_BITS);
  operate(4, Op.Or);
  get(sized(4, Paired.A));
  operate(4, Op.Or);
  set(sized(4, Paired.A));
  end();
  get(sized(4, Paired.A));
  leaveIf();
}
