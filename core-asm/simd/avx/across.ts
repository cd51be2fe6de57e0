// The AVX instructions that do not treat the two 128-bit halves of an operand independently, and also VZEROUPPER and
// VZEROALL.

import { Instruction } from '../../decode/instruction';
import { row } from '../../decode/row';
import { beginSse } from '../../float/environment';
import { write } from '../../integer/operands';
import { CF, ZF } from '../../state/bits';
import { cpu, XMM_REGISTERS, YMM_UPPER_HALVES } from '../../state/cpu';
import { setStatusFlags } from '../../state/flags';
import { addNeighbours, selectedLanes, selectedProducts } from '../horizontal';
import { PACKED_DOUBLES, PACKED_SINGLES, Shape } from '../lanewise';
import { reportExceptions } from '../mxcsr';
import { requireVectorUnit } from '../operands';
import { selectDwords, shuffleDoubles } from '../operations/shuffle';
import { beginAvx, isWide, readHalf, writeHalves } from './operands';

/**
 * Each nibble of VPERM2F128's immediate controls one half of the result. If this bit of the nibble is set, the half is
 * cleared. Otherwise bits 0 and 1 of the nibble choose one of the four source halves.
 */
export const CLEARS_HALF: u32 = 8;

export function insertHalf(instruction: Instruction): void {
  beginAvx(instruction);
  const inserted = readHalf(instruction, 2, 0);
  if (instruction.immediate & 1) writeHalves(instruction, readHalf(instruction, 1, 0), inserted);
  else writeHalves(instruction, inserted, readHalf(instruction, 1, 1));
}

export function extractHalf(instruction: Instruction): void {
  beginAvx(instruction);
  writeHalves(instruction, readHalf(instruction, 1, u32(instruction.immediate) & 1), i64x2.splat(0));
}

function chosenHalf(instruction: Instruction, control: u32): v128 {
  return control & CLEARS_HALF ? i64x2.splat(0) : readHalf(instruction, 1 + ((control >> 1) & 1), control & 1);
}

export function permuteHalves(instruction: Instruction): void {
  beginAvx(instruction);
  const control = u32(instruction.immediate);
  writeHalves(instruction, chosenHalf(instruction, control), chosenHalf(instruction, control >> 4));
}

/** The low four bits of `order` choose two of the source's four qwords, with two bits for each. */
function chosenQwords(instruction: Instruction, order: u32): v128 {
  const first = readHalf(instruction, 1, (order >> 1) & 1);
  return shuffleDoubles(first, readHalf(instruction, 1, (order >> 3) & 1), (order & 1) | ((order >> 1) & 2));
}

export function permuteQwords(instruction: Instruction): void {
  beginAvx(instruction);
  const order = u32(instruction.immediate);
  writeHalves(instruction, chosenQwords(instruction, order), chosenQwords(instruction, order >> 4));
}

function chosenDwords(instruction: Instruction, half: u32): v128 {
  const indices = readHalf(instruction, 1, half);
  const isUpper = i32x4.shr_s(i32x4.shl(indices, 29), 31);
  const lower = selectDwords(readHalf(instruction, 2, 0), indices);
  return v128.bitselect(selectDwords(readHalf(instruction, 2, 1), indices), lower, isUpper);
}

export function permuteDwords(instruction: Instruction): void {
  beginAvx(instruction);
  writeHalves(instruction, chosenDwords(instruction, 0), chosenDwords(instruction, 1));
}

function signsOf(value: v128, laneSize: u32): u32 {
  return laneSize === 1 ? i8x16.bitmask(value) : laneSize === 4 ? i32x4.bitmask(value) : i64x2.bitmask(value);
}

/** The 256-bit VPMOVMSKB, VMOVMSKPS and VMOVMSKPD. `row.variant` is the size of a lane in bytes. */
export function collectSigns(instruction: Instruction): void {
  beginAvx(instruction);
  const laneSize = instruction.row.variant;
  const upper = signsOf(readHalf(instruction, 1, 1), laneSize) << (16 / laneSize);
  write(instruction, 0, upper | signsOf(readHalf(instruction, 1, 0), laneSize));
}

/**
 * VPTEST, VTESTPS and VTESTPD. `row.variant` is the size of the lanes whose signs are tested, or 0 to test every bit.
 */
export function testHalves(instruction: Instruction): void {
  beginAvx(instruction);
  const laneSize = instruction.row.variant;
  let flags = ZF | CF;
  for (let half: u32 = 0; half <= u32(isWide(instruction.row)); half++) {
    const a = readHalf(instruction, 0, half);
    const b = readHalf(instruction, 1, half);
    if (laneSize ? signsOf(v128.and(a, b), laneSize) !== 0 : v128.any_true(v128.and(a, b))) flags &= ~ZF;
    if (laneSize ? signsOf(v128.andnot(b, a), laneSize) !== 0 : v128.any_true(v128.andnot(b, a))) flags &= ~CF;
  }
  setStatusFlags(flags);
}

/**
 * VDPPS and VDPPD. Each 128-bit half has its own dot product. The halves go through the multiplication and each round
 * of additions together, so an unmasked exception in either half stops both at that step.
 */
function dotProducts(instruction: Instruction): void {
  beginAvx(instruction);
  const shape = changetype<Shape>(instruction.row.variant);
  const control = u32(instruction.immediate);
  beginSse(cpu.mxcsr);
  let low = selectedProducts(shape, readHalf(instruction, 1, 0), readHalf(instruction, 2, 0), control);
  let high = i64x2.splat(0);
  if (isWide(instruction.row))
    high = selectedProducts(shape, readHalf(instruction, 1, 1), readHalf(instruction, 2, 1), control);
  reportExceptions();
  for (let count = shape.lanes; count > 1; count >>= 1) {
    low = addNeighbours(shape, low);
    high = addNeighbours(shape, high);
    reportExceptions();
  }
  const outputs = selectedLanes(shape, control);
  writeHalves(instruction, v128.and(low, outputs), v128.and(high, outputs));
}

/** VZEROUPPER and VZEROALL. Outside 64-bit mode they leave registers 8 to 15 alone. */
export function clearRegisters(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const length: usize = cpu.is64 ? 256 : 128;
  memory.fill(YMM_UPPER_HALVES, 0, length);
  if (isWide(instruction.row)) memory.fill(XMM_REGISTERS, 0, length);
}

function testRows(encoding: string, mnemonic: string, laneSize: u32): void {
  row('VEX.128' + encoding, mnemonic + ' Vdq,Wdq', testHalves, 'avx', laneSize);
  row('VEX.256' + encoding, mnemonic + ' Vqq,Wqq', testHalves, 'avx', laneSize);
}

export function addAcrossRows(): void {
  row('VEX.256.W0 66 0F 3A 18', 'vinsertf128 Vqq,Hqq,Wdq,Ib', insertHalf, 'avx');
  row('VEX.256.W0 66 0F 3A 38', 'vinserti128 Vqq,Hqq,Wdq,Ib', insertHalf, 'avx2');
  row('VEX.256.W0 66 0F 3A 19', 'vextractf128 Wdq,Vqq,Ib', extractHalf, 'avx');
  row('VEX.256.W0 66 0F 3A 39', 'vextracti128 Wdq,Vqq,Ib', extractHalf, 'avx2');
  row('VEX.256.W0 66 0F 3A 06', 'vperm2f128 Vqq,Hqq,Wqq,Ib', permuteHalves, 'avx');
  row('VEX.256.W0 66 0F 3A 46', 'vperm2i128 Vqq,Hqq,Wqq,Ib', permuteHalves, 'avx2');
  row('VEX.256.W1 66 0F 3A 00', 'vpermq Vqq,Wqq,Ib', permuteQwords, 'avx2');
  row('VEX.256.W1 66 0F 3A 01', 'vpermpd Vqq,Wqq,Ib', permuteQwords, 'avx2');
  row('VEX.256.W0 66 0F 38 36', 'vpermd Vqq,Hqq,Wqq', permuteDwords, 'avx2');
  row('VEX.256.W0 66 0F 38 16', 'vpermps Vqq,Hqq,Wqq', permuteDwords, 'avx2');
  row('VEX.256 66 0F D7', 'vpmovmskb Gd,Uqq', collectSigns, 'avx2', 1);
  row('VEX.256 NP 0F 50', 'vmovmskps Gd,Uqq', collectSigns, 'avx', 4);
  row('VEX.256 66 0F 50', 'vmovmskpd Gd,Uqq', collectSigns, 'avx', 8);
  row('VEX.128 66 0F 3A 40', 'vdpps Vps,Hps,Wps,Ib', dotProducts, 'avx', changetype<u32>(PACKED_SINGLES));
  row('VEX.256 66 0F 3A 40', 'vdpps Vqq,Hqq,Wqq,Ib', dotProducts, 'avx', changetype<u32>(PACKED_SINGLES));
  row('VEX.128 66 0F 3A 41', 'vdppd Vpd,Hpd,Wpd,Ib', dotProducts, 'avx', changetype<u32>(PACKED_DOUBLES));
  testRows(' 66 0F 38 17', 'vptest', 0);
  testRows('.W0 66 0F 38 0E', 'vtestps', 4);
  testRows('.W0 66 0F 38 0F', 'vtestpd', 8);
  row('VEX.128 NP 0F 77', 'vzeroupper', clearRegisters, 'avx');
  row('VEX.256 NP 0F 77', 'vzeroall', clearRegisters, 'avx');
}
