// Emitters for floating-point arithmetic and comparison. A scalar is loaded as a vector whose other lanes are zero.

import { Instruction } from '../../decode/instruction';
import { Shape as FlagShape } from '../../engine/exit';
import { Rounding } from '../../float/environment';
import { Format } from '../../float/formats';
import { Lanewise, Shape } from '../../simd/lanewise';
import { byteIndices } from '../../simd/operations/shuffle';
import { ZF } from '../../state/bits';
import { leaveIf } from '../emit/exits';
import { recordLeft } from '../emit/flags';
import { get, Op, operate, operateWith, set } from '../wasm/code';
import { Vector } from '../wasm/locals';
import { Float, operateOnFloats, roundFloats, Simd, shuffle, simd, vectorConstant, zeroVector } from './code';
import {
  alsoFallBackOnNan,
  alsoFallBackOnNotFinite,
  beginExactnessCheck,
  compareWithZero,
  endExactnessCheck,
  operateOnLocals,
  takeCondition,
  tinyFallbackMask,
} from './guards';
import { getVector, putVector } from './operands';
import { recipe, VectorEmitter } from './recipe';

/** Bits of the immediate of ROUNDSS, ROUNDSD, ROUNDPS and ROUNDPD. */
const ROUNDS_AS_MXCSR: u64 = 4;
const SUPPRESSES_INEXACT: u64 = 8;

// @inline
export function shapeOf(instruction: Instruction): Shape {
  return changetype<Lanewise>(instruction.row.variant).shape;
}

/** Loads the source into `Vector.Right`. */
export function loadSource(instruction: Instruction, size: u32): void {
  getVector(instruction, 1, size);
  set(Vector.Right);
}

function loadBoth(instruction: Instruction, size: u32): void {
  getVector(instruction, 0, size);
  set(Vector.Left);
  loadSource(instruction, size);
}

/** Pops two vectors, and pushes a copy of the top vector whose low `size` bytes come from the vector below it. */
export function mergeLowLane(size: u32): void {
  const kept = i8x16.ge_u(byteIndices(), i8x16.splat(i8(size)));
  shuffle(v128.or(byteIndices(), v128.and(kept, i8x16.splat(16))));
}

/** Writes `Vector.Result` to the destination, or only its lowest lane for a scalar. */
export function putResult(instruction: Instruction, shape: Shape): void {
  get(Vector.Result);
  if (shape.merges) {
    getVector(instruction, 0);
    mergeLowLane(shape.resultSize);
  }
  putVector(instruction);
}

/**
 * Adds the lanes that underflowed to zero to the fallback mask on the stack. A product has underflowed if it is zero
 * although neither factor is. A quotient has underflowed if it is zero although the dividend is not.
 */
function alsoFallBackOnUnderflow(format: Format, op: Float): void {
  get(Vector.Result);
  compareWithZero(format, Float.Equal);
  for (let local = Vector.Left; local <= (op === Float.Multiply ? Vector.Right : Vector.Left); local++) {
    get(local);
    compareWithZero(format, Float.Unequal);
    simd(Simd.And);
  }
  simd(Simd.Or);
}

/**
 * Pushes a fallback mask of the lanes in which `product` may not be exactly `first` times `second`. A lane is known to
 * be exact if two things hold: `product` equals the result of multiplying `first` by `second`, and the low half of each
 * factor's significand is zero, so that this multiplication needs no rounding.
 */
function productFallbackMask(format: Format, first: u32, second: u32, product: u32): void {
  operateOnLocals(format, first, Float.Multiply, second);
  get(product);
  operateOnFloats(format, Float.Unequal);
  get(first);
  get(second);
  simd(Simd.Or);
  vectorConstant(format === Format.Single ? i32x4.splat(0xfff) : i64x2.splat(0x7ff_ffff));
  simd(Simd.And);
  zeroVector();
  simd(format === Format.Single ? Simd.Equal32 : Simd.Equal64);
  simd(Simd.Not);
  simd(Simd.Or);
}

/**
 * Pushes a fallback mask of the lanes whose sum or difference is inexact. The test subtracts each term from the rounded
 * sum, and checks that this gives the other term. Subtracting the larger term is always exact, so the test fails
 * whenever the sum was rounded.
 */
function sumFallbackMask(format: Format, op: Float): void {
  operateOnLocals(format, Vector.Result, op === Float.Add ? Float.Subtract : Float.Add, Vector.Right);
  get(Vector.Left);
  operateOnFloats(format, Float.Unequal);
  if (op === Float.Add) operateOnLocals(format, Vector.Result, Float.Subtract, Vector.Left);
  else operateOnLocals(format, Vector.Left, Float.Subtract, Vector.Result);
  get(Vector.Right);
  operateOnFloats(format, Float.Unequal);
  simd(Simd.Or);
}

function emitArithmetic(instruction: Instruction, detail: u32): void {
  const op: Float = detail;
  const shape = shapeOf(instruction);
  const format: Format = shape.sourceSize;
  if (op === Float.SquareRoot) loadSource(instruction, shape.lanes * format);
  else {
    loadBoth(instruction, shape.lanes * format);
    get(Vector.Left);
  }
  get(Vector.Right);
  operateOnFloats(format, op);
  set(Vector.Result);

  if (op === Float.SquareRoot) tinyFallbackMask(format, Vector.Right, 1);
  else tinyFallbackMask(format, Vector.Left, 3);
  alsoFallBackOnNotFinite(format, Vector.Result);
  if (op === Float.Multiply || op === Float.Divide) alsoFallBackOnUnderflow(format, op);
  takeCondition(format, shape.lanes);
  beginExactnessCheck();
  if (op === Float.Multiply) productFallbackMask(format, Vector.Left, Vector.Right, Vector.Result);
  else if (op === Float.Divide) productFallbackMask(format, Vector.Result, Vector.Right, Vector.Left);
  else if (op === Float.SquareRoot) productFallbackMask(format, Vector.Result, Vector.Result, Vector.Right);
  else sumFallbackMask(format, op);
  takeCondition(format, shape.lanes);
  endExactnessCheck();
  putResult(instruction, shape);
}

/**
 * Loads both operands of a comparison, and exits the region if a lane holds a NaN or a denormal. Comparing any other
 * numbers raises no exception, so MXCSR need not be checked.
 */
function loadComparable(instruction: Instruction, format: Format, lanes: u32): void {
  loadBoth(instruction, lanes * format);
  tinyFallbackMask(format, Vector.Left, 2);
  alsoFallBackOnNan(format, Vector.Left);
  alsoFallBackOnNan(format, Vector.Right);
  takeCondition(format, lanes);
  leaveIf();
}

function emitExtreme(instruction: Instruction, op: u32): void {
  const shape = shapeOf(instruction);
  loadComparable(instruction, shape.sourceSize, shape.lanes);
  operateOnLocals(shape.sourceSize, Vector.Right, op, Vector.Left);
  set(Vector.Result);
  putResult(instruction, shape);
}

function emitCompare(instruction: Instruction, _: u32): void {
  const shape = shapeOf(instruction);
  const relation = u32(instruction.immediate) & 3;
  const op = relation === 0 ? Float.Equal : relation === 1 ? Float.Less : Float.LessOrEqual;
  loadComparable(instruction, shape.sourceSize, shape.lanes);
  if (relation === 3) zeroVector();
  else operateOnLocals(shape.sourceSize, Vector.Left, op, Vector.Right);
  if (instruction.immediate & 4) simd(Simd.Not);
  set(Vector.Result);
  putResult(instruction, shape);
}

function emitCompareIntoFlags(instruction: Instruction, _: u32): void {
  const format: Format = instruction.size;
  loadComparable(instruction, format, 1);
  operateOnLocals(format, Vector.Left, Float.Equal, Vector.Right);
  takeCondition(format, 1);
  operateWith(4, Op.ShiftLeft, ctz(ZF));
  operateOnLocals(format, Vector.Left, Float.Less, Vector.Right);
  takeCondition(format, 1);
  operate(4, Op.Or);
  recordLeft(FlagShape.Explicit, 4);
}

function emitRound(instruction: Instruction, _: u32): void {
  const shape = shapeOf(instruction);
  const format: Format = shape.sourceSize;
  const control = instruction.immediate;
  loadSource(instruction, shape.lanes * format);
  get(Vector.Right);
  roundFloats(format, control & ROUNDS_AS_MXCSR ? Rounding.Nearest : u32(control) & 3);
  set(Vector.Result);
  tinyFallbackMask(format, Vector.Right, 1);
  alsoFallBackOnNan(format, Vector.Right);
  takeCondition(format, shape.lanes);
  if ((control & (ROUNDS_AS_MXCSR | SUPPRESSES_INEXACT)) === SUPPRESSES_INEXACT) leaveIf();
  else {
    beginExactnessCheck();
    operateOnLocals(format, Vector.Result, Float.Unequal, Vector.Right);
    takeCondition(format, shape.lanes);
    endExactnessCheck();
  }
  putResult(instruction, shape);
}

function fourRecipes(name: string, emitter: VectorEmitter, detail: u32 = 0): void {
  recipe(name + 'ps', emitter, detail);
  recipe(name + 'pd', emitter, detail);
  recipe(name + 'ss', emitter, detail);
  recipe(name + 'sd', emitter, detail);
}

export function addFloatRecipes(): void {
  fourRecipes('add', emitArithmetic, Float.Add);
  fourRecipes('sub', emitArithmetic, Float.Subtract);
  fourRecipes('mul', emitArithmetic, Float.Multiply);
  fourRecipes('div', emitArithmetic, Float.Divide);
  fourRecipes('sqrt', emitArithmetic, Float.SquareRoot);
  fourRecipes('min', emitExtreme, Float.Lesser);
  fourRecipes('max', emitExtreme, Float.Greater);
  fourRecipes('cmp', emitCompare);
  fourRecipes('round', emitRound);
  recipe('ucomiss comiss ucomisd comisd', emitCompareIntoFlags);
}
