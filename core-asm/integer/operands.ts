// Reads and writes integer operands of any width. All integer routines share these functions.

import { Instruction, NO_REGISTER, Operand, OperandKind, RIP_RELATIVE } from '../decode/instruction';
import { probeWrite, readMemory, writeMemory } from '../memory/access';
import { sizeMask } from '../state/bits';
import { cpu, register, setRegisterPart } from '../state/cpu';

// The interpreter mostly runs guest code that has seldom run before, so the host's branch predictor would often guess
// the kind of an operand wrongly. These functions therefore use `select` in place of branches.

// @inline
function addressRegister(number: u32): u64 {
  return select<u64>(register(number & 15), 0, number < u32(NO_REGISTER));
}

/** The body of `effectiveAddress`, separate so that it can be inlined. */
// @inline
export function offsetOfOperand(instruction: Instruction): u64 {
  const base = select<u64>(cpu.nextRip, addressRegister(instruction.base), instruction.base === RIP_RELATIVE);
  const offset = base + (addressRegister(instruction.index) << instruction.scale) + instruction.displacement;
  return offset & sizeMask(instruction.addressSize);
}

/** The memory operand's offset in `instruction.segment`. */
export function effectiveAddress(instruction: Instruction): u64 {
  return offsetOfOperand(instruction);
}

/** The offset in the segment of the byte that lies `bytes` after the start of the memory operand. */
export function addressPlus(instruction: Instruction, bytes: i64): u64 {
  return (effectiveAddress(instruction) + bytes) & sizeMask(instruction.addressSize);
}

function readFromMemory(instruction: Instruction, size: u32): u64 {
  return readMemory(instruction.segment, effectiveAddress(instruction), size);
}

function writeToMemory(instruction: Instruction, size: u32, value: u64): void {
  writeMemory(instruction.segment, effectiveAddress(instruction), size, value);
}

// @inline
function placeInRegister(operand: Operand): u64 {
  return u64(operand.kind === OperandKind.HighByte) << 3;
}

/** Reads a general register, memory or immediate operand, and zero-extends it. */
// @inline
export function read(instruction: Instruction, position: u32): u64 {
  const operand = instruction.operand(position);
  if (operand.isMemory) return readFromMemory(instruction, operand.size);
  const held = (register(operand.register & 15) >> placeInRegister(operand)) & sizeMask(operand.size);
  return select<u64>(instruction.immediate, held, operand.isImmediate);
}

/**
 * Reads an operand that the instruction will later write. Any fault that the write would raise is raised here. The
 * write itself then cannot fault, so the routine may set the flags before it writes.
 */
// @inline
export function readForUpdate(instruction: Instruction, position: u32): u64 {
  const operand = instruction.operand(position);
  if (operand.isMemory) probeWrite(instruction.segment, effectiveAddress(instruction), operand.size);
  return read(instruction, position);
}

/**
 * Writes an operand. The address of a memory operand is computed afresh from the registers, so write the memory operand
 * before changing any register that its address may use.
 */
// @inline
export function write(instruction: Instruction, position: u32, value: u64): void {
  const operand = instruction.operand(position);
  if (operand.isMemory) writeToMemory(instruction, operand.size, value);
  else setRegisterPart(operand.register, operand.size, value, placeInRegister(operand));
}
