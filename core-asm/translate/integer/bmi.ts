// Emitters for integer/bmi.ts. PDEP and PEXT have no emitter, so translated code calls their routines.

import { Instruction } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import {
  addThroughFlag,
  andNot,
  changeLowestBit,
  clearHighBits,
  countZeros,
  Direction,
  extractField,
  LowestBit,
  moveSwapped,
  multiplyWithoutFlags,
  rotateWithoutFlags,
  shiftWithoutFlags,
  THROUGH_OVERFLOW,
} from '../../integer/bmi';
import { RDX } from '../../state/bits';
import { getCondition, Test } from '../emit/conditions';
import { callRoutine } from '../emit/exits';
import { getCarry, getResult, putCarry, putOverflow, recordLeft } from '../emit/flags';
import { locateOperand } from '../emit/memory';
import { getOperand, putOperand, translates } from '../emit/operands';
import { getRegister } from '../emit/registers';
import { constant, convert, emit, get, Op, Opcode, operate, operateWith, set, tee } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';
import { swapBytesOnStack } from './bit';
import { getHighProduct } from './multiply';

/** Pops the result into the destination, and sets the flags from it with CF clear. */
function putResult(instruction: Instruction): void {
  recordLeft(Shape.Result, instruction.size);
  getResult();
  putOperand(instruction, 0);
}

/**
 * Clears all but the low bits of the value on the stack. The local `count` holds the number of bits to keep, which may
 * exceed the value's width.
 */
function keepLowBits(size: u32, count: u32): void {
  constant(size, -1);
  get(count);
  operate(size, Op.ShiftLeft);
  operateWith(size, Op.Xor, -1);
  constant(size, -1);
  get(count);
  operateWith(size, Op.Below, size * 8);
  emit(Opcode.Select);
  operate(size, Op.And);
}

function loadControlByte(instruction: Instruction, shift: u32, local: u32): void {
  getOperand(instruction, 2);
  if (shift) operateWith(instruction.size, Op.ShiftRight, shift);
  operateWith(instruction.size, Op.And, 0xff);
  set(local);
}

function emitAndNot(instruction: Instruction): void {
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  operateWith(instruction.size, Op.Xor, -1);
  getOperand(instruction, 2);
  operate(instruction.size, Op.And);
  putResult(instruction);
}

function emitExtractField(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const start = sized(size, Paired.A);
  const length = sized(size, Paired.B);
  locateOperand(instruction, false);
  loadControlByte(instruction, 0, start);
  loadControlByte(instruction, 8, length);
  getOperand(instruction, 1);
  get(start);
  operate(size, Op.ShiftRight);
  constant(size, 0);
  get(start);
  operateWith(size, Op.Below, size * 8);
  emit(Opcode.Select);
  keepLowBits(size, length);
  putResult(instruction);
}

function emitClearHighBits(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const count = sized(size, Paired.A);
  locateOperand(instruction, false);
  loadControlByte(instruction, 0, count);
  getOperand(instruction, 1);
  keepLowBits(size, count);
  putResult(instruction);
  get(count);
  operateWith(size, Op.AboveOrEqual, size * 8);
  putCarry();
}

function emitChangeLowestBit(instruction: Instruction): void {
  const change: LowestBit = instruction.row.variant;
  const size: u32 = instruction.size;
  const value = sized(size, Paired.A);
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  tee(value);
  get(value);
  operateWith(size, change === LowestBit.Isolate ? Op.Multiply : Op.Add, -1);
  operate(size, change === LowestBit.Mask ? Op.Xor : Op.And);
  putResult(instruction);
  get(value);
  operateWith(size, change === LowestBit.Isolate ? Op.Unequal : Op.Equal, 0);
  putCarry();
}

function emitCountZeros(instruction: Instruction): void {
  const size: u32 = instruction.size;
  if (size === 2) {
    callRoutine(instruction);
    return;
  }
  const value = sized(size, Paired.A);
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  tee(value);
  operate(size, instruction.row.variant === Direction.Left ? Op.LeadingZeros : Op.TrailingZeros);
  putResult(instruction);
  get(value);
  operate(size, Op.IsZero);
  putCarry();
}

/** SHLX, SHRX and SARX. The count needs no masking here, because Wasm's shifts mask it just as x86 does. */
function emitShift(instruction: Instruction): void {
  const direction: Direction = instruction.row.variant;
  const right = direction === Direction.Right ? Op.ShiftRight : Op.ShiftRightSigned;
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  getOperand(instruction, 2);
  operate(instruction.size, direction === Direction.Left ? Op.ShiftLeft : right);
  putOperand(instruction, 0);
}

function emitRotate(instruction: Instruction): void {
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  operateWith(instruction.size, Op.RotateRight, instruction.immediate);
  putOperand(instruction, 0);
}

function emitMultiply(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const left = sized(size, Paired.A);
  const right = sized(size, Paired.B);
  locateOperand(instruction, false);
  getRegister(RDX, size);
  tee(left);
  getOperand(instruction, 2);
  tee(right);
  operate(size, Op.Multiply);
  putOperand(instruction, 1);
  getHighProduct(size, left, right, false);
  putOperand(instruction, 0);
}

function emitMoveSwapped(instruction: Instruction): void {
  locateOperand(instruction, true);
  getOperand(instruction, 1);
  swapBytesOnStack(instruction.size);
  putOperand(instruction, 0);
}

/**
 * ADCX and ADOX. The code adds the two operands, and then adds the carry in. The carry out is set if either addition
 * carried, which it did if its sum is below one of its terms.
 */
function emitAddThroughFlag(instruction: Instruction): void {
  const usesOverflow = instruction.row.variant === THROUGH_OVERFLOW;
  const size: u32 = instruction.size;
  const left = sized(size, Paired.A);
  const partial = sized(size, Paired.B);
  const sum = sized(size, Paired.C);
  locateOperand(instruction, false);
  if (usesOverflow) getCondition(Test.Overflow << 1);
  else getCarry();
  convert(4, size);
  getOperand(instruction, 0);
  tee(left);
  getOperand(instruction, 1);
  operate(size, Op.Add);
  tee(partial);
  operate(size, Op.Add);
  tee(sum);
  get(partial);
  operate(size, Op.Below);
  get(partial);
  get(left);
  operate(size, Op.Below);
  operate(4, Op.Or);
  if (usesOverflow) putOverflow();
  else putCarry();
  get(sum);
  putOperand(instruction, 0);
}

export function addBmiEmitters(): void {
  translates(andNot, emitAndNot);
  translates(extractField, emitExtractField);
  translates(clearHighBits, emitClearHighBits);
  translates(changeLowestBit, emitChangeLowestBit);
  translates(countZeros, emitCountZeros);
  translates(shiftWithoutFlags, emitShift);
  translates(rotateWithoutFlags, emitRotate);
  translates(multiplyWithoutFlags, emitMultiply);
  translates(moveSwapped, emitMoveSwapped);
  translates(addThroughFlag, emitAddThroughFlag);
}
