// Testing, scanning and counting bits.

import { Instruction, OperandKind } from '../decode/instruction';
import { row } from '../decode/row';
import { probeWrite, readMemory, writeMemory } from '../memory/access';
import { signExtend, ZF } from '../state/bits';
import { recordResult, setCarry, setStatusFlags } from '../state/flags';
import { addressPlus, read, write } from './operands';

export const enum BitChange {
  None,
  Set,
  Reset,
  Complement,
}

export const REVERSE: u32 = 1;

// @inline
function changed(change: BitChange, value: u64, bit: u64): u64 {
  return change === BitChange.Set ? value | bit : change === BitChange.Reset ? value & ~bit : value ^ bit;
}

/**
 * The offset of the memory word that holds the tested bit. A bit number from a register is signed, and can select a
 * word before or after the operand.
 */
export function bitOperandOffset(instruction: Instruction): u64 {
  const size: u32 = instruction.size;
  const reaches = instruction.operand(1).kind === OperandKind.Register;
  return addressPlus(instruction, reaches ? (signExtend(read(instruction, 1), size) >> 3) & -i64(size) : 0);
}

export function testBit(instruction: Instruction): void {
  const change: BitChange = instruction.row.variant;
  const size: u32 = instruction.size;
  const number = read(instruction, 1);
  const bit = u64(1) << (number & (size * 8 - 1));
  let value: u64;
  if (instruction.operand(0).isMemory) {
    const offset = bitOperandOffset(instruction);
    if (change) probeWrite(instruction.segment, offset, size);
    value = readMemory(instruction.segment, offset, size);
    if (change) writeMemory(instruction.segment, offset, size, changed(change, value, bit));
  } else {
    value = read(instruction, 0);
    if (change) write(instruction, 0, changed(change, value, bit));
  }
  setCarry((value & bit) !== 0);
}

/** BSF and BSR. If the source is 0, silicon leaves the whole destination unchanged, and kernels rely on that. */
export function scanBits(instruction: Instruction): void {
  const value = read(instruction, 1);
  recordResult(instruction.size, value);
  if (value) write(instruction, 0, instruction.row.variant === REVERSE ? 63 - clz(value) : ctz(value));
}

export function countBits(instruction: Instruction): void {
  const value = read(instruction, 1);
  setStatusFlags(value ? 0 : ZF);
  write(instruction, 0, popcnt(value));
}

export function swapBytes(instruction: Instruction): void {
  // The result of a 16-bit BSWAP is undefined. Silicon gives 0.
  const size: u32 = instruction.size;
  write(instruction, 0, size === 2 ? 0 : bswap(read(instruction, 0)) >> u64(64 - size * 8));
}

export function addBitRows(): void {
  row('0F A3', 'bt Ev,Gv', testBit, 'undefined:osap', BitChange.None);
  row('0F AB', 'bts Ev,Gv', testBit, 'lock undefined:osap', BitChange.Set);
  row('0F B3', 'btr Ev,Gv', testBit, 'lock undefined:osap', BitChange.Reset);
  row('0F BB', 'btc Ev,Gv', testBit, 'lock undefined:osap', BitChange.Complement);
  row('0F BA /4', 'bt Ev,Ib', testBit, 'undefined:osap', BitChange.None);
  row('0F BA /5', 'bts Ev,Ib', testBit, 'lock undefined:osap', BitChange.Set);
  row('0F BA /6', 'btr Ev,Ib', testBit, 'lock undefined:osap', BitChange.Reset);
  row('0F BA /7', 'btc Ev,Ib', testBit, 'lock undefined:osap', BitChange.Complement);
  // A CPU without BMI1 or LZCNT ignores the F3 prefix, so TZCNT then executes as BSF, and LZCNT as BSR.
  row('0F BC', 'bsf Gv,Ev', scanBits, 'undefined:osapc');
  row('0F BD', 'bsr Gv,Ev', scanBits, 'undefined:osapc', REVERSE);
  row('F3 0F B8', 'popcnt Gv,Ev', countBits, 'popcnt');
  row('0F C8+r', 'bswap Zv', swapBytes);
}
