// Packed integer arithmetic, comparison, logic and shifts.

import { controlledRow, narrowingRows, Operation, operationRow, twinRows, xmmRow } from './apply';
import * as arithmetic from './operations/arithmetic';
import { shiftBytesLeft, shiftBytesRight, shiftLeft, shiftRight } from './operations/shift';

function addSumRows(): void {
  twinRows('0F FC', 'paddb', (a, b) => i8x16.add(a, b), 'mmx');
  twinRows('0F FD', 'paddw', (a, b) => i16x8.add(a, b), 'mmx');
  twinRows('0F FE', 'paddd', (a, b) => i32x4.add(a, b), 'mmx');
  twinRows('0F D4', 'paddq', (a, b) => i64x2.add(a, b), 'sse2');
  twinRows('0F EC', 'paddsb', (a, b) => i8x16.add_sat_s(a, b), 'mmx');
  twinRows('0F ED', 'paddsw', (a, b) => i16x8.add_sat_s(a, b), 'mmx');
  twinRows('0F DC', 'paddusb', (a, b) => i8x16.add_sat_u(a, b), 'mmx');
  twinRows('0F DD', 'paddusw', (a, b) => i16x8.add_sat_u(a, b), 'mmx');
  twinRows('0F F8', 'psubb', (a, b) => i8x16.sub(a, b), 'mmx');
  twinRows('0F F9', 'psubw', (a, b) => i16x8.sub(a, b), 'mmx');
  twinRows('0F FA', 'psubd', (a, b) => i32x4.sub(a, b), 'mmx');
  twinRows('0F FB', 'psubq', (a, b) => i64x2.sub(a, b), 'sse2');
  twinRows('0F E8', 'psubsb', (a, b) => i8x16.sub_sat_s(a, b), 'mmx');
  twinRows('0F E9', 'psubsw', (a, b) => i16x8.sub_sat_s(a, b), 'mmx');
  twinRows('0F D8', 'psubusb', (a, b) => i8x16.sub_sat_u(a, b), 'mmx');
  twinRows('0F D9', 'psubusw', (a, b) => i16x8.sub_sat_u(a, b), 'mmx');
  twinRows('0F E0', 'pavgb', (a, b) => i8x16.avgr_u(a, b), 'sse');
  twinRows('0F E3', 'pavgw', (a, b) => i16x8.avgr_u(a, b), 'sse');
  twinRows('0F F6', 'psadbw', arithmetic.sumOfDistances, 'sse');
  controlledRow('66 0F 3A 42', 'mpsadbw Vdq,Wdq,Ib', arithmetic.slidingDistances, 'sse4_1');
  narrowingRows('0F 38 01', 'phaddw', arithmetic.addWordPairs, 'ssse3');
  narrowingRows('0F 38 02', 'phaddd', arithmetic.addDwordPairs, 'ssse3');
  narrowingRows('0F 38 03', 'phaddsw', arithmetic.addWordPairsSaturated, 'ssse3');
  narrowingRows('0F 38 05', 'phsubw', arithmetic.subtractWordPairs, 'ssse3');
  narrowingRows('0F 38 06', 'phsubd', arithmetic.subtractDwordPairs, 'ssse3');
  narrowingRows('0F 38 07', 'phsubsw', arithmetic.subtractWordPairsSaturated, 'ssse3');
}

function addProductRows(): void {
  twinRows('0F D5', 'pmullw', (a, b) => i16x8.mul(a, b), 'mmx');
  twinRows('0F E5', 'pmulhw', arithmetic.multiplyHighSigned, 'mmx');
  twinRows('0F E4', 'pmulhuw', arithmetic.multiplyHighUnsigned, 'sse');
  twinRows('0F 38 0B', 'pmulhrsw', arithmetic.multiplyHighRounded, 'ssse3');
  twinRows('0F F4', 'pmuludq', arithmetic.multiplyEvenUnsigned, 'sse2');
  twinRows('0F F5', 'pmaddwd', (a, b) => i32x4.dot_i16x8_s(a, b), 'mmx');
  twinRows('0F 38 04', 'pmaddubsw', arithmetic.multiplyAddBytes, 'ssse3');
  xmmRow('0F 38 28', 'pmuldq', arithmetic.multiplyEvenSigned, 'sse4_1');
  xmmRow('0F 38 40', 'pmulld', (a, b) => i32x4.mul(a, b), 'sse4_1');
  twinRows('0F 38 08', 'psignb', (a, b) => arithmetic.applySign<i8>(a, b), 'ssse3');
  twinRows('0F 38 09', 'psignw', (a, b) => arithmetic.applySign<i16>(a, b), 'ssse3');
  twinRows('0F 38 0A', 'psignd', (a, b) => arithmetic.applySign<i32>(a, b), 'ssse3');
  twinRows('0F 38 1C', 'pabsb', (_, b) => i8x16.abs(b), 'ssse3');
  twinRows('0F 38 1D', 'pabsw', (_, b) => i16x8.abs(b), 'ssse3');
  twinRows('0F 38 1E', 'pabsd', (_, b) => i32x4.abs(b), 'ssse3');
}

function addComparisonRows(): void {
  twinRows('0F 74', 'pcmpeqb', (a, b) => i8x16.eq(a, b), 'mmx');
  twinRows('0F 75', 'pcmpeqw', (a, b) => i16x8.eq(a, b), 'mmx');
  twinRows('0F 76', 'pcmpeqd', (a, b) => i32x4.eq(a, b), 'mmx');
  xmmRow('0F 38 29', 'pcmpeqq', (a, b) => i64x2.eq(a, b), 'sse4_1');
  twinRows('0F 64', 'pcmpgtb', (a, b) => i8x16.gt_s(a, b), 'mmx');
  twinRows('0F 65', 'pcmpgtw', (a, b) => i16x8.gt_s(a, b), 'mmx');
  twinRows('0F 66', 'pcmpgtd', (a, b) => i32x4.gt_s(a, b), 'mmx');
  xmmRow('0F 38 37', 'pcmpgtq', (a, b) => i64x2.gt_s(a, b), 'sse4_2');
  twinRows('0F DA', 'pminub', (a, b) => i8x16.min_u(a, b), 'sse');
  twinRows('0F DE', 'pmaxub', (a, b) => i8x16.max_u(a, b), 'sse');
  twinRows('0F EA', 'pminsw', (a, b) => i16x8.min_s(a, b), 'sse');
  twinRows('0F EE', 'pmaxsw', (a, b) => i16x8.max_s(a, b), 'sse');
  xmmRow('0F 38 38', 'pminsb', (a, b) => i8x16.min_s(a, b), 'sse4_1');
  xmmRow('0F 38 39', 'pminsd', (a, b) => i32x4.min_s(a, b), 'sse4_1');
  xmmRow('0F 38 3A', 'pminuw', (a, b) => i16x8.min_u(a, b), 'sse4_1');
  xmmRow('0F 38 3B', 'pminud', (a, b) => i32x4.min_u(a, b), 'sse4_1');
  xmmRow('0F 38 3C', 'pmaxsb', (a, b) => i8x16.max_s(a, b), 'sse4_1');
  xmmRow('0F 38 3D', 'pmaxsd', (a, b) => i32x4.max_s(a, b), 'sse4_1');
  xmmRow('0F 38 3E', 'pmaxuw', (a, b) => i16x8.max_u(a, b), 'sse4_1');
  xmmRow('0F 38 3F', 'pmaxud', (a, b) => i32x4.max_u(a, b), 'sse4_1');
  xmmRow('0F 38 41', 'phminposuw', arithmetic.minimumAndPosition, 'sse4_1');
}

/** Adds the rows for the integer, single and double forms of a logical operation. All forms compute the same bits. */
function logicRows(opcode: string, floatOpcode: string, name: string, operation: Operation): void {
  twinRows(opcode, 'p' + name, operation, 'mmx');
  operationRow('NP ' + floatOpcode, name + 'ps Vps,Wps', operation, 'sse');
  operationRow('66 ' + floatOpcode, name + 'pd Vpd,Wpd', operation, 'sse2');
}

function shiftRows(opcode: string, immediateOpcode: string, mnemonic: string, operation: Operation): void {
  twinRows(opcode, mnemonic, operation, 'mmx');
  operationRow('NP ' + immediateOpcode, mnemonic + ' Nq,Ib', operation, 'mmx');
  operationRow('66 ' + immediateOpcode, mnemonic + ' Udq,Ib', operation, 'sse2');
}

function addBitRows(): void {
  logicRows('0F DB', '0F 54', 'and', (a, b) => v128.and(a, b));
  logicRows('0F DF', '0F 55', 'andn', (a, b) => v128.andnot(b, a));
  logicRows('0F EB', '0F 56', 'or', (a, b) => v128.or(a, b));
  logicRows('0F EF', '0F 57', 'xor', (a, b) => v128.xor(a, b));
  shiftRows('0F D1', '0F 71 /2', 'psrlw', (a, b) => shiftRight<u16>(a, b));
  shiftRows('0F D2', '0F 72 /2', 'psrld', (a, b) => shiftRight<u32>(a, b));
  shiftRows('0F D3', '0F 73 /2', 'psrlq', (a, b) => shiftRight<u64>(a, b));
  shiftRows('0F E1', '0F 71 /4', 'psraw', (a, b) => shiftRight<i16>(a, b));
  shiftRows('0F E2', '0F 72 /4', 'psrad', (a, b) => shiftRight<i32>(a, b));
  shiftRows('0F F1', '0F 71 /6', 'psllw', (a, b) => shiftLeft<u16>(a, b));
  shiftRows('0F F2', '0F 72 /6', 'pslld', (a, b) => shiftLeft<u32>(a, b));
  shiftRows('0F F3', '0F 73 /6', 'psllq', (a, b) => shiftLeft<u64>(a, b));
  operationRow('66 0F 73 /3', 'psrldq Udq,Ib', shiftBytesRight, 'sse2');
  operationRow('66 0F 73 /7', 'pslldq Udq,Ib', shiftBytesLeft, 'sse2');
}

export function addPackedIntegerRows(): void {
  addSumRows();
  addProductRows();
  addComparisonRows();
  addBitRows();
}
