// Pushing and popping.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { probeWrite, readMemory, writeMemory } from '../memory/access';
import { RBP, RSP, SS } from '../state/bits';
import { cpu, register, setRegister, setRegisterPart } from '../state/cpu';
import { effectiveAddress, read, write } from './operands';

const POPPED: usize = memory.data(64, 8);

/** The offset in SS of the stack pointer plus `distance`. */
// @inline
export function stackOffset(distance: i64): u64 {
  return (register(RSP) + distance) & cpu.stackMask;
}

/** Sets the stack pointer. With a 16-bit stack, only SP changes, and the rest of RSP is kept. */
// @inline
export function setStackPointer(offset: u64): void {
  setRegister(RSP, cpu.stackMask === 0xffff ? (register(RSP) & ~0xffff) | (offset & 0xffff) : offset & cpu.stackMask);
}

// @inline
export function peek(distance: i64, size: u32): u64 {
  return readMemory(SS, stackOffset(distance), size);
}

// @inline
export function drop(bytes: i64): void {
  setStackPointer(register(RSP) + bytes);
}

export function pushValue(size: u32, value: u64): void {
  const offset = stackOffset(-i64(size));
  writeMemory(SS, offset, size, value);
  setStackPointer(offset);
}

export function push(instruction: Instruction): void {
  pushValue(instruction.size, read(instruction, 0));
}

export function pop(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const value = peek(0, size);
  const before = register(RSP);
  drop(size);
  if (!instruction.operand(0).isMemory) {
    write(instruction, 0, value);
    return;
  }
  // The destination's address is computed with the incremented stack pointer, but a fault has to leave the stack
  // pointer unchanged.
  const offset = effectiveAddress(instruction);
  setRegister(RSP, before);
  writeMemory(instruction.segment, offset, size, value);
  drop(size);
}

function pushAll(instruction: Instruction): void {
  const size: u32 = instruction.size;
  for (let number: u32 = 0; number < 8; number++) probeWrite(SS, stackOffset(-i64((number + 1) * size)), size);
  for (let number: u32 = 0; number < 8; number++) {
    writeMemory(SS, stackOffset(-i64((number + 1) * size)), size, register(number));
  }
  drop(-i64(8 * size));
}

function popAll(instruction: Instruction): void {
  const size: u32 = instruction.size;
  for (let slot: u32 = 0; slot < 8; slot++) store<u64>(POPPED + slot * 8, peek(slot * size, size));
  for (let number: u32 = 0; number < 8; number++) {
    if (number !== RSP) setRegisterPart(number, size, load<u64>(POPPED + (7 - number) * 8));
  }
  drop(8 * size);
}

function enter(instruction: Instruction): void {
  const size = i64(instruction.size);
  const nesting = instruction.displacement & 31;
  const pushed = (nesting + 1) * size;
  const frame = (register(RSP) & ~cpu.stackMask) | stackOffset(-size);
  // ENTER has to raise any fault that a write at the final stack pointer would raise.
  probeWrite(SS, stackOffset(-size), u32(size));
  probeWrite(SS, stackOffset(-pushed - instruction.immediate), u32(size));
  writeMemory(SS, stackOffset(-size), u32(size), register(RBP));
  for (let level: i64 = 1; level <= nesting; level++) {
    const outer = level < nesting ? readMemory(SS, (register(RBP) - level * size) & cpu.stackMask, u32(size)) : frame;
    writeMemory(SS, stackOffset(-(level + 1) * size), u32(size), outer);
  }
  setRegisterPart(RBP, u32(size), frame);
  drop(-pushed - instruction.immediate);
}

export function leave(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const saved = readMemory(SS, register(RBP) & cpu.stackMask, size);
  setStackPointer(register(RBP) + size);
  setRegisterPart(RBP, size, saved);
}

export function addStackRows(): void {
  row('50+r', 'push Zv', push, 'd64');
  row('FF /6', 'push Ev', push, 'd64');
  row('68', 'push Iz', push, 'd64');
  row('6A', 'push Is', push, 'd64');
  row('58+r', 'pop Zv', pop, 'd64');
  row('8F /0', 'pop Ev', pop, 'd64');
  row('60', 'pusha', pushAll, 'i64');
  row('61', 'popa', popAll, 'i64');
  row('C8', 'enter Iw,Ib', enter, 'd64');
  row('C9', 'leave', leave, 'd64');
}
