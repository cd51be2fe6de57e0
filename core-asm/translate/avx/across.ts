// Emitters for simd/avx/across.ts, and for the variable blends, such as VBLENDVPS, whose selector is a register.

import { Instruction } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import {
  CLEARS_HALF,
  clearRegisters,
  collectSigns,
  extractHalf,
  insertHalf,
  permuteDwords,
  permuteHalves,
  permuteQwords,
  testHalves,
} from '../../simd/avx/across';
import { blendByRegister } from '../../simd/avx/lanes';
import { isWide } from '../../simd/avx/operands';
import { ZF } from '../../state/bits';
import { recordLeft } from '../emit/flags';
import { putOperand, translates } from '../emit/operands';
import { isRegion64 } from '../plan/pages';
import { Integer, operateOnIntegers, Simd, shuffle, simd, spreadSigns, vectorConstant, zeroVector } from '../simd/code';
import { get, Op, operate, operateWith, set, tee } from '../wasm/code';
import { Vector } from '../wasm/locals';
import { beginAvx, clearHalf, getHalf, putHalves } from './operands';

function emitInsertHalf(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let half: u32 = 0; half < 2; half++) {
    if (half === (u32(instruction.immediate) & 1)) getHalf(instruction, 2, 0);
    else getHalf(instruction, 1, half);
    set(Vector.Low + half);
  }
  putHalves(instruction);
}

function emitExtractHalf(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  getHalf(instruction, 1, u32(instruction.immediate) & 1);
  set(Vector.Low);
  putHalves(instruction);
}

function emitPermuteHalves(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let half: u32 = 0; half < 2; half++) {
    const control = u32(instruction.immediate) >> (half * 4);
    if (control & CLEARS_HALF) zeroVector();
    else getHalf(instruction, 1 + ((control >> 1) & 1), control & 1);
    set(Vector.Low + half);
  }
  putHalves(instruction);
}

/** The shuffle indices of the eight bytes of qword `number`. */
// @inline
function bytesOfQword(number: u64): u64 {
  return 0x0706_0504_0302_0100 + (number & 3) * 0x0808_0808_0808_0808;
}

function emitPermuteQwords(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let half: u32 = 0; half < 2; half++) {
    const order = instruction.immediate >> (half * 4);
    getHalf(instruction, 1, 0);
    getHalf(instruction, 1, 1);
    shuffle(i64x2(bytesOfQword(order), bytesOfQword(order >> 2)));
    set(Vector.Low + half);
  }
  putHalves(instruction);
}

/**
 * VPERMD and VPERMPS. Wasm's swizzle can pick bytes from only one 128-bit half, and gives zero for any index outside
 * it. The code therefore swizzles each half of the source separately, and ORs the two results.
 */
function emitPermuteDwords(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let half: u32 = 0; half < 2; half++) {
    getHalf(instruction, 2, 0);
    getHalf(instruction, 1, half);
    vectorConstant(i32x4.splat(7));
    simd(Simd.And);
    vectorConstant(i32x4.splat(0x04040404));
    operateOnIntegers(4, Integer.Multiply);
    vectorConstant(i32x4.splat(0x03020100));
    simd(Simd.Or);
    tee(Vector.Right);
    simd(Simd.Swizzle);
    getHalf(instruction, 2, 1);
    get(Vector.Right);
    vectorConstant(i8x16.splat(16));
    simd(Simd.Xor);
    simd(Simd.Swizzle);
    simd(Simd.Or);
    set(Vector.Low + half);
  }
  putHalves(instruction);
}

function emitBlendByRegister(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let half: u32 = 0; half <= u32(isWide(instruction.row)); half++) {
    getHalf(instruction, 2, half);
    getHalf(instruction, 1, half);
    getHalf(instruction, 3, half);
    spreadSigns(instruction.row.variant);
    simd(Simd.Select);
    set(Vector.Low + half);
  }
  putHalves(instruction);
}

function emitCollectSigns(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  const laneSize = instruction.row.variant;
  for (let half: u32 = 0; half < 2; half++) {
    getHalf(instruction, 1, half);
    operateOnIntegers(laneSize, Integer.Signs);
  }
  operateWith(4, Op.ShiftLeft, 16 / laneSize);
  operate(4, Op.Or);
  putOperand(instruction, 0);
}

/**
 * For VPTEST, VTESTPS and VTESTPD: applies `op` to operand 1 and operand 0, and pushes 1 if all the tested bits of the
 * result are clear.
 */
function getIsClear(instruction: Instruction, op: Simd): void {
  for (let half: u32 = 0; half <= u32(isWide(instruction.row)); half++) {
    getHalf(instruction, 1, half);
    getHalf(instruction, 0, half);
    simd(op);
    if (half) simd(Simd.Or);
  }
  if (instruction.row.variant) operateOnIntegers(instruction.row.variant, Integer.Signs);
  else simd(Simd.AnyTrue);
  operate(4, Op.IsZero);
}

function emitTestHalves(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  getIsClear(instruction, Simd.And);
  operateWith(4, Op.ShiftLeft, ctz(ZF));
  getIsClear(instruction, Simd.AndNot);
  operate(4, Op.Or);
  recordLeft(Shape.Explicit, 4);
}

function emitClearRegisters(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let register: u32 = 0; register < (isRegion64() ? 16 : 8); register++) {
    if (isWide(instruction.row)) clearHalf(register, 0);
    clearHalf(register, 1);
  }
}

export function addAcrossEmitters(): void {
  translates(insertHalf, emitInsertHalf);
  translates(extractHalf, emitExtractHalf);
  translates(permuteHalves, emitPermuteHalves);
  translates(permuteQwords, emitPermuteQwords);
  translates(permuteDwords, emitPermuteDwords);
  translates(blendByRegister, emitBlendByRegister);
  translates(collectSigns, emitCollectSigns);
  translates(testHalves, emitTestHalves);
  translates(clearRegisters, emitClearRegisters);
}
