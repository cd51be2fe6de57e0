// The emitter for fused multiply-add. Wasm has no fused multiply-add with defined rounding, so the emitted code
// computes the correctly rounded result from ordinary operations. In the few cases where that could be wrong, it falls
// back to the interpreter.

import { Instruction } from '../../decode/instruction';
import { Format } from '../../float/formats';
import { Fused, Lanes } from '../../simd/avx/fma';
import { isWide } from '../../simd/avx/operands';
import {
  Float,
  Integer,
  loadFixedVector,
  operateOnFloats,
  operateOnIntegers,
  Simd,
  shuffleDwords,
  simd,
  vectorConstant,
  zeroVector,
} from '../simd/code';
import { mergeLowLane } from '../simd/float';
import {
  alsoFallBackOnNotFinite,
  beginExactnessCheck,
  compareWithZero,
  endExactnessCheck,
  operateOnLocals,
  smallFallbackMask,
  takeCondition,
  tinyFallbackMask,
} from '../simd/guards';
import { constant, get, Op, operate, set, tee } from '../wasm/code';
import { Vector } from '../wasm/locals';
import { beginAvx, getHalf, putHalves } from './operands';

/** Adding `SPLIT_ROUNDING` to a double's bits and then masking with `SPLIT_MASK` rounds it to 26 significant bits. */
const SPLIT_ROUNDING: usize = memory.data<u64>([0x400_0000, 0x400_0000], 16);
const SPLIT_MASK: usize = memory.data<i64>([-0x800_0000, -0x800_0000], 16);
/**
 * The limits 2^-450 and 2^-125 for `smallFallbackMask`. Each is a double, encoded as an integer key in the way that
 * `takeKeys` in ../simd/guards.ts describes.
 */
const LEAST_SAFE_OPERAND: usize = memory.data<u32>([0, 0xc7a0_0000, 0, 0xc7a0_0000], 16);
const LEAST_SAFE_SINGLE: usize = memory.data<u32>([0, 0xf040_0000, 0, 0xf040_0000], 16);
const SIGN_BITS: usize = memory.data<u32>([0, 0x8000_0000, 0, 0x8000_0000], 16);

const PRODUCT: u32 = Vector.Scratch;

// @inline
function getDoubles(left: u32, op: Float, right: u32): void {
  operateOnLocals(Format.Double, left, op, right);
}

/** Applies an operator to the doubles on the stack and a local. */
function operateWithLocal(op: Float, right: u32): void {
  get(right);
  operateOnFloats(Format.Double, op);
}

function getIsNotZero(local: u32): void {
  get(local);
  compareWithZero(Format.Double, Float.Unequal);
}

/**
 * Splits each double in the local `value` into a high and a low part of 26 bits each. The high parts go to the local
 * `parts`, and the low parts to the next local.
 */
function split(value: u32, parts: u32): void {
  get(value);
  get(value);
  loadFixedVector(SPLIT_ROUNDING);
  operateOnIntegers(8, Integer.Add);
  loadFixedVector(SPLIT_MASK);
  simd(Simd.And);
  tee(parts);
  operateOnFloats(Format.Double, Float.Subtract);
  set(parts + 1);
}

/** Dekker's exact product. Leaves the rounded product in PRODUCT, and pushes its rounding error. */
function getProductError(): void {
  const left = PRODUCT + 1;
  const right = PRODUCT + 3;
  split(Vector.Left, left);
  split(Vector.Right, right);
  getDoubles(left, Float.Multiply, right);
  getDoubles(Vector.Left, Float.Multiply, Vector.Right);
  tee(PRODUCT);
  operateOnFloats(Format.Double, Float.Subtract);
  for (let parts: u32 = 1; parts < 4; parts++) {
    getDoubles(left + (parts >> 1), Float.Multiply, right + (parts & 1));
    operateOnFloats(Format.Double, Float.Add);
  }
}

/**
 * Knuth's TwoSum of PRODUCT and the addend. Leaves the rounded sum in the local `sum`, and pushes its rounding error.
 */
function getSumError(sum: u32, scratch: u32): void {
  get(PRODUCT);
  getDoubles(PRODUCT, Float.Add, Vector.Addend);
  tee(sum);
  getDoubles(sum, Float.Subtract, PRODUCT);
  tee(scratch);
  operateOnFloats(Format.Double, Float.Subtract);
  operateOnFloats(Format.Double, Float.Subtract);
  getDoubles(Vector.Addend, Float.Subtract, scratch);
  operateOnFloats(Format.Double, Float.Add);
}

/**
 * Computes the fused multiply-add for doubles, into `Vector.Result`.
 *
 * The exact result is the rounded sum plus two rounding errors: the product's and the sum's. The code first adds the
 * two errors, and that addition may itself round. This extra rounding can change the final result only if the total
 * error lands exactly on a rounding boundary of the result. For any boundary that the error can reach, the distance
 * from the sum is a number with at most three significant bits. A lane therefore falls back if its total error has at
 * most three significant bits and neither of the two errors is zero.
 *
 * A lane also falls back if any operand is non-zero and below 2^-450, because a step could then underflow.
 */
function computeDoubles(lanes: u32): void {
  const productError = PRODUCT + 1;
  const sumError = PRODUCT + 2;
  const sum = PRODUCT + 3;
  const error = PRODUCT + 4;
  getProductError();
  set(productError);
  getSumError(sum, sumError);
  set(sumError);
  // Subtracting the negated error, instead of adding the error, preserves the sign of a sum that is -0.
  get(sum);
  zeroVector();
  getDoubles(productError, Float.Add, sumError);
  tee(error);
  operateOnFloats(Format.Double, Float.Subtract);
  operateOnFloats(Format.Double, Float.Subtract);
  set(Vector.Result);

  get(error);
  constant(4, 14);
  operateOnIntegers(8, Integer.ShiftLeft);
  zeroVector();
  simd(Simd.Equal64);
  getIsNotZero(productError);
  simd(Simd.And);
  getIsNotZero(sumError);
  simd(Simd.And);
  smallFallbackMask(Format.Double, Vector.Addend, 3, LEAST_SAFE_OPERAND);
  simd(Simd.Or);
  alsoFallBackOnNotFinite(Format.Double, Vector.Result);
  takeCondition(Format.Double, lanes);
  beginExactnessCheck();
  getIsNotZero(productError);
  getIsNotZero(sumError);
  simd(Simd.Or);
  takeCondition(Format.Double, lanes);
  endExactnessCheck();
}

/** Pushes the lower or the upper pair of four singles as doubles. */
function getPair(local: u32, pair: u32): void {
  get(local);
  if (pair) {
    get(local);
    shuffleDwords(2, 3, 2, 3);
  }
  simd(Simd.Promote);
}

/**
 * Computes the multiply-add for two single-precision lanes, using doubles. Pushes a condition that is true if the
 * instruction has to fall back to the interpreter. The product of two singles is exact as a double. Rounding the sum to
 * a double and then to a single is wrong only if the first rounding lands halfway between two singles.
 */
function computePair(pair: u32, sum: u32, isInexact: u32): void {
  const addend = PRODUCT + 5;
  getPair(Vector.Left, pair);
  getPair(Vector.Right, pair);
  operateOnFloats(Format.Double, Float.Multiply);
  tee(PRODUCT);
  getPair(Vector.Addend, pair);
  tee(addend);
  operateOnFloats(Format.Double, Float.Add);
  tee(sum);
  operateWithLocal(Float.Subtract, PRODUCT);
  operateWithLocal(Float.Unequal, addend);
  getDoubles(sum, Float.Subtract, addend);
  operateWithLocal(Float.Unequal, PRODUCT);
  simd(Simd.Or);
  tee(isInexact);
  get(sum);
  constant(4, 35);
  operateOnIntegers(8, Integer.ShiftLeft);
  loadFixedVector(SIGN_BITS);
  simd(Simd.Equal64);
  simd(Simd.And);
  smallFallbackMask(Format.Double, sum, 1, LEAST_SAFE_SINGLE);
  simd(Simd.Or);
  takeCondition(Format.Double, 2);
}

function computeSingles(lanes: u32): void {
  const sums = PRODUCT + 1;
  const areInexact = PRODUCT + 3;
  const pairs = (lanes + 1) >> 1;
  for (let pair: u32 = 0; pair < pairs; pair++) {
    computePair(pair, sums + pair, areInexact + pair);
    if (pair) operate(4, Op.Or);
  }
  for (let pair: u32 = 0; pair < pairs; pair++) {
    get(sums + pair);
    simd(Simd.Demote);
    if (pair) shuffleDwords(0, 1, 4, 5);
  }
  set(Vector.Result);
  tinyFallbackMask(Format.Single, Vector.Addend, 3);
  alsoFallBackOnNotFinite(Format.Single, Vector.Result);
  takeCondition(Format.Single, lanes);
  operate(4, Op.Or);
  beginExactnessCheck();
  for (let pair: u32 = 0; pair < pairs; pair++) {
    getPair(Vector.Result, pair);
    operateWithLocal(Float.Unequal, sums + pair);
    get(areInexact + pair);
    simd(Simd.Or);
    if (pair) simd(Simd.Or);
  }
  takeCondition(Format.Double, 2);
  endExactnessCheck();
}

function negate(format: Format, lanes: Lanes): void {
  if (lanes === Lanes.All) operateOnFloats(format, Float.Negate);
  else if (lanes !== Lanes.None) {
    const even = format === Format.Single ? i32x4(i32.MIN_VALUE, 0, i32.MIN_VALUE, 0) : i64x2(i64.MIN_VALUE, 0);
    const odd = format === Format.Single ? i64x2.splat(i64.MIN_VALUE) : i64x2(0, i64.MIN_VALUE);
    vectorConstant(lanes === Lanes.Even ? even : odd);
    simd(Simd.Xor);
  }
}

export function emitMultiplyAdd(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  const fused = changetype<Fused>(instruction.row.variant);
  const format = fused.format;
  const size: u32 = fused.isScalar ? format : 16;
  for (let half: u32 = 0; half <= u32(isWide(instruction.row)); half++) {
    getHalf(instruction, fused.left, half, size);
    negate(format, fused.negatesProduct ? Lanes.All : Lanes.None);
    set(Vector.Left);
    getHalf(instruction, fused.right, half, size);
    set(Vector.Right);
    getHalf(instruction, fused.addend, half, size);
    negate(format, fused.subtracts);
    set(Vector.Addend);
    if (format === Format.Single) computeSingles(size / format);
    else computeDoubles(size / format);
    get(Vector.Result);
    if (fused.isScalar) {
      getHalf(instruction, 0, 0);
      mergeLowLane(size);
    }
    set(Vector.Low + half);
  }
  putHalves(instruction);
}
