// The numbers that x87 instructions read from memory.
import { Instruction } from '../decode/instruction';
import { unpack } from '../float/formats';
import { Real } from '../float/real';
import { effectiveAddress } from '../integer/operands';
import { readMemory } from '../memory/access';
import { signExtend } from '../state/bits';

/** Bits of a row's variant that several families share. The low byte is each family's own. */
export const INTEGER: u32 = 1 << 8;
export const POPS: u32 = 1 << 9;

/** Converts exactly and raises nothing: a denormal or a signalling NaN is still marked as one. */
export function readNumber(instruction: Instruction, value: Real): void {
  const size: u32 = instruction.size;
  const bits = readMemory(instruction.segment, effectiveAddress(instruction), size);
  if (instruction.row.variant & INTEGER) value.setInteger(signExtend(bits, size));
  else unpack(value, size, bits);
}
