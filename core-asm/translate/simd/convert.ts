// Emitters for conversions between singles, doubles and integers.

import { Instruction } from '../../decode/instruction';
import { Rounding } from '../../float/environment';
import { Format } from '../../float/formats';
import { leaveIf } from '../emit/exits';
import { getOperand, putOperand } from '../emit/operands';
import { constant, emit, get, Op, operate, operateWith, set, tee } from '../wasm/code';
import { Vector } from '../wasm/locals';
import {
  extractLane,
  Float,
  floatLane,
  Integer,
  operateOnFloats,
  operateOnIntegers,
  replaceLane,
  roundFloats,
  Simd,
  simd,
  vectorConstant,
} from './code';
import { loadSource, putResult, shapeOf } from './float';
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
import { recipe } from './recipe';

/** Emits Wasm's scalar conversion from a signed integer to a float. `truncateToInteger` emits the reverse. */
function convertInteger(size: u32, format: Format): void {
  emit((format === Format.Single ? 0xb2 : 0xb7) + (size === 8 ? 2 : 0));
}

function truncateToInteger(format: Format, size: u32): void {
  emit((size === 4 ? 0xa8 : 0xae) + (format === Format.Double ? 2 : 0));
}

function emitWiden(instruction: Instruction, _: u32): void {
  const shape = shapeOf(instruction);
  loadSource(instruction, shape.lanes * Format.Single);
  tinyFallbackMask(Format.Single, Vector.Right, 1);
  alsoFallBackOnNan(Format.Single, Vector.Right);
  takeCondition(Format.Single, shape.lanes);
  leaveIf();
  get(Vector.Right);
  simd(Simd.Promote);
  set(Vector.Result);
  putResult(instruction, shape);
}

function emitNarrow(instruction: Instruction, _: u32): void {
  const shape = shapeOf(instruction);
  loadSource(instruction, shape.lanes * Format.Double);
  get(Vector.Right);
  simd(Simd.Demote);
  set(Vector.Result);
  tinyFallbackMask(Format.Single, Vector.Result, 1);
  alsoFallBackOnNotFinite(Format.Single, Vector.Result);
  takeCondition(Format.Single, shape.lanes);
  // A zero result from a non-zero input means underflow.
  get(Vector.Result);
  simd(Simd.Promote);
  compareWithZero(Format.Double, Float.Equal);
  get(Vector.Right);
  compareWithZero(Format.Double, Float.Unequal);
  simd(Simd.And);
  takeCondition(Format.Double, shape.lanes);
  operate(4, Op.Or);
  beginExactnessCheck();
  get(Vector.Result);
  simd(Simd.Promote);
  get(Vector.Right);
  operateOnFloats(Format.Double, Float.Unequal);
  takeCondition(Format.Double, shape.lanes);
  endExactnessCheck();
  putResult(instruction, shape);
}

function emitFromInteger(instruction: Instruction, _: u32): void {
  const size = shapeOf(instruction).sourceSize;
  const format: Format = shapeOf(instruction).resultSize;
  if (size >= u32(format)) {
    const allExact = i64(1) << (format === Format.Single ? 24 : 53);
    constant(4, 0);
    beginExactnessCheck();
    getOperand(instruction, 1);
    operateWith(size, Op.Add, allExact);
    operateWith(size, Op.Above, 2 * allExact);
    endExactnessCheck();
  }
  getVector(instruction, 0);
  getOperand(instruction, 1);
  convertInteger(size, format);
  replaceLane(floatLane(format));
  putVector(instruction);
}

function emitIntegersToDoubles(instruction: Instruction, _: u32): void {
  getVector(instruction, 1);
  simd(Simd.IntegersToDoubles);
  putVector(instruction);
}

function emitIntegersToSingles(instruction: Instruction, _: u32): void {
  constant(4, 0);
  beginExactnessCheck();
  getVector(instruction, 1);
  operateOnIntegers(4, Integer.Absolute);
  constant(4, 24);
  operateOnIntegers(4, Integer.ShiftRight);
  simd(Simd.AnyTrue);
  endExactnessCheck();
  getVector(instruction, 1);
  simd(Simd.IntegersToSingles);
  putVector(instruction);
}

function emitToInteger(instruction: Instruction, rounding: u32): void {
  const shape = shapeOf(instruction);
  const format: Format = shape.sourceSize;
  const tooLarge = f64(u64(1) << (shape.resultSize * 8 - 1));
  loadSource(instruction, shape.lanes * format);
  get(Vector.Right);
  roundFloats(format, rounding);
  tee(Vector.Result);
  operateOnFloats(format, Float.Absolute);
  vectorConstant(format === Format.Single ? f32x4.splat(f32(tooLarge)) : f64x2.splat(tooLarge));
  operateOnFloats(format, Float.Less);
  simd(Simd.Not);
  takeCondition(format, shape.lanes);
  beginExactnessCheck();
  operateOnLocals(format, Vector.Result, Float.Unequal, Vector.Right);
  takeCondition(format, shape.lanes);
  endExactnessCheck();
  get(Vector.Result);
  if (shape.lanes === 1) {
    extractLane(floatLane(format));
    truncateToInteger(format, shape.resultSize);
    putOperand(instruction, 0);
  } else {
    simd(format === Format.Single ? Simd.SinglesToIntegers : Simd.DoublesToIntegers);
    putVector(instruction);
  }
}

export function addConversionRecipes(): void {
  recipe('cvtss2sd cvtps2pd', emitWiden);
  recipe('cvtsd2ss cvtpd2ps', emitNarrow);
  recipe('cvtsi2ss cvtsi2sd', emitFromInteger);
  recipe('cvtdq2pd', emitIntegersToDoubles);
  recipe('cvtdq2ps', emitIntegersToSingles);
  recipe('cvtss2si cvtsd2si cvtps2dq cvtpd2dq', emitToInteger, Rounding.Nearest);
  recipe('cvttss2si cvttsd2si cvttps2dq cvttpd2dq', emitToInteger, Rounding.TowardZero);
}
