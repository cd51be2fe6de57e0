// Loading and writing back integer operands, shared by every routine and every width.

import { Instruction, NO_REGISTER, OperandKind, RIP_RELATIVE } from '../decode/instruction';
import { probeWrite, readMemory, writeMemory } from '../memory/access';
import { sizeMask } from '../state/bits';
import { cpu, REGISTERS, register, setRegisterPart } from '../state/cpu';

/** The memory operand's offset in `instruction.segment`. */
export function effectiveAddress(instruction: Instruction): u64 {
  let offset = u64(instruction.displacement);
  if (instruction.base < NO_REGISTER) offset += register(instruction.base);
  else if (instruction.base === RIP_RELATIVE) offset += cpu.nextRip;
  if (instruction.index < NO_REGISTER) offset += register(instruction.index) << instruction.scale;
  return offset & sizeMask(instruction.addressSize);
}

/** The offset of a later part of the memory operand. */
export function addressPlus(instruction: Instruction, bytes: i64): u64 {
  return (effectiveAddress(instruction) + bytes) & sizeMask(instruction.addressSize);
}

/** A general register, memory or immediate operand, extended with zeros. */
export function read(instruction: Instruction, position: u32): u64 {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Register) return register(operand.register) & sizeMask(operand.size);
  if (operand.kind === OperandKind.Immediate) return instruction.immediate;
  if (operand.isMemory) return readMemory(instruction.segment, effectiveAddress(instruction), operand.size);
  return (register(operand.register) >> 8) & 0xff;
}

/** Reads an operand that will be written. Any fault comes now, so the routine may set flags before it writes. */
// @inline
export function readForUpdate(instruction: Instruction, position: u32): u64 {
  const operand = instruction.operand(position);
  if (operand.isMemory) probeWrite(instruction.segment, effectiveAddress(instruction), operand.size);
  return read(instruction, position);
}

/** The address is worked out again, so write memory before any register that it may use. */
export function write(instruction: Instruction, position: u32, value: u64): void {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Register) setRegisterPart(operand.register, operand.size, value);
  else if (operand.isMemory) writeMemory(instruction.segment, effectiveAddress(instruction), operand.size, value);
  else store<u8>(u32(operand.register) << 3, u8(value), REGISTERS + 1);
}
