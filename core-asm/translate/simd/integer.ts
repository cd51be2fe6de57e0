// Emitters for packed integer arithmetic, comparison, logic and shifts.

import { Instruction } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import { ZF } from '../../state/bits';
import { recordLeft } from '../emit/flags';
import { constant, Op, operate, operateWith } from '../wasm/code';
import { forLanes, Integer, operateOnIntegers, Simd, shuffle, simd, zeroVector } from './code';
import { getBoth, getVector, putVector } from './operands';
import { recipe, VectorEmitter } from './recipe';

function emitBinary(instruction: Instruction, opcode: u32): void {
  getBoth(instruction);
  simd(opcode);
  putVector(instruction);
}

function emitUnary(instruction: Instruction, opcode: u32): void {
  getVector(instruction, 1);
  simd(opcode);
  putVector(instruction);
}

/**
 * XOR of a register with itself is the idiom for clearing the register, so that case emits a zero and does not read the
 * old value.
 */
function emitXor(instruction: Instruction, _: u32): void {
  const source = instruction.operand(1);
  if (source.isMemory || source.register !== instruction.operand(0).register) emitBinary(instruction, Simd.Xor);
  else {
    zeroVector();
    putVector(instruction);
  }
}

function getAndNot(instruction: Instruction): void {
  getVector(instruction, 1);
  getVector(instruction, 0);
  simd(Simd.AndNot);
}

function emitAndNot(instruction: Instruction, _: u32): void {
  getAndNot(instruction);
  putVector(instruction);
}

function emitTestBits(instruction: Instruction, _: u32): void {
  getBoth(instruction);
  simd(Simd.And);
  simd(Simd.AnyTrue);
  operate(4, Op.IsZero);
  operateWith(4, Op.ShiftLeft, ctz(ZF));
  getAndNot(instruction);
  simd(Simd.AnyTrue);
  operate(4, Op.IsZero);
  operate(4, Op.Or);
  recordLeft(Shape.Explicit, 4);
}

function emitMultiplyEven(instruction: Instruction, opcode: u32): void {
  for (let position: u32 = 0; position < 2; position++) {
    getVector(instruction, position);
    zeroVector();
    shuffle(i32x4(0x03020100, 0x0b0a0908, 0x03020100, 0x0b0a0908));
  }
  simd(opcode);
  putVector(instruction);
}

/**
 * A shift by an immediate count. The low byte of `detail` is the `Integer` operation, and the next byte is the lane
 * size.
 */
function emitShift(instruction: Instruction, detail: u32): void {
  const op: Integer = detail & 0xff;
  const longest = (detail >> 8) * 8 - 1;
  const count = u32(instruction.immediate);
  if (count > longest && op !== Integer.ShiftRightSigned) zeroVector();
  else {
    getVector(instruction, 0);
    constant(4, min(count, longest));
    operateOnIntegers(detail >> 8, op);
  }
  putVector(instruction);
}

/**
 * Adds a recipe (see recipe.ts) for the mnemonic `stem` plus each letter of `suffixes`. Each letter is b, w, d or q,
 * and names a lane size for which Wasm has the operation.
 */
function laneRecipes(stem: string, suffixes: string, op: Integer, emitter: VectorEmitter = emitBinary): void {
  for (let index = 0; index < suffixes.length; index++) {
    const suffix = suffixes.charAt(index);
    const size: u32 = 1 << 'bwdq'.indexOf(suffix);
    if (emitter.index === emitShift.index) recipe(stem + suffix, emitter, op | (size << 8)).accepts = hasImmediateCount;
    else recipe(stem + suffix, emitter, forLanes(op, size));
  }
}

function hasImmediateCount(instruction: Instruction): bool {
  return instruction.operand(1).isImmediate;
}

export function addIntegerRecipes(): void {
  laneRecipes('padd', 'bwdq', Integer.Add);
  laneRecipes('padds', 'bw', Integer.AddSaturated);
  laneRecipes('paddus', 'bw', Integer.AddSaturatedUnsigned);
  laneRecipes('psub', 'bwdq', Integer.Subtract);
  laneRecipes('psubs', 'bw', Integer.SubtractSaturated);
  laneRecipes('psubus', 'bw', Integer.SubtractSaturatedUnsigned);
  laneRecipes('pmull', 'wd', Integer.Multiply);
  laneRecipes('pavg', 'bw', Integer.Average);
  laneRecipes('pmins', 'bwd', Integer.Minimum);
  laneRecipes('pminu', 'bwd', Integer.MinimumUnsigned);
  laneRecipes('pmaxs', 'bwd', Integer.Maximum);
  laneRecipes('pmaxu', 'bwd', Integer.MaximumUnsigned);
  laneRecipes('pabs', 'bwd', Integer.Absolute, emitUnary);
  laneRecipes('packssw', 'b', Integer.Narrow);
  laneRecipes('packssd', 'w', Integer.Narrow);
  laneRecipes('packusw', 'b', Integer.NarrowUnsigned);
  laneRecipes('packusd', 'w', Integer.NarrowUnsigned);
  laneRecipes('pmuld', 'q', Integer.MultiplyLow, emitMultiplyEven);
  laneRecipes('pmulud', 'q', Integer.MultiplyLowUnsigned, emitMultiplyEven);
  laneRecipes('psll', 'wdq', Integer.ShiftLeft, emitShift);
  laneRecipes('psrl', 'wdq', Integer.ShiftRight, emitShift);
  laneRecipes('psra', 'wd', Integer.ShiftRightSigned, emitShift);
  recipe('pmaddwd', emitBinary, Simd.Dot);
  recipe('pcmpeqb', emitBinary, Simd.Equal8);
  recipe('pcmpeqw', emitBinary, Simd.Equal16);
  recipe('pcmpeqd', emitBinary, Simd.Equal32);
  recipe('pcmpeqq', emitBinary, Simd.Equal64);
  recipe('pcmpgtb', emitBinary, Simd.Greater8);
  recipe('pcmpgtw', emitBinary, Simd.Greater16);
  recipe('pcmpgtd', emitBinary, Simd.Greater32);
  recipe('pcmpgtq', emitBinary, Simd.Greater64);
  recipe('pand andps andpd', emitBinary, Simd.And);
  recipe('por orps orpd', emitBinary, Simd.Or);
  recipe('pxor xorps xorpd', emitXor);
  recipe('pandn andnps andnpd', emitAndNot);
  recipe('ptest', emitTestBits);
}
