// Emitters for integer/bit.ts.

import { Instruction, OperandKind } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import { BitChange, countBits, REVERSE, scanBits, swapBytes, testBit } from '../../integer/bit';
import { ZF } from '../../state/bits';
import { callRoutine } from '../emit/exits';
import { getResult, putCarry, recordLeft } from '../emit/flags';
import { getOffset, locate, locateOperand } from '../emit/memory';
import { getOperand, putOperand, translates } from '../emit/operands';
import { getRegister, putRegister } from '../emit/registers';
import {
  constant,
  convert,
  emit,
  get,
  Op,
  Opcode,
  operate,
  operateWith,
  set,
  signExtendLow,
  tee,
  truncate,
} from '../wasm/code';
import { Paired, sized } from '../wasm/locals';

/**
 * Emits the address and TLB check for the memory word that holds the tested bit. A bit number from a register is
 * signed, and can select a word before or after the operand.
 */
function locateBit(instruction: Instruction, write: bool): void {
  const size: u32 = instruction.size;
  const addressSize: u32 = instruction.addressSize;
  getOffset(instruction);
  getOperand(instruction, 1);
  signExtendLow(size);
  operateWith(size, Op.ShiftRightSigned, 3);
  operateWith(size, Op.And, -i64(size));
  if (size < 8 && addressSize === 8) emit(Opcode.ExtendSigned);
  else convert(size, addressSize);
  operate(addressSize, Op.Add);
  truncate(addressSize);
  convert(addressSize, 8);
  locate(instruction.segment, size, write);
}

function emitTestBit(instruction: Instruction): void {
  const change: BitChange = instruction.row.variant;
  const size: u32 = instruction.size;
  const value = sized(size, Paired.A);
  const bit = sized(size, Paired.B);
  const writes = change !== BitChange.None;
  if (instruction.operand(0).isMemory && instruction.operand(1).kind === OperandKind.Register)
    locateBit(instruction, writes);
  else locateOperand(instruction, writes);
  constant(size, 1);
  getOperand(instruction, 1);
  operateWith(size, Op.And, size * 8 - 1);
  operate(size, Op.ShiftLeft);
  tee(bit);
  getOperand(instruction, 0);
  tee(value);
  operate(size, Op.And);
  operateWith(size, Op.Unequal, 0);
  putCarry();
  if (!writes) return;
  get(value);
  get(bit);
  if (change === BitChange.Reset) operateWith(size, Op.Xor, -1);
  operate(size, change === BitChange.Set ? Op.Or : change === BitChange.Reset ? Op.And : Op.Xor);
  putOperand(instruction, 0);
}

function emitScanBits(instruction: Instruction): void {
  const size: u32 = instruction.size;
  if (size === 2) {
    callRoutine(instruction);
    return;
  }
  const destination: u32 = instruction.operand(0).register;
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  recordLeft(Shape.Result, size);
  getRegister(destination, 8);
  getResult();
  if (instruction.row.variant === REVERSE) {
    operate(size, Op.LeadingZeros);
    operateWith(size, Op.Xor, size * 8 - 1);
  } else operate(size, Op.TrailingZeros);
  convert(size, 8);
  getResult();
  operate(size, Op.IsZero);
  emit(Opcode.Select);
  putRegister(destination, 8);
}

function emitCountBits(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const value = sized(size, Paired.A);
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  tee(value);
  operate(size, Op.CountOnes);
  putOperand(instruction, 0);
  get(value);
  operate(size, Op.IsZero);
  operateWith(4, Op.ShiftLeft, ctz(ZF));
  recordLeft(Shape.Explicit, 4);
}

/** Swaps each pair of neighbouring `bits`-bit groups in the value on the stack. `mask` selects the lower groups. */
function swapGroups(size: u32, bits: u32, mask: i64): void {
  const value = sized(size, Paired.A);
  set(value);
  get(value);
  operateWith(size, Op.And, mask);
  operateWith(size, Op.ShiftLeft, bits);
  get(value);
  operateWith(size, Op.ShiftRight, bits);
  operateWith(size, Op.And, mask);
  operate(size, Op.Or);
}

/** Reverses the bytes of the value on the stack. */
export function swapBytesOnStack(size: u32): void {
  swapGroups(size, 8, 0x00ff_00ff_00ff_00ff);
  if (size === 8) swapGroups(size, 16, 0x0000_ffff_0000_ffff);
  if (size > 2) operateWith(size, Op.RotateLeft, size * 4);
}

function emitSwapBytes(instruction: Instruction): void {
  const size: u32 = instruction.size;
  if (size === 2) {
    callRoutine(instruction);
    return;
  }
  getOperand(instruction, 0);
  swapBytesOnStack(size);
  putOperand(instruction, 0);
}

export function addBitEmitters(): void {
  translates(testBit, emitTestBit);
  translates(scanBits, emitScanBits);
  translates(countBits, emitCountBits);
  translates(swapBytes, emitSwapBytes);
}
