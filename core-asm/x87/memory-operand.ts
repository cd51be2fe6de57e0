// The numbers that x87 instructions read from memory.
import { Instruction } from '../decode/instruction';
import { unpack } from '../float/formats';
import { Real } from '../float/real';
import { effectiveAddress } from '../integer/operands';
import { readMemory } from '../memory/access';
import { signExtend } from '../state/bits';

/**
 * Flags in `row.variant` that all x87 instructions share. Each x87 file defines further flags of its own in the low
 * byte.
 */
export const INTEGER: u32 = 1 << 8;
export const POPS: u32 = 1 << 9;

/**
 * Reads the memory operand into `value`. The conversion is exact and raises no floating-point exception. A denormal or
 * a signalling NaN is only marked as such in `value`.
 */
export function readNumber(instruction: Instruction, value: Real): void {
  const size: u32 = instruction.size;
  const bits = readMemory(instruction.segment, effectiveAddress(instruction), size);
  if (instruction.row.variant & INTEGER) value.setInteger(signExtend(bits, size));
  else unpack(value, size, bits);
}
