// Emitters for integer/multiply.ts.

import { Instruction, OperandKind } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import { divide, multiply, multiplyWide, SIGNED } from '../../integer/multiply';
import { RAX, RDX } from '../../state/bits';
import { callRoutine, leaveIf } from '../emit/exits';
import { getResult, putCarry, putOverflow, recordLeft, recordRight } from '../emit/flags';
import { locateOperand } from '../emit/memory';
import { getOperand, putOperand, translates } from '../emit/operands';
import { getRegister, putRegister } from '../emit/registers';
import { isObserved } from '../emit/site';
import { FLAGS } from '../plan/liveness';
import { convert, emit, get, Op, Opcode, operate, operateWith, set, tee } from '../wasm/code';
import { CARRY, Paired, sized } from '../wasm/locals';
import { recordRightOperand } from './arithmetic';

function emitMultiply(instruction: Instruction): void {
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  recordLeft(Shape.Product, instruction.size);
  recordRightOperand(instruction, instruction.operand(2).kind === OperandKind.None ? 0 : 2);
  getResult();
  putOperand(instruction, 0);
}

function getHalf(local: u32, isUpper: bool): void {
  get(local);
  if (isUpper) operateWith(8, Op.ShiftRight, 32);
  else {
    convert(8, 4);
    convert(4, 8);
  }
}

function getPartialProduct(left: u32, leftUpper: bool, right: u32, rightUpper: bool): void {
  getHalf(left, leftUpper);
  getHalf(right, rightUpper);
  operate(8, Op.Multiply);
}

/**
 * Pushes the upper 64 bits of the unsigned product of two i64 locals. Wasm has no instruction for that, so the code
 * adds up four products of 32-bit halves.
 */
function getHighProduct64(left: u32, right: u32): void {
  const middle = sized(8, Paired.C);
  getPartialProduct(left, false, right, false);
  operateWith(8, Op.ShiftRight, 32);
  getPartialProduct(left, true, right, false);
  operate(8, Op.Add);
  set(middle);
  getHalf(middle, false);
  getPartialProduct(left, false, right, true);
  operate(8, Op.Add);
  operateWith(8, Op.ShiftRight, 32);
  getHalf(middle, true);
  getPartialProduct(left, true, right, true);
  operate(8, Op.Add);
  operate(8, Op.Add);
}

/**
 * Corrects the upper half of an unsigned product, which is on the stack, for a signed factor. If the local `factor` is
 * negative, the local `other` is subtracted.
 */
function correctForSign(factor: u32, other: u32): void {
  get(factor);
  operateWith(8, Op.ShiftRightSigned, 63);
  get(other);
  operate(8, Op.And);
  operate(8, Op.Subtract);
}

/** Pushes the upper half of the product of two locals of 4 or 8 bytes. */
export function getHighProduct(size: u32, left: u32, right: u32, signed: bool): void {
  if (size === 8) {
    getHighProduct64(left, right);
    if (signed) correctForSign(left, right);
    if (signed) correctForSign(right, left);
  } else {
    get(left);
    emit(signed ? Opcode.ExtendSigned : Opcode.ExtendUnsigned);
    get(right);
    emit(signed ? Opcode.ExtendSigned : Opcode.ExtendUnsigned);
    operate(8, Op.Multiply);
    operateWith(8, Op.ShiftRight, 32);
    convert(8, 4);
  }
}

function emitMultiplyWide(instruction: Instruction): void {
  const size: u32 = instruction.size;
  if (size < 4) {
    callRoutine(instruction);
    return;
  }
  const signed = instruction.row.variant === SIGNED;
  const left = sized(size, Paired.A);
  const right = sized(size, Paired.B);
  locateOperand(instruction, false);
  getRegister(RAX, size);
  set(left);
  getOperand(instruction, 0);
  set(right);
  getHighProduct(size, left, right, signed);
  putRegister(RDX, size);

  get(left);
  if (signed) {
    recordLeft(Shape.Product, size);
    get(right);
    recordRight();
  } else {
    get(right);
    operate(size, Op.Multiply);
    recordLeft(Shape.Result, size);
    if (isObserved(FLAGS)) {
      getRegister(RDX, size);
      operateWith(size, Op.Unequal, 0);
      putCarry();
      get(CARRY);
      putOverflow();
    }
  }
  getResult();
  putRegister(RAX, size);
}

/**
 * DIV and IDIV. With a byte or word operand, the emitted code calls the routine. With a wider operand, it divides
 * inline if the dividend fits in one Wasm value and the division cannot overflow or divide by zero. Otherwise the
 * region exits to the interpreter.
 */
function emitDivide(instruction: Instruction): void {
  const size: u32 = instruction.size;
  if (size < 4) {
    callRoutine(instruction);
    return;
  }
  const signed = instruction.row.variant === SIGNED;
  const width: u32 = signed ? size : 8;
  const dividend = sized(width, Paired.A);
  const divisor = sized(width, Paired.B);
  const quotient = sized(width, Paired.C);
  locateOperand(instruction, false);
  getOperand(instruction, 0);
  convert(size, width);
  set(divisor);
  getRegister(RAX, size);
  convert(size, width);
  if (width > size) {
    getRegister(RDX, 8);
    operateWith(8, Op.ShiftLeft, 32);
    operate(8, Op.Or);
  }
  set(dividend);

  getRegister(RDX, size);
  if (width > size) {
    convert(4, 8);
    get(divisor);
    operate(8, Op.AboveOrEqual);
  } else {
    if (signed) {
      get(dividend);
      operateWith(size, Op.ShiftRightSigned, size * 8 - 1);
      operate(size, Op.Unequal);
    } else operateWith(size, Op.Unequal, 0);
    get(divisor);
    operateWith(size, Op.Add, i64(signed));
    operateWith(size, Op.BelowOrEqual, i64(signed));
    operate(4, Op.Or);
  }
  leaveIf();

  get(dividend);
  get(dividend);
  get(divisor);
  operate(width, signed ? Op.DivideSigned : Op.Divide);
  tee(quotient);
  get(divisor);
  operate(width, Op.Multiply);
  operate(width, Op.Subtract);
  convert(width, size);
  putRegister(RDX, size);
  get(quotient);
  convert(width, size);
  putRegister(RAX, size);
}

export function addMultiplyEmitters(): void {
  translates(multiply, emitMultiply);
  translates(multiplyWide, emitMultiplyWide);
  translates(divide, emitDivide);
}
