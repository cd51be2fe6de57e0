// The x87's addition, subtraction, multiplication and division.
import { Instruction } from '../decode/instruction';
import { hex, row } from '../decode/row';
import { add, divide, multiply, subtract } from '../float/arithmetic';
import { Real } from '../float/real';
import { INTEGER, POPS, readNumber } from './memory-operand';
import { deliver, fetch, first, operandIndex, second } from './stack';
import { begin, precision } from './status';

/**
 * The reg field of the ModRM byte. It names the operation as seen from ST(0): `Subtract` is ST(0) minus the other
 * operand, no matter which operand is the destination.
 */
export const enum Operation {
  Add = 0,
  Multiply = 1,
  Subtract = 4,
  SubtractFromOther = 5,
  Divide = 6,
  DivideOther = 7,
}
const NAMES: string[] = ['add', 'mul', '', '', 'sub', 'subr', 'div', 'divr'];

/** Applies the instruction's operation to ST(0) and the scratch operand `second`, and returns the unrounded result. */
function compute(instruction: Instruction): Real {
  const operation: Operation = (instruction.modrm >> 3) & 7;
  const reversed = operation === Operation.SubtractFromOther || operation === Operation.DivideOther;
  const left = reversed ? second : first;
  const right = reversed ? first : second;
  fetch(first, 0);
  if (operation === Operation.Multiply) multiply(left, right);
  else if (operation === Operation.Add) add(left, right);
  else if (operation < Operation.Divide) subtract(left, right);
  else divide(left, right);
  return left;
}

export function combineWithMemory(instruction: Instruction): void {
  begin();
  readNumber(instruction, second);
  deliver(instruction, 0, compute(instruction), precision(), false);
}

export function combineIntoTop(instruction: Instruction): void {
  begin();
  fetch(second, operandIndex(instruction));
  deliver(instruction, 0, compute(instruction), precision(), false);
}

export function combineIntoOther(instruction: Instruction): void {
  begin();
  const index = operandIndex(instruction);
  fetch(second, index);
  deliver(instruction, index, compute(instruction), precision(), (instruction.row.variant & POPS) !== 0);
}

export function addArithmeticRows(): void {
  for (let operation = 0; operation < NAMES.length; operation++) {
    const name = NAMES[operation];
    if (name === '') continue;
    const digit = ' /' + operation.toString();
    row('D8' + digit, 'f' + name + ' Md', combineWithMemory, 'fpu');
    row('DC' + digit, 'f' + name + ' Mq', combineWithMemory, 'fpu');
    row('DA' + digit, 'fi' + name + ' Md', combineWithMemory, 'fpu', INTEGER);
    row('DE' + digit, 'fi' + name + ' Mw', combineWithMemory, 'fpu', INTEGER);

    // `Operation` is relative to ST(0), but a mnemonic is relative to the destination. With ST(i) as the destination,
    // FSUB and FSUBR therefore swap their encodings, and so do FDIV and FDIVR.
    const registers = ' =' + hex(0xc0 + 8 * operation) + '+r';
    const mirrored = NAMES[operation < Operation.Subtract ? operation : operation ^ 1];
    row('D8' + registers, 'f' + name + ' ST,STi', combineIntoTop, 'fpu');
    row('DC' + registers, 'f' + mirrored + ' STi,ST', combineIntoOther, 'fpu');
    row('DE' + registers, 'f' + mirrored + 'p STi,ST', combineIntoOther, 'fpu', POPS);
  }
}
