// Emitters for interpret/stack.ts.

import { Instruction } from '../../decode/instruction';
import { leave, pop, push } from '../../interpret/stack';
import { RBP, RSP, SS } from '../../state/bits';
import { callRoutine } from '../emit/exits';
import { locate, locateOperand } from '../emit/memory';
import { getOperand, putMemory, putOperand, translates } from '../emit/operands';
import { getRegister, pointerSize, putRegister } from '../emit/registers';
import { convert, get, loadValue, Op, operateWith, set } from '../wasm/code';
import { HOST, Paired, sized } from '../wasm/locals';

function getPointerPlus(number: u32, distance: i64): void {
  getRegister(number, pointerSize());
  operateWith(pointerSize(), Op.Add, distance);
}

/** Locates the slot that a push of `size` bytes would write. */
export function locatePush(size: u32): void {
  getPointerPlus(RSP, -i64(size));
  convert(pointerSize(), 8);
  locate(SS, size, true);
}

/** Pops a value from Wasm's stack onto the guest's, after `locatePush`. */
export function putOnStack(size: u32): void {
  putMemory(size);
  moveStackPointer(RSP, -i64(size));
}

/** Pushes the value that a register points to in SS. */
export function getFromStack(number: u32, size: u32): void {
  getPointerPlus(number, 0);
  convert(pointerSize(), 8);
  locate(SS, size, false);
  get(HOST);
  loadValue(size);
}

export function moveStackPointer(from: u32, distance: i64): void {
  getPointerPlus(from, distance);
  putRegister(RSP, pointerSize());
}

function emitPush(instruction: Instruction): void {
  const size: u32 = instruction.size;
  locateOperand(instruction, false);
  getOperand(instruction, 0);
  set(sized(size, Paired.A));
  locatePush(size);
  get(sized(size, Paired.A));
  putOnStack(size);
}

function emitPop(instruction: Instruction): void {
  if (instruction.operand(0).isMemory) {
    callRoutine(instruction);
    return;
  }
  getFromStack(RSP, instruction.size);
  moveStackPointer(RSP, instruction.size);
  putOperand(instruction, 0);
}

function emitLeave(instruction: Instruction): void {
  getFromStack(RBP, instruction.size);
  moveStackPointer(RBP, instruction.size);
  putRegister(RBP, instruction.size);
}

export function addStackEmitters(): void {
  translates(push, emitPush);
  translates(pop, emitPop);
  translates(leave, emitLeave);
}
