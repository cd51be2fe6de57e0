// Most AVX instructions apply a 128-bit operation to each half of their operands separately. The operation is described
// by a second row, which has SSE's two operands. That is usually the row of the matching SSE instruction.

import { Instruction } from '../../decode/instruction';
import { OperandCode, Source } from '../../decode/operand-code';
import { addRow, Row } from '../../decode/row';
import { beginSse, raised } from '../../float/environment';
import { cpu } from '../../state/cpu';
import { applyControlled } from '../apply';
import { applyLanewise, Lanewise, mapLanes } from '../lanewise';
import { move, moveUnaligned } from '../move';
import { reportExceptions } from '../mxcsr';
import { bytesFrom, lowQwords } from '../operations/shuffle';
import { beginAvx, isWide, probeDestination, readHalf, writeHalves } from './operands';

/** Which data the operation on the upper half uses as its second source. */
export const enum Upper {
  /** The upper half of a 32-byte source. */
  OwnHalf,
  /** The same source as the lower half, such as a shift count or a value to broadcast. */
  Same,
  /** The upper half of a narrower source, whose lanes are being widened. */
  RestOfSource,
}

/** Describes how an AVX row applies its operation to each half. The row's `variant` points to this object. */
export class Halves {
  /**
   * The operand position of the first source, or 0 if the operation has no first source. In SSE, the first source is
   * also the destination.
   */
  first: u32 = 0;
  /** The position of the second source, which is SSE's source operand. */
  second: u32 = 1;

  constructor(
    public operation: Row,
    public upper: Upper,
    /** How far the immediate is shifted right for the upper half. */
    public immediateShift: u32,
  ) {}

  /**
   * Whether a memory operand has to be aligned. That is so only for the aligned moves, such as VMOVAPS and VMOVDQA, and
   * for the non-temporal moves.
   */
  // @inline
  get isAligned(): bool {
    return this.operation.routine === move.index;
  }
}

// @inline
export function halvesOf(row: Row): Halves {
  return changetype<Halves>(row.variant);
}

/** Whether the instruction narrows a 32-byte source to a 16-byte result, so that each half contributes 8 bytes. */
export function joinsHalves(row: Row): bool {
  return isWide(row) && row.operands[0].size === 16;
}

/**
 * Applies the operation to one half. Floating-point exceptions are only collected here. `reportExceptions` reports them
 * later.
 */
function compute(operation: Row, a: v128, b: v128, immediate: u32): v128 {
  const routine = operation.routine;
  if (routine === move.index || routine === moveUnaligned.index) return b;
  if (routine === applyControlled.index) return call_indirect<v128>(operation.variant, a, b, immediate);
  if (routine !== applyLanewise.index) return call_indirect<v128>(operation.variant, a, b);
  const lanewise = changetype<Lanewise>(operation.variant);
  return mapLanes(lanewise.shape, lanewise.operation, a, b, immediate);
}

function computeHalf(instruction: Instruction, half: u32): v128 {
  const halves = halvesOf(instruction.row);
  const a = halves.first ? readHalf(instruction, halves.first, half) : i64x2.splat(0);
  let b = readHalf(instruction, halves.second, halves.upper === Upper.OwnHalf ? half : 0);
  if (half && halves.upper === Upper.RestOfSource) b = bytesFrom(b, instruction.operand(halves.second).size >> 1);
  return compute(halves.operation, a, b, u32(instruction.immediate) >> (half * halves.immediateShift));
}

export function applyToHalves(instruction: Instruction): void {
  const aligned = halvesOf(instruction.row).isAligned;
  beginAvx(instruction, aligned);
  beginSse(cpu.mxcsr);
  const low = computeHalf(instruction, 0);
  const high = isWide(instruction.row) ? computeHalf(instruction, 1) : i64x2.splat(0);
  // For VCVTPS2PH to memory, a fault in the store takes priority over floating-point exceptions.
  if (raised) probeDestination(instruction);
  reportExceptions();
  writeHalves(instruction, joinsHalves(instruction.row) ? lowQwords(low, high) : low, high, aligned);
}

// @inline
function isVvvv(code: OperandCode): bool {
  return code.source === Source.Vvvv;
}

export function halvesRow(
  encoding: string,
  form: string,
  traits: string,
  operation: Row,
  upper: Upper = Upper.OwnHalf,
  immediateShift: u32 = 0,
): void {
  const halves = new Halves(operation, upper, immediateShift);
  const added = new Row(encoding, form, applyToHalves.index, traits, changetype<u32>(halves));
  addRow(added);
  // If vvvv names operand 1, that operand is the first source. Operand 1 is also the first source in a shift by an
  // immediate, where vvvv names the destination.
  if (isVvvv(added.operands[0]) || isVvvv(added.operands[1])) {
    halves.first = 1;
    halves.second = 2;
  }
}
