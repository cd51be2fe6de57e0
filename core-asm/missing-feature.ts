// After a #UD, tells the host which CPU feature the instruction needed. To find out, the instruction is decoded again,
// using only the rows that need a feature which this CPU lacks.

import { Decoded, decodeBy } from './decode/decoder';
import { Instruction } from './decode/instruction';
import { absentRows, addToIndex, RowIndex } from './decode/row';
import { addAvxRows } from './simd/avx/rows';
import { cpu } from './state/cpu';

/** The instruction's bytes. The buffer has spare room, because the decoder reads a little past an instruction's end. */
const BYTES: usize = memory.data(32, 8);
const instruction: Instruction = changetype<Instruction>(memory.data(offsetof<Instruction>(), 16));
let absent: RowIndex | null = null;

function indexAbsentRows(): RowIndex {
  const index = new RowIndex();
  addAvxRows();
  for (let position = 0; position < absentRows.length; position++) addToIndex(index, absentRows[position]);
  return index;
}

/** The address at which the host writes the instruction's bytes, before it calls `absentMnemonic`. */
export function invalidOpcodeAddress(): usize {
  return BYTES;
}

function decodesAsAbsent(length: u32): bool {
  const index = absent ? changetype<RowIndex>(absent) : indexAbsentRows();
  absent = index;
  return decodeBy(index, instruction, BYTES, length, cpu.mode) === Decoded.Valid;
}

/**
 * Decodes the bytes in the CPU's current mode, using the rows whose features the CPU lacks. Returns the mnemonic, or
 * null.
 */
export function absentMnemonic(length: u32): string | null {
  return decodesAsAbsent(length) ? instruction.row.mnemonic : null;
}

/**
 * The traits of the row that `absentMnemonic` has just found, as text. They include the features that the row needs.
 */
export function absentTraits(): string {
  return instruction.row.traitWords;
}
