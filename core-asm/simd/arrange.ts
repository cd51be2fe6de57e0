// Instructions that rearrange lanes: unpack, pack, shuffle, blend, insert, extract and extend.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { xmmAddress } from '../state/cpu';
import { controlledRow, narrowingRows, Operation, operate, operationRow, xmmRow } from './apply';
import { readLanes, requireUnits, writeDestination } from './operands';
import { alignRight } from './operations/shift';
import * as lanes from './operations/shuffle';

/**
 * PUNPCKH for MMX registers. It uses the operation of PUNPCKL's XMM form, which interleaves the two whole MMX registers
 * into 16 bytes. The upper 8 of those bytes are the result.
 */
function unpackHighMmx(instruction: Instruction): void {
  requireUnits(instruction);
  const all = operate(instruction, readLanes(instruction, 0), readLanes(instruction, 1));
  writeDestination(instruction, lanes.highQwords(all, all));
}

function unpackRows(lowOpcode: string, highOpcode: string, suffix: string, low: Operation, high: Operation): void {
  operationRow('NP ' + lowOpcode, 'punpckl' + suffix + ' Pq,Qq/d', low, 'mmx');
  row('NP ' + highOpcode, 'punpckh' + suffix + ' Pq,Qq', unpackHighMmx, 'mmx', low.index);
  xmmRow(lowOpcode, 'punpckl' + suffix, low, 'sse2');
  xmmRow(highOpcode, 'punpckh' + suffix, high, 'sse2');
}

function addPackRows(): void {
  unpackRows('0F 60', '0F 68', 'bw', lanes.interleaveLowBytes, lanes.interleaveHighBytes);
  unpackRows('0F 61', '0F 69', 'wd', lanes.interleaveLowWords, lanes.interleaveHighWords);
  unpackRows('0F 62', '0F 6A', 'dq', lanes.interleaveLowDwords, lanes.interleaveHighDwords);
  xmmRow('0F 6C', 'punpcklqdq', lanes.lowQwords, 'sse2');
  xmmRow('0F 6D', 'punpckhqdq', lanes.highQwords, 'sse2');
  operationRow('NP 0F 14', 'unpcklps Vps,Wps', lanes.interleaveLowDwords, 'sse');
  operationRow('NP 0F 15', 'unpckhps Vps,Wps', lanes.interleaveHighDwords, 'sse');
  operationRow('66 0F 14', 'unpcklpd Vpd,Wpd', lanes.lowQwords, 'sse2');
  operationRow('66 0F 15', 'unpckhpd Vpd,Wpd', lanes.highQwords, 'sse2');
  narrowingRows('0F 63', 'packsswb', (a, b) => i8x16.narrow_i16x8_s(a, b), 'mmx');
  narrowingRows('0F 67', 'packuswb', (a, b) => i8x16.narrow_i16x8_u(a, b), 'mmx');
  narrowingRows('0F 6B', 'packssdw', (a, b) => i16x8.narrow_i32x4_s(a, b), 'mmx');
  xmmRow('0F 38 2B', 'packusdw', (a, b) => i16x8.narrow_i32x4_u(a, b), 'sse4_1');
}

function addExtensionRows(): void {
  operationRow('66 0F 38 20', 'pmovsxbw Vdq,Wq', (_, b) => lanes.extend<i8, i16>(b), 'sse4_1');
  operationRow('66 0F 38 21', 'pmovsxbd Vdq,Wd', (_, b) => lanes.extend<i8, i32>(b), 'sse4_1');
  operationRow('66 0F 38 22', 'pmovsxbq Vdq,Ww', (_, b) => lanes.extend<i8, i64>(b), 'sse4_1');
  operationRow('66 0F 38 23', 'pmovsxwd Vdq,Wq', (_, b) => lanes.extend<i16, i32>(b), 'sse4_1');
  operationRow('66 0F 38 24', 'pmovsxwq Vdq,Wd', (_, b) => lanes.extend<i16, i64>(b), 'sse4_1');
  operationRow('66 0F 38 25', 'pmovsxdq Vdq,Wq', (_, b) => lanes.extend<i32, i64>(b), 'sse4_1');
  operationRow('66 0F 38 30', 'pmovzxbw Vdq,Wq', (_, b) => lanes.extend<u8, u16>(b), 'sse4_1');
  operationRow('66 0F 38 31', 'pmovzxbd Vdq,Wd', (_, b) => lanes.extend<u8, u32>(b), 'sse4_1');
  operationRow('66 0F 38 32', 'pmovzxbq Vdq,Ww', (_, b) => lanes.extend<u8, u64>(b), 'sse4_1');
  operationRow('66 0F 38 33', 'pmovzxwd Vdq,Wq', (_, b) => lanes.extend<u16, u32>(b), 'sse4_1');
  operationRow('66 0F 38 34', 'pmovzxwq Vdq,Wd', (_, b) => lanes.extend<u16, u64>(b), 'sse4_1');
  operationRow('66 0F 38 35', 'pmovzxdq Vdq,Wq', (_, b) => lanes.extend<u32, u64>(b), 'sse4_1');
}

function shuffleMmxBytes(a: v128, b: v128): v128 {
  return lanes.shuffleBytes(lanes.lowQwords(a, a), b);
}

function alignMmxRight(a: v128, b: v128, count: u32): v128 {
  return lanes.bytesFrom(lanes.lowQwords(b, a), count);
}

/** The variable blends use XMM0 as their selector. */
function blendByXmm0<Lane>(a: v128, b: v128): v128 {
  return lanes.blendBySign<Lane>(a, b, v128.load(xmmAddress(0)));
}

function addShuffleRows(): void {
  operationRow('NP 0F 38 00', 'pshufb Pq,Qq', shuffleMmxBytes, 'ssse3');
  xmmRow('0F 38 00', 'pshufb', lanes.shuffleBytes, 'ssse3');
  controlledRow('NP 0F 70', 'pshufw Pq,Qq,Ib', lanes.shuffleLowWords, 'sse');
  controlledRow('66 0F 70', 'pshufd Vdq,Wdq,Ib', lanes.shuffleDwords, 'sse2');
  controlledRow('F2 0F 70', 'pshuflw Vdq,Wdq,Ib', lanes.shuffleLowWords, 'sse2');
  controlledRow('F3 0F 70', 'pshufhw Vdq,Wdq,Ib', lanes.shuffleHighWords, 'sse2');
  controlledRow('NP 0F C6', 'shufps Vps,Wps,Ib', lanes.shuffleSingles, 'sse');
  controlledRow('66 0F C6', 'shufpd Vpd,Wpd,Ib', lanes.shuffleDoubles, 'sse2');
  controlledRow('NP 0F 3A 0F', 'palignr Pq,Qq,Ib', alignMmxRight, 'ssse3');
  controlledRow('66 0F 3A 0F', 'palignr Vdq,Wdq,Ib', alignRight, 'ssse3');
  operationRow('F3 0F 12', 'movsldup Vps,Wps', (_, b) => v128.shuffle<u32>(b, b, 0, 0, 2, 2), 'pni');
  operationRow('F3 0F 16', 'movshdup Vps,Wps', (_, b) => v128.shuffle<u32>(b, b, 1, 1, 3, 3), 'pni');
  operationRow('F2 0F 12', 'movddup Vpd,Wsd', (_, b) => lanes.lowQwords(b, b), 'pni');
  controlledRow('66 0F 3A 0C', 'blendps Vps,Wps,Ib', (a, b, bits) => lanes.blend<u32>(a, b, bits), 'sse4_1');
  controlledRow('66 0F 3A 0D', 'blendpd Vpd,Wpd,Ib', (a, b, bits) => lanes.blend<u64>(a, b, bits), 'sse4_1');
  controlledRow('66 0F 3A 0E', 'pblendw Vdq,Wdq,Ib', (a, b, bits) => lanes.blend<u16>(a, b, bits), 'sse4_1');
  operationRow('66 0F 38 10', 'pblendvb Vdq,Wdq,XMM0', (a, b) => blendByXmm0<i8>(a, b), 'sse4_1');
  operationRow('66 0F 38 14', 'blendvps Vps,Wps,XMM0', (a, b) => blendByXmm0<i32>(a, b), 'sse4_1');
  operationRow('66 0F 38 15', 'blendvpd Vpd,Wpd,XMM0', (a, b) => blendByXmm0<i64>(a, b), 'sse4_1');
}

/** For INSERTPS from memory, the source is always lane 0, and the immediate's source lane is ignored. */
function insertSingleFromMemory(a: v128, b: v128, control: u32): v128 {
  return lanes.insertSingle(a, b, control & 0x3f);
}

function addLaneRows(): void {
  controlledRow('66 0F 3A 20', 'pinsrb Vdq,Ed/b,Ib', (a, b, lane) => lanes.insert<u8>(a, b, lane), 'sse4_1');
  controlledRow('NP 0F C4', 'pinsrw Pq,Ed/w,Ib', (a, b, lane) => lanes.insert<u16>(a, b, lane & 3), 'sse');
  controlledRow('66 0F C4', 'pinsrw Vdq,Ed/w,Ib', (a, b, lane) => lanes.insert<u16>(a, b, lane), 'sse2');
  controlledRow('66 0F 3A 22', 'pinsrd Vdq,Ed,Ib', (a, b, lane) => lanes.insert<u32>(a, b, lane), 'sse4_1 w0');
  controlledRow('66 0F 3A 22', 'pinsrq Vdq,Eq,Ib', (a, b, lane) => lanes.insert<u64>(a, b, lane), 'sse4_1 w1');
  controlledRow('66 0F 3A 21', 'insertps Vps,Ups,Ib', lanes.insertSingle, 'sse4_1');
  controlledRow('66 0F 3A 21', 'insertps Vps,Mss,Ib', insertSingleFromMemory, 'sse4_1');
  controlledRow('66 0F 3A 14', 'pextrb Ed/b,Vdq,Ib', (_, b, lane) => lanes.extract<u8>(b, lane), 'sse4_1');
  controlledRow('NP 0F C5', 'pextrw Gd,Nq,Ib', (_, b, lane) => lanes.extract<u16>(b, lane & 3), 'sse');
  controlledRow('66 0F C5', 'pextrw Gd,Udq,Ib', (_, b, lane) => lanes.extract<u16>(b, lane), 'sse2');
  controlledRow('66 0F 3A 15', 'pextrw Ed/w,Vdq,Ib', (_, b, lane) => lanes.extract<u16>(b, lane), 'sse4_1');
  controlledRow('66 0F 3A 16', 'pextrd Ed,Vdq,Ib', (_, b, lane) => lanes.extract<u32>(b, lane), 'sse4_1 w0');
  controlledRow('66 0F 3A 16', 'pextrq Eq,Vdq,Ib', (_, b, lane) => lanes.extract<u64>(b, lane), 'sse4_1 w1');
  controlledRow('66 0F 3A 17', 'extractps Ed,Vps,Ib', (_, b, lane) => lanes.extract<u32>(b, lane), 'sse4_1');
  operationRow('NP 0F D7', 'pmovmskb Gd,Nq', (_, b) => i32x4(i8x16.bitmask(b), 0, 0, 0), 'sse');
  operationRow('66 0F D7', 'pmovmskb Gd,Udq', (_, b) => i32x4(i8x16.bitmask(b), 0, 0, 0), 'sse2');
  operationRow('NP 0F 50', 'movmskps Gd,Ups', (_, b) => i32x4(i32x4.bitmask(b), 0, 0, 0), 'sse');
  operationRow('66 0F 50', 'movmskpd Gd,Upd', (_, b) => i32x4(i64x2.bitmask(b), 0, 0, 0), 'sse2');
}

export function addArrangeRows(): void {
  addPackRows();
  addExtensionRows();
  addShuffleRows();
  addLaneRows();
}
