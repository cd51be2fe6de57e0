// Moves within the register stack, and loads of constants. The moves copy bits without interpreting them.
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { LN_2, LOG2_10, LOG2_E, LOG10_2, ONE, PI, ZERO } from '../float/constants';
import { operandsTrap, withdrawRounding } from '../float/environment';
import { EXTENDED_SIGN } from '../float/formats';
import { Real } from '../float/real';
import { condition } from '../state/flags';
import { POPS } from './memory-operand';
import {
  copyBits,
  FULL_PRECISION,
  failPush,
  fetchBits,
  first,
  INDEFINITE,
  isEmpty,
  isFull,
  markEmpty,
  operandIndex,
  pop,
  put,
  putBits,
  rotate,
  stackAddress,
} from './stack';
import { begin, finish, recordPointers } from './status';

/** The conditions of FCMOV, numbered like those of Jcc. Adding 1 negates a condition. */
const enum Condition {
  Below = 2,
  Equal = 4,
  BelowOrEqual = 6,
  Unordered = 10,
}

export const CLEARS_SIGN: u32 = 1;

const held: usize = memory.data(16, 8);

export function duplicate(instruction: Instruction): void {
  begin();
  const index = operandIndex(instruction);
  if (isFull() || isEmpty(index)) {
    failPush(instruction, 1, !isEmpty(index));
    return;
  }
  putBits(7, stackAddress(index));
  rotate(7);
  finish(instruction);
}

/**
 * FLD1, FLDPI and the other constant loads. The constant is rounded by the control word's mode, but is never reported
 * as inexact.
 */
export function loadConstant(instruction: Instruction): void {
  begin();
  if (isFull()) {
    failPush(instruction, 1, true);
    return;
  }
  first.copy(Real.at(instruction.row.variant));
  rotate(7);
  put(0, first, FULL_PRECISION);
  withdrawRounding();
  finish(instruction);
}

export function storeToRegister(instruction: Instruction): void {
  begin();
  const bits = fetchBits(0);
  if (!operandsTrap()) {
    putBits(operandIndex(instruction), bits);
    if (instruction.row.variant & POPS) pop();
  }
  finish(instruction);
}

/** Like FSTP, except that an empty ST(0) is popped with no store and no stack fault. */
function storeWithoutCheck(instruction: Instruction): void {
  begin();
  if (!isEmpty(0)) putBits(operandIndex(instruction), stackAddress(0));
  pop();
  finish(instruction);
}

export function exchange(instruction: Instruction): void {
  begin();
  const index = operandIndex(instruction);
  copyBits(held, fetchBits(0));
  const other = fetchBits(index);
  if (!operandsTrap()) {
    putBits(0, other);
    putBits(index, held);
  }
  finish(instruction);
}

/** FCMOV. An empty register is a stack fault whether or not the condition holds. C1 changes only on a stack fault. */
export function moveIf(instruction: Instruction): void {
  begin();
  const bits = fetchBits(operandIndex(instruction));
  if (fetchBits(0) === INDEFINITE || bits === INDEFINITE) {
    if (!operandsTrap()) putBits(0, INDEFINITE);
    finish(instruction);
    return;
  }
  if (condition(instruction.row.variant)) putBits(0, bits);
  recordPointers(instruction);
}

export function changeSign(instruction: Instruction): void {
  begin();
  const bits = fetchBits(0);
  if (bits !== INDEFINITE) {
    const top: u32 = load<u16>(bits, 8);
    store<u16>(bits, instruction.row.variant & CLEARS_SIGN ? top & ~EXTENDED_SIGN : top ^ EXTENDED_SIGN, 8);
  } else if (!operandsTrap()) putBits(0, bits);
  finish(instruction);
}

function free(instruction: Instruction): void {
  begin();
  markEmpty(operandIndex(instruction));
  if (instruction.row.variant & POPS) pop();
  finish(instruction);
}

function moveTop(instruction: Instruction): void {
  begin();
  rotate(instruction.row.variant);
  finish(instruction);
}

function doNothing(instruction: Instruction): void {
  begin();
  recordPointers(instruction);
}

function constantRow(modrm: string, mnemonic: string, value: Real): void {
  row('D9 =' + modrm, mnemonic, loadConstant, 'fpu', changetype<u32>(value));
}

function conditionalRows(modrm: string, name: string, code: Condition): void {
  row('DA =' + modrm + '+r', 'fcmov' + name + ' ST,STi', moveIf, 'cmov', code);
  row('DB =' + modrm + '+r', 'fcmovn' + name + ' ST,STi', moveIf, 'cmov', code + 1);
}

export function addMoveRows(): void {
  row('D9 =C0+r', 'fld STi', duplicate, 'fpu');
  row('DD =D0+r', 'fst STi', storeToRegister, 'fpu');
  row('DD =D8+r', 'fstp STi', storeToRegister, 'fpu', POPS);
  row('D9 =C8+r', 'fxch STi', exchange, 'fpu');
  row('DD =C0+r', 'ffree STi', free, 'fpu');
  row('D9 =D0', 'fnop', doNothing, 'fpu');
  row('D9 =E0', 'fchs', changeSign, 'fpu');
  row('D9 =E1', 'fabs', changeSign, 'fpu', CLEARS_SIGN);
  row('D9 =F6', 'fdecstp', moveTop, 'fpu', 7);
  row('D9 =F7', 'fincstp', moveTop, 'fpu', 1);

  constantRow('E8', 'fld1', ONE);
  constantRow('E9', 'fldl2t', LOG2_10);
  constantRow('EA', 'fldl2e', LOG2_E);
  constantRow('EB', 'fldpi', PI);
  constantRow('EC', 'fldlg2', LOG10_2);
  constantRow('ED', 'fldln2', LN_2);
  constantRow('EE', 'fldz', ZERO);

  conditionalRows('C0', 'b', Condition.Below);
  conditionalRows('C8', 'e', Condition.Equal);
  conditionalRows('D0', 'be', Condition.BelowOrEqual);
  conditionalRows('D8', 'u', Condition.Unordered);

  // The manual leaves these encodings blank, but silicon runs them.
  row('D9 =D8+r', 'fstpnce STi', storeWithoutCheck, 'fpu');
  row('DF =D0+r', 'fstp STi', storeToRegister, 'fpu', POPS);
  row('DF =D8+r', 'fstp STi', storeToRegister, 'fpu', POPS);
  row('DD =C8+r', 'fxch STi', exchange, 'fpu');
  row('DF =C8+r', 'fxch STi', exchange, 'fpu');
  row('DF =C0+r', 'ffreep STi', free, 'fpu', POPS);
}
