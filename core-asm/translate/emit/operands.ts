// Emits reads and writes of integer operands. A memory operand must first be located, which means that its address and
// TLB check are emitted: see memory.ts.

import { Instruction, OperandKind, Routine } from '../../decode/instruction';
import { rows } from '../../decode/row';
import { constant, get, loadValue, Op, operateWith, set, storeValue } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';
import { getHost, hostOffset } from './memory';
import { getRegister, mergeIntoRegister, putRegister } from './registers';

/**
 * Registers an emitter for all rows of a routine. The emitted code has to do exactly what the routine does, and may
 * exit only before its first change to guest state. The emitter may pass forms that it does not handle to
 * `callRoutine`.
 */
export function translates(routine: Routine, emitter: Routine): void {
  for (let index = 0; index < rows.length; index++) {
    if (rows[index].routine === routine.index) rows[index].emitter = emitter.index;
  }
}

/** Pushes an operand, zero-extended. An immediate has the instruction's size. */
export function getOperand(instruction: Instruction, position: u32): void {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Register) getRegister(operand.register, operand.size);
  else if (operand.kind === OperandKind.Immediate) constant(instruction.size, instruction.immediate);
  else if (operand.isMemory) getMemory(operand.size);
  else {
    getRegister(operand.register, 2);
    operateWith(4, Op.ShiftRight, 8);
  }
}

/** Pushes the value of the located memory operand. */
export function getMemory(size: u32): void {
  getHost();
  loadValue(size, hostOffset);
}

/** Pops a value into the located memory operand. */
export function putMemory(size: u32): void {
  set(sized(size, Paired.Stored));
  getHost();
  get(sized(size, Paired.Stored));
  storeValue(size, hostOffset);
}

/** Pops a value into an operand. Bits above the operand's size are ignored. */
export function putOperand(instruction: Instruction, position: u32): void {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Register) putRegister(operand.register, operand.size);
  else if (operand.isMemory) putMemory(operand.size);
  else mergeIntoRegister(operand.register, 1, 8);
}
