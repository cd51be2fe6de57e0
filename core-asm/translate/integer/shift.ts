// Emitters for integer/shift.ts.

import { Instruction, OperandKind } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import { countMask, rotate, Shift, shift, shiftDouble } from '../../integer/shift';
import { RCX } from '../../state/bits';
import { callRoutine } from '../emit/exits';
import {
  putCarry,
  putOverflow,
  recordConstantRight,
  recordLeft,
  recordRight,
  takeLowBit,
  takeSign,
} from '../emit/flags';
import { locateOperand } from '../emit/memory';
import { getOperand, putOperand, translates } from '../emit/operands';
import { getRegister } from '../emit/registers';
import { beginOptionalFlags, endOptionalFlags } from '../emit/store-flags';
import { constant, convert, get, Op, operate, operateWith, set, signExtendLow, tee } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';

const IN_CL: i32 = -1;

/**
 * Reads operand 0 into the local `Paired.A`, and masks the shift count. If the count is an immediate, the function
 * returns it. If the count is in CL, it goes to the i32 local `Paired.D`, and the function returns `IN_CL`.
 */
function prepare(instruction: Instruction, countPosition: u32): i32 {
  const mask = countMask(instruction.size);
  const isFixed = instruction.operand(countPosition).kind === OperandKind.Immediate;
  locateOperand(instruction, true);
  getOperand(instruction, 0);
  set(sized(instruction.size, Paired.A));
  if (isFixed) return i32(instruction.immediate) & mask;
  getRegister(RCX, 4);
  operateWith(4, Op.And, mask);
  set(sized(4, Paired.D));
  return IN_CL;
}

function getCount(size: u32, count: i32): void {
  if (count !== IN_CL) constant(size, count);
  else {
    get(sized(4, Paired.D));
    convert(4, size);
  }
}

/** Returns whether the caller has to record new flags. If so, the caller must call `endFlags` afterwards. */
function beginFlags(count: i32): bool {
  return count === IN_CL ? beginOptionalFlags(sized(4, Paired.D)) : count !== 0;
}

function endFlags(count: i32): void {
  if (count === IN_CL) endOptionalFlags();
}

function emitShift(instruction: Instruction): void {
  const kind: Shift = instruction.row.variant;
  const size: u32 = instruction.size;
  const count = prepare(instruction, 1);
  get(sized(size, Paired.A));
  if (kind === Shift.Arithmetic) signExtendLow(size);
  getCount(size, count);
  operate(size, kind === Shift.Left ? Op.ShiftLeft : kind === Shift.Right ? Op.ShiftRight : Op.ShiftRightSigned);
  putOperand(instruction, 0);
  if (!beginFlags(count)) return;
  get(sized(size, Paired.A));
  recordLeft(Shape.ShiftLeft + kind, size);
  if (count === IN_CL) {
    getCount(size, count);
    recordRight();
  } else recordConstantRight(count);
  endFlags(count);
}

function putCarryOut(size: u32, fromTop: bool): void {
  if (fromTop) takeSign(size);
  else takeLowBit(size);
  putCarry();
}

/** Sets OF to 1 if the signs of the locals `before` and `after` differ, and otherwise to 0. */
function putSignChange(size: u32, before: u32, after: u32): void {
  get(before);
  get(after);
  operate(size, Op.Xor);
  takeSign(size);
  putOverflow();
}

function emitRotate(instruction: Instruction): void {
  const left = instruction.row.variant === Shift.Left;
  const size: u32 = instruction.size;
  if (size < 4 && instruction.operand(1).kind !== OperandKind.Immediate) {
    callRoutine(instruction);
    return;
  }
  const value = sized(size, Paired.A);
  const result = sized(size, Paired.B);
  const count = prepare(instruction, 1);
  get(value);
  // Wasm cannot rotate 8 or 16 bits, so a narrow value is repeated to fill 32 bits.
  if (size < 4) operateWith(4, Op.Multiply, size === 1 ? 0x0101_0101 : 0x1_0001);
  getCount(size, count);
  operate(size, left ? Op.RotateLeft : Op.RotateRight);
  tee(result);
  putOperand(instruction, 0);
  if (!beginFlags(count)) return;
  get(result);
  putCarryOut(size, !left);
  if (count === 1) putSignChange(size, value, result);
  endFlags(count);
  if (count !== IN_CL) return;
  get(sized(4, Paired.D));
  operateWith(4, Op.Equal, 1);
  set(sized(4, Paired.D));
  if (!beginFlags(count)) return;
  putSignChange(size, value, result);
  endFlags(count);
}

/**
 * Pushes the local `Paired.A` shifted by `count - stepsBack`, with bits of `Paired.B` shifted in. `Paired.B` is shifted
 * in two steps, because for a count of 0 a single shift would be by the full width, which Wasm treats as no shift.
 */
function getDoubleShifted(size: u32, left: bool, count: i32, stepsBack: i32): void {
  get(sized(size, Paired.A));
  getCount(size, count);
  operateWith(size, Op.Add, -stepsBack);
  operate(size, left ? Op.ShiftLeft : Op.ShiftRight);
  get(sized(size, Paired.B));
  operateWith(size, left ? Op.ShiftRight : Op.ShiftLeft, 1);
  constant(size, size * 8 - 1 + stepsBack);
  getCount(size, count);
  operate(size, Op.Subtract);
  operate(size, left ? Op.ShiftRight : Op.ShiftLeft);
  operate(size, Op.Or);
}

function emitShiftDouble(instruction: Instruction): void {
  const left = instruction.row.variant === Shift.Left;
  const size: u32 = instruction.size;
  if (size < 4) {
    callRoutine(instruction);
    return;
  }
  const result = sized(size, Paired.C);
  const before = sized(size, Paired.B);
  const count = prepare(instruction, 2);
  getOperand(instruction, 1);
  set(sized(size, Paired.B));
  getDoubleShifted(size, left, count, 0);
  tee(result);
  putOperand(instruction, 0);
  if (!beginFlags(count)) return;
  get(result);
  recordLeft(Shape.Result, size);
  getDoubleShifted(size, left, count, 1);
  tee(before);
  putCarryOut(size, left);
  putSignChange(size, before, result);
  endFlags(count);
}

export function addShiftEmitters(): void {
  translates(shift, emitShift);
  translates(rotate, emitRotate);
  translates(shiftDouble, emitShiftDouble);
}
