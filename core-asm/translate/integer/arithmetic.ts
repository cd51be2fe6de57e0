// Emitters for integer/arithmetic.ts.

import { Instruction, OperandKind } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import {
  binary,
  compareAndExchange,
  exchangeAndAdd,
  increment,
  invert,
  negate,
  Operation,
} from '../../integer/arithmetic';
import { RAX } from '../../state/bits';
import { FlagSource } from '../../state/flags';
import { getCondition } from '../emit/conditions';
import { callRoutine } from '../emit/exits';
import {
  getCarry,
  getResult,
  recordConstantRight,
  recordLeft,
  recordLeftKeepingCarry,
  recordRight,
} from '../emit/flags';
import { locateOperand } from '../emit/memory';
import { getOperand, putOperand, translates } from '../emit/operands';
import { getRegister, pointerSize, putRegister } from '../emit/registers';
import { noteStep } from '../emit/site';
import { constant, convert, emit, get, Op, Opcode, operate, operateWith, set, tee } from '../wasm/code';
import { CARRY_IN, Paired, sized } from '../wasm/locals';

const IF_EQUAL: u32 = 4;

/** Records an operand as the right operand of the operation that defines the flags. */
export function recordRightOperand(instruction: Instruction, position: u32): void {
  if (instruction.operand(position).kind === OperandKind.Immediate) recordConstantRight(i32(instruction.immediate));
  else {
    getOperand(instruction, position);
    recordRight();
  }
}

function notePointerStep(instruction: Instruction, step: i64): void {
  const operand = instruction.operand(0);
  if (operand.kind === OperandKind.Register && operand.size === pointerSize()) noteStep(operand.register, step);
}

function emitBinary(instruction: Instruction): void {
  const operation: Operation = instruction.row.variant;
  const size: u32 = instruction.size;
  const writes = operation < Operation.Compare;
  locateOperand(instruction, writes);
  if (operation === Operation.Xor && instruction.operand(0).equals(instruction.operand(1))) {
    constant(size, 0);
    recordLeft(Shape.Result, size);
  } else if (
    operation === Operation.Or ||
    operation === Operation.And ||
    operation === Operation.Xor ||
    operation === Operation.Test
  ) {
    getOperand(instruction, 0);
    getOperand(instruction, 1);
    operate(size, operation === Operation.Or ? Op.Or : operation === Operation.Xor ? Op.Xor : Op.And);
    recordLeft(Shape.Result, size);
  } else {
    let shape = operation === Operation.Add ? Shape.Add : Shape.Subtract;
    if (operation === Operation.AddWithCarry || operation === Operation.SubtractWithBorrow) {
      shape = operation === Operation.AddWithCarry ? Shape.AddWithCarry : Shape.SubtractWithBorrow;
      getCarry();
      set(CARRY_IN);
    }
    getOperand(instruction, 0);
    recordLeft(shape, size);
    recordRightOperand(instruction, 1);
    if ((operation === Operation.Add || operation === Operation.Subtract) && instruction.operand(1).isImmediate) {
      const step = i64(i32(instruction.immediate));
      notePointerStep(instruction, operation === Operation.Add ? step : -step);
    }
  }
  if (!writes) return;
  getResult();
  putOperand(instruction, 0);
}

function emitIncrement(instruction: Instruction): void {
  locateOperand(instruction, true);
  getOperand(instruction, 0);
  recordLeftKeepingCarry(instruction.row.variant === FlagSource.Add ? Shape.Add : Shape.Subtract, instruction.size);
  recordConstantRight(1);
  getResult();
  putOperand(instruction, 0);
}

function emitNegate(instruction: Instruction): void {
  locateOperand(instruction, true);
  constant(instruction.size, 0);
  recordLeft(Shape.Subtract, instruction.size);
  recordRightOperand(instruction, 0);
  getResult();
  putOperand(instruction, 0);
}

function emitInvert(instruction: Instruction): void {
  locateOperand(instruction, true);
  getOperand(instruction, 0);
  operateWith(instruction.size, Op.Xor, -1);
  putOperand(instruction, 0);
}

function emitExchangeAndAdd(instruction: Instruction): void {
  locateOperand(instruction, true);
  getOperand(instruction, 0);
  recordLeft(Shape.Add, instruction.size);
  recordRightOperand(instruction, 1);
  get(sized(instruction.size, Paired.FlagLeft));
  putOperand(instruction, 1);
  getResult();
  putOperand(instruction, 0);
}

function emitCompareAndExchange(instruction: Instruction): void {
  if (!instruction.operand(0).isMemory) {
    callRoutine(instruction);
    return;
  }
  const size: u32 = instruction.size;
  const found = sized(size, Paired.FlagRight);
  const isEqual = sized(4, Paired.A);
  locateOperand(instruction, true);
  getRegister(RAX, size);
  recordLeft(Shape.Subtract, size);
  recordRightOperand(instruction, 0);
  getOperand(instruction, 1);
  get(found);
  getCondition(IF_EQUAL);
  tee(isEqual);
  emit(Opcode.Select);
  putOperand(instruction, 0);
  if (size === 4) {
    // If the comparison succeeds, the upper half of RAX is kept.
    getRegister(RAX, 8);
    get(found);
    convert(4, 8);
    get(isEqual);
    emit(Opcode.Select);
  } else get(found);
  putRegister(RAX, size === 4 ? 8 : size);
}

export function addArithmeticEmitters(): void {
  translates(binary, emitBinary);
  translates(increment, emitIncrement);
  translates(negate, emitNegate);
  translates(invert, emitInvert);
  translates(exchangeAndAdd, emitExchangeAndAdd);
  translates(compareAndExchange, emitCompareAndExchange);
}
