// The instructions that are new in AVX, AVX2 and F16C and work on each 128-bit half separately.

import { Instruction } from '../../decode/instruction';
import { detachedRow, Row, row } from '../../decode/row';
import * as software from '../../float/sse';
import { apply, applyControlled, ControlledOperation, Operation } from '../apply';
import { applyLanewise, LaneOperation, Lanewise, Shape } from '../lanewise';
import { moveUnaligned } from '../move';
import * as shift from '../operations/shift-each';
import * as lanes from '../operations/shuffle';
import { halvesRow, Upper } from './halves';
import { beginAvx, readHalf, writeHalves } from './operands';

/**
 * Makes the row that describes an operation on one 128-bit half. `mnemonic` is used only to select the translator's
 * emitter (translate/simd/recipe.ts). It can therefore be the mnemonic of any SSE instruction, if that instruction's
 * emitter also fits this operation.
 */
function operation(mnemonic: string, body: Operation): Row {
  return detachedRow(mnemonic + ' Vdq,Wdq', apply, body.index);
}

function controlled(mnemonic: string, body: ControlledOperation): Row {
  return detachedRow(mnemonic + ' Vdq,Wdq,Ib', applyControlled, body.index);
}

function conversion(mnemonic: string, shape: Shape, body: LaneOperation): Row {
  return detachedRow(mnemonic + ' Vdq,Wdq', applyLanewise, changetype<u32>(new Lanewise(shape, body)));
}

/** Replaces each `x` in a form's operand codes with the size code for 128 or 256 bits. */
function sized(form: string, isWide: bool): string {
  const space = form.indexOf(' ');
  return form.substring(0, space) + form.substring(space).replaceAll('x', isWide ? 'qq' : 'dq');
}

/**
 * Adds the 128-bit and the 256-bit row of an instruction. `encoding` is the text that follows `VEX.128` or `VEX.256`,
 * such as `.W0 66 0F 38 0C`.
 */
function bothWidths(
  encoding: string,
  form: string,
  feature: string,
  half: Row,
  upper: Upper = Upper.OwnHalf,
  immediateShift: u32 = 0,
): void {
  halvesRow('VEX.128' + encoding, sized(form, false), feature, half);
  halvesRow('VEX.256' + encoding, sized(form, true), feature, half, upper, immediateShift);
}

function addPermuteRows(): void {
  const bySingles = operation('vpermilps', lanes.selectDwords);
  const byDoubles = operation('vpermilpd', lanes.selectQwords);
  const doubles = controlled('shufpd', (_, b, order) => lanes.shuffleDoubles(b, b, order));
  const blend = controlled('blendps', (a, b, bits) => lanes.blend<u32>(a, b, bits));
  bothWidths('.W0 66 0F 38 0C', 'vpermilps Vx,Hx,Wx', 'avx', bySingles);
  bothWidths('.W0 66 0F 38 0D', 'vpermilpd Vx,Hx,Wx', 'avx', byDoubles);
  bothWidths('.W0 66 0F 3A 04', 'vpermilps Vx,Wx,Ib', 'avx', controlled('pshufd', lanes.shuffleDwords));
  bothWidths('.W0 66 0F 3A 05', 'vpermilpd Vx,Wx,Ib', 'avx', doubles, Upper.OwnHalf, 2);
  bothWidths('.W0 66 0F 3A 02', 'vpblendd Vx,Hx,Wx,Ib', 'avx2', blend, Upper.OwnHalf, 4);
}

/**
 * The broadcasts name their operations `movddup` in order to get MOVDDUP's emitter, which can translate any operation
 * that only moves bytes.
 */
function addBroadcastRows(): void {
  const bytes = operation('movddup', (_, b) => i8x16.splat(i8x16.extract_lane_s(b, 0)));
  const words = operation('movddup', (_, b) => i16x8.splat(i16x8.extract_lane_s(b, 0)));
  const dwords = operation('movddup', (_, b) => i32x4.splat(i32x4.extract_lane(b, 0)));
  const qwords = operation('movddup', (_, b) => lanes.lowQwords(b, b));
  const whole = detachedRow('movdqu Vdq,Wdq', moveUnaligned);
  bothWidths('.W0 66 0F 38 78', 'vpbroadcastb Vx,Wb', 'avx2', bytes, Upper.Same);
  bothWidths('.W0 66 0F 38 79', 'vpbroadcastw Vx,Ww', 'avx2', words, Upper.Same);
  bothWidths('.W0 66 0F 38 58', 'vpbroadcastd Vx,Wd', 'avx2', dwords, Upper.Same);
  bothWidths('.W0 66 0F 38 59', 'vpbroadcastq Vx,Wq', 'avx2', qwords, Upper.Same);
  bothWidths('.W0 66 0F 38 18', 'vbroadcastss Vx,Md', 'avx', dwords, Upper.Same);
  bothWidths('.W0 66 0F 38 18', 'vbroadcastss Vx,Ud', 'avx2', dwords, Upper.Same);
  halvesRow('VEX.256.W0 66 0F 38 19', 'vbroadcastsd Vqq,Mq', 'avx', qwords, Upper.Same);
  halvesRow('VEX.256.W0 66 0F 38 19', 'vbroadcastsd Vqq,Uq', 'avx2', qwords, Upper.Same);
  halvesRow('VEX.256.W0 66 0F 38 1A', 'vbroadcastf128 Vqq,Mdq', 'avx', whole, Upper.Same);
  halvesRow('VEX.256.W0 66 0F 38 5A', 'vbroadcasti128 Vqq,Mdq', 'avx2', whole, Upper.Same);
}

function shiftRows(encoding: string, mnemonic: string, body: Operation): void {
  bothWidths(encoding, mnemonic + ' Vx,Hx,Wx', 'avx2', operation(mnemonic, body));
}

function addHalfPrecisionRows(): void {
  const widen = conversion('vcvtph2ps', new Shape(4, 2, 4, false), (_format, _a, b) => software.fromHalf(b));
  const narrow = conversion('vcvtps2ph', new Shape(4, 4, 2, false), (_format, _a, b, control) =>
    software.toHalf(b, control),
  );
  halvesRow('VEX.128.W0 66 0F 38 13', 'vcvtph2ps Vdq,Wq', 'f16c', widen);
  halvesRow('VEX.256.W0 66 0F 38 13', 'vcvtph2ps Vqq,Wdq', 'f16c', widen, Upper.RestOfSource);
  halvesRow('VEX.128.W0 66 0F 3A 1D', 'vcvtps2ph Wq,Vdq,Ib', 'f16c', narrow);
  halvesRow('VEX.256.W0 66 0F 3A 1D', 'vcvtps2ph Wdq,Vqq,Ib', 'f16c', narrow);
}

function blendHalf(instruction: Instruction, half: u32): v128 {
  const a = readHalf(instruction, 1, half);
  const b = readHalf(instruction, 2, half);
  const selector = readHalf(instruction, 3, half);
  const laneSize = instruction.row.variant;
  if (laneSize === 1) return lanes.blendBySign<i8>(a, b, selector);
  return laneSize === 4 ? lanes.blendBySign<i32>(a, b, selector) : lanes.blendBySign<i64>(a, b, selector);
}

/** VBLENDVPS, VBLENDVPD and VPBLENDVB. `row.variant` is the size of a lane in bytes. */
export function blendByRegister(instruction: Instruction): void {
  beginAvx(instruction);
  writeHalves(instruction, blendHalf(instruction, 0), blendHalf(instruction, 1));
}

function blendRows(opcode: string, mnemonic: string, wideFeature: string, laneSize: u32): void {
  row('VEX.128.W0 66 0F 3A ' + opcode, mnemonic + ' Vdq,Hdq,Wdq,Ldq', blendByRegister, 'avx', laneSize);
  row('VEX.256.W0 66 0F 3A ' + opcode, mnemonic + ' Vqq,Hqq,Wqq,Lqq', blendByRegister, wideFeature, laneSize);
}

export function addLaneRows(): void {
  addPermuteRows();
  addBroadcastRows();
  addHalfPrecisionRows();
  shiftRows('.W0 66 0F 38 45', 'vpsrlvd', (a, b) => shift.shiftEachRight<u32>(a, b));
  shiftRows('.W1 66 0F 38 45', 'vpsrlvq', (a, b) => shift.shiftEachRight<u64>(a, b));
  shiftRows('.W0 66 0F 38 46', 'vpsravd', (a, b) => shift.shiftEachRight<i32>(a, b));
  shiftRows('.W0 66 0F 38 47', 'vpsllvd', (a, b) => shift.shiftEachLeft<u32>(a, b));
  shiftRows('.W1 66 0F 38 47', 'vpsllvq', (a, b) => shift.shiftEachLeft<u64>(a, b));
  blendRows('4A', 'vblendvps', 'avx', 4);
  blendRows('4B', 'vblendvpd', 'avx', 8);
  blendRows('4C', 'vpblendvb', 'avx2', 1);
}
