// Emitters for the instructions that only move bytes.

import { Instruction } from '../../decode/instruction';
import { applyControlled, operate } from '../../simd/apply';
import { move } from '../../simd/move';
import { byteIndices } from '../../simd/operations/shuffle';
import { xmmAddress } from '../../state/cpu';
import { getOperand, putOperand } from '../emit/operands';
import { loadFixed } from '../wasm/code';
import {
  Integer,
  integerLane,
  loadFixedVector,
  operateOnIntegers,
  replaceLane,
  Simd,
  shuffle,
  simd,
  spreadSigns,
  vectorConstant,
  zeroVector,
} from './code';
import { getBoth, getVector, putVector } from './operands';
import { recipe } from './recipe';

const BYTES: usize = memory.data(16, 16);
/**
 * This flag selects sign extension. In the `detail` argument of `emitExtend`, it lies above the bits that hold the two
 * lane sizes.
 */
const SIGNED: u32 = 0x100;

function emitMove(instruction: Instruction, _: u32): void {
  getVector(instruction, 1);
  putVector(instruction);
}

/**
 * Finds where each byte of the result comes from, by running the row's operation on bytes that are numbered from 1 to
 * 32. In the returned vector, 0 to 15 mean a byte of the destination, 16 to 31 a byte of the source, and -1 a byte that
 * is cleared.
 */
function originsOf(instruction: Instruction): v128 {
  const a = i8x16.add(byteIndices(), i8x16.splat(1));
  const b = instruction.operand(1).isImmediate ? i64x2(instruction.immediate, 0) : i8x16.add(a, i8x16.splat(16));
  const moved =
    instruction.routine === applyControlled.index
      ? call_indirect<v128>(instruction.row.variant, a, b, u32(instruction.immediate))
      : operate(instruction, a, b);
  return i8x16.sub(moved, i8x16.splat(1));
}

/**
 * Turns the result of `originsOf` into indices for a shuffle whose second vector is all zeros. Each cleared byte comes
 * from that vector, so any index into it would do. The indices are chosen to continue the sequence that the first kept
 * byte starts, because V8 then recognises a shift or a blend, and emits a single host instruction.
 */
function withZeros(origins: v128, cleared: v128): v128 {
  const first = ctz(~i8x16.bitmask(cleared)) & 15;
  v128.store(BYTES, origins);
  const inStep = i8x16.add(byteIndices(), i8x16.splat(load<i8>(BYTES + first) - i8(first)));
  const inVector = v128.and(v128.bitselect(inStep, origins, cleared), i8x16.splat(15));
  return v128.or(inVector, v128.and(cleared, i8x16.splat(16)));
}

function emitPermutation(instruction: Instruction, _: u32): void {
  if (instruction.routine === move.index) {
    emitMove(instruction, 0);
    return;
  }
  const origins = originsOf(instruction);
  const cleared = i8x16.lt_s(origins, i8x16.splat(0));
  const usesDestination = v128.any_true(i8x16.lt_u(origins, i8x16.splat(16)));
  const usesSource = v128.any_true(i8x16.ge_s(origins, i8x16.splat(16)));
  if (usesDestination && usesSource) {
    getBoth(instruction);
    shuffle(v128.andnot(origins, cleared));
    if (v128.any_true(cleared)) {
      vectorConstant(cleared);
      simd(Simd.AndNot);
    }
  } else {
    getVector(instruction, u32(usesSource));
    zeroVector();
    shuffle(withZeros(origins, cleared));
  }
  putVector(instruction);
}

function emitShuffleBytes(instruction: Instruction, _: u32): void {
  getBoth(instruction);
  vectorConstant(i8x16.splat(i8(0x8f)));
  simd(Simd.And);
  simd(Simd.Swizzle);
  putVector(instruction);
}

function emitBlendByXmm0(instruction: Instruction, laneSize: u32): void {
  getVector(instruction, 1);
  getVector(instruction, 0);
  loadFixedVector(xmmAddress(0));
  spreadSigns(laneSize);
  simd(Simd.Select);
  putVector(instruction);
}

function emitInsert(instruction: Instruction, laneSize: u32): void {
  getVector(instruction, 0);
  getOperand(instruction, 1);
  replaceLane(integerLane(laneSize), u32(instruction.immediate) % (16 / laneSize));
  putVector(instruction);
}

function emitExtract(instruction: Instruction, laneSize: u32): void {
  loadFixed(laneSize, xmmAddress(instruction.operand(1).register) + ((u32(instruction.immediate) * laneSize) & 15));
  putOperand(instruction, 0);
}

function emitSigns(instruction: Instruction, laneSize: u32): void {
  getVector(instruction, 1);
  operateOnIntegers(laneSize, Integer.Signs);
  putOperand(instruction, 0);
}

/**
 * PMOVZX and PMOVSX. Bits 4 to 7 of `detail` are the source's lane size, and bits 0 to 3 are the result's lane size.
 */
function emitExtend(instruction: Instruction, detail: u32): void {
  getVector(instruction, 1);
  for (let size = ((detail >> 4) & 15) * 2; size <= (detail & 15); size *= 2) {
    operateOnIntegers(size, detail & SIGNED ? Integer.ExtendLow : Integer.ExtendLowUnsigned);
  }
  putVector(instruction);
}

function extensionRecipes(suffix: string, sizes: u32): void {
  recipe('pmovzx' + suffix, emitExtend, sizes);
  recipe('pmovsx' + suffix, emitExtend, sizes | SIGNED);
}

export function addArrangeRecipes(): void {
  recipe('movups movupd movdqu lddqu', emitMove, 0, false);
  recipe('movaps movapd movdqa movntps movntpd movntdq movntdqa movd', emitMove);
  recipe('movq movss movsd movlps movlpd movhps movhpd movhlps movlhps movddup movsldup movshdup', emitPermutation);
  recipe('punpcklbw punpcklwd punpckldq punpcklqdq punpckhbw punpckhwd punpckhdq punpckhqdq', emitPermutation);
  recipe('unpcklps unpckhps unpcklpd unpckhpd pshufd pshuflw pshufhw shufps shufpd', emitPermutation);
  recipe('palignr pslldq psrldq blendps blendpd pblendw insertps', emitPermutation);
  recipe('pshufb', emitShuffleBytes);
  recipe('pblendvb', emitBlendByXmm0, 1);
  recipe('blendvps', emitBlendByXmm0, 4);
  recipe('blendvpd', emitBlendByXmm0, 8);
  recipe('pinsrb', emitInsert, 1);
  recipe('pinsrw', emitInsert, 2);
  recipe('pinsrd', emitInsert, 4);
  recipe('pinsrq', emitInsert, 8);
  recipe('pextrb', emitExtract, 1);
  recipe('pextrw', emitExtract, 2);
  recipe('pextrd extractps', emitExtract, 4);
  recipe('pextrq', emitExtract, 8);
  recipe('pmovmskb', emitSigns, 1);
  recipe('movmskps', emitSigns, 4);
  recipe('movmskpd', emitSigns, 8);
  extensionRecipes('bw', 0x12);
  extensionRecipes('bd', 0x14);
  extensionRecipes('bq', 0x18);
  extensionRecipes('wd', 0x24);
  extensionRecipes('wq', 0x28);
  extensionRecipes('dq', 0x48);
}
