// Emitters for integer/stack.ts.

import { Instruction } from '../../decode/instruction';
import { leave, pop, push } from '../../integer/stack';
import { RBP, RSP } from '../../state/bits';
import { callRoutine } from '../emit/exits';
import { locateOnStack, locateOperand } from '../emit/memory';
import { getMemory, getOperand, putMemory, putOperand, translates } from '../emit/operands';
import { getRegister, pointerSize, putRegister } from '../emit/registers';
import { noteStep } from '../emit/site';
import { isRegionFlat } from '../plan/pages';
import { get, Op, operateWith, set } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';

/** Emits the address and TLB check for the stack memory that a push of `size` bytes would write. */
export function locatePush(size: u32): void {
  locateOnStack(RSP, -i32(size), size, true);
}

/** Pops a value from Wasm's stack and pushes it on the guest's stack. Call `locatePush` first. */
export function putOnStack(size: u32): void {
  putMemory(size);
  moveStackPointer(RSP, -i64(size));
}

/** Loads the value that register `number` points to in SS, and pushes it on Wasm's stack. */
export function getFromStack(number: u32, size: u32): void {
  locateOnStack(number, 0, size, false);
  getMemory(size);
}

export function moveStackPointer(from: u32, distance: i64): void {
  if (from === RSP) noteStep(RSP, distance);
  getRegister(from, pointerSize());
  operateWith(pointerSize(), Op.Add, distance);
  putRegister(RSP, pointerSize());
}

function emitPush(instruction: Instruction): void {
  if (!isRegionFlat()) {
    callRoutine(instruction);
    return;
  }
  const size: u32 = instruction.size;
  locateOperand(instruction, false);
  getOperand(instruction, 0);
  set(sized(size, Paired.A));
  locatePush(size);
  get(sized(size, Paired.A));
  putOnStack(size);
}

function emitPop(instruction: Instruction): void {
  if (!isRegionFlat() || instruction.operand(0).isMemory || instruction.operand(0).register === RSP) {
    callRoutine(instruction);
    return;
  }
  getFromStack(RSP, instruction.size);
  moveStackPointer(RSP, instruction.size);
  putOperand(instruction, 0);
}

function emitLeave(instruction: Instruction): void {
  if (!isRegionFlat()) {
    callRoutine(instruction);
    return;
  }
  getFromStack(RBP, instruction.size);
  moveStackPointer(RBP, instruction.size);
  putRegister(RBP, instruction.size);
}

export function addStackEmitters(): void {
  translates(push, emitPush);
  translates(pop, emitPop);
  translates(leave, emitLeave);
}
