// The operands of AVX instructions. A YMM register or a 32-byte memory operand is passed as two v128 halves. Half 0 is
// the lower half.

import { Instruction, OperandKind } from '../../decode/instruction';
import { Row, Trait } from '../../decode/row';
import { effectiveAddress, read, write } from '../../integer/operands';
import { checkAlignment, linearAddress, probeWrite, readBytes, requireAligned, writeBytes } from '../../memory/access';
import { UPPER_HALF, xmmAddress } from '../../state/cpu';
import { requireVectorUnit } from '../operands';

/** A buffer for the memory operand's value, padded with zeros to 32 bytes. */
const MEMORY: usize = memory.data(32, 16);

// @inline
export function isWide(row: Row): bool {
  return (row.traits & Trait.Vex256) !== 0;
}

// @inline
export function halfAddress(register: u32, half: u32): usize {
  return xmmAddress(register + half * UPPER_HALF);
}

function vectorOffset(instruction: Instruction, size: u32, aligned: bool): u64 {
  const offset = effectiveAddress(instruction);
  if (aligned) requireAligned(instruction.segment, offset, size);
  return offset;
}

/** Raises #UD or #NM if AVX is disabled, and then reads the instruction's memory source, if it has one. */
export function beginAvx(instruction: Instruction, aligned: bool = false): void {
  requireVectorUnit(instruction);
  for (let position: u32 = 1; position < 3; position++) {
    const operand = instruction.operand(position);
    if (!operand.isMemory) continue;
    v128.store(MEMORY, i64x2.splat(0));
    v128.store(MEMORY, i64x2.splat(0), 16);
    if (operand.size <= 8) store<u64>(MEMORY, read(instruction, position));
    else readBytes(instruction.segment, vectorOffset(instruction, operand.size, aligned), operand.size, MEMORY);
  }
}

/** Reads one half of a source operand. Call `beginAvx` first. A general register or an immediate is zero-extended. */
export function readHalf(instruction: Instruction, position: u32, half: u32): v128 {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Special) return v128.load(halfAddress(operand.register, half));
  return operand.isMemory ? v128.load(MEMORY + half * 16) : i64x2(read(instruction, position), 0);
}

/** Raises any fault that a write to the destination would raise. Writes nothing. */
export function probeDestination(instruction: Instruction): void {
  if (!instruction.operand(0).isMemory) return;
  const offset = effectiveAddress(instruction);
  const size: u32 = instruction.size;
  if (size <= 8) checkAlignment(linearAddress(instruction.segment, offset, size, true), size);
  probeWrite(instruction.segment, offset, size);
}

function writeYmm(register: u32, low: v128, high: v128): void {
  v128.store(halfAddress(register, 0), low);
  v128.store(halfAddress(register, 1), high);
}

/**
 * Writes the destination, which completes the instruction. A write to an XMM register clears the upper half of its YMM
 * register.
 */
export function writeHalves(instruction: Instruction, low: v128, high: v128, aligned: bool = false): void {
  const operand = instruction.operand(0);
  if (operand.kind === OperandKind.Special)
    writeYmm(operand.register, low, operand.size === 32 ? high : i64x2.splat(0));
  else if (operand.size <= 8) write(instruction, 0, i64x2.extract_lane(low, 0));
  else {
    v128.store(MEMORY, low);
    v128.store(MEMORY, high, 16);
    writeBytes(instruction.segment, vectorOffset(instruction, operand.size, aligned), operand.size, MEMORY);
  }
}
