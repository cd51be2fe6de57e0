// Wasm's floating point always rounds to nearest, keeps no exception flags, and has its own rules for NaNs. So
// translated code computes a result first, and exits to the interpreter if x86 could differ in the result or in MXCSR.
// A *fallback mask* is a vector whose lanes have their sign set where that is so.

import { Format } from '../../float/formats';
import { QUIET_MASK, QUIET_VALUE, ROUNDING_BITS } from '../../simd/mxcsr';
import { Cpu } from '../../state/cpu';
import { leaveIf } from '../emit/exits';
import { field } from '../emit/site';
import { beginUnlikely, constant, end, get, loadFixed, Op, operate, operateWith, set } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';
import { Float, Integer, loadFixedVector, operateOnFloats, operateOnIntegers, Simd, simd, zeroVector } from './code';

/** Constants are quicker to load than to build. Each table has a vector for singles, and then one for doubles. */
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

/** Replaces floats by keys: signed integers that grow with the magnitude, except that zero gets the greatest key. */
function takeKeys(format: Format): void {
  constant(4, 1);
  operateOnIntegers(format, Integer.ShiftLeft);
  loadFixedVector(constantFor(GREATEST_INTEGERS, format));
  operateOnIntegers(format, Integer.Add);
}

/**
 * Pushes a fallback mask for the numbers other than zero whose magnitude is at most a limit, in `count` locals from
 * `first` on. `limit` is the address of a vector of keys. For doubles, only the upper 32 bits of a key are compared.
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

/** The same for denormals. It includes the least normal number, as a tiny result can round to that. */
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

/** Replaces a fallback mask by an i32 that is not 0 if the mask is set in one of the first `lanes`. */
export function takeCondition(format: Format, lanes: u32): void {
  operateOnIntegers(format, Integer.Signs);
  if (lanes * format < 16) operateWith(4, Op.And, (1 << lanes) - 1);
}

function getMxcsrBits(mask: u32): void {
  loadFixed(4, field(offsetof<Cpu>('mxcsr')));
  operateWith(4, Op.And, mask);
}

/**
 * Pops a condition for exiting, and opens a block that runs unless MXCSR rounds to nearest with the inexact flag
 * already set and masked. A program that has never had an inexact result runs that block each time. The caller's code
 * in it pushes a condition that is 0 only if the result is exact.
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
