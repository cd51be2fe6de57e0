// Shifts and rotates. A count of 0 changes no flag. The manual defines OF only for a count of 1. For larger counts, a
// shift here sets OF as its last one-bit step would, and a rotate leaves OF unchanged.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { signBit, signExtend, sizeMask } from '../state/bits';
import { cpu } from '../state/cpu';
import { recordResult, setCarry, setOverflow } from '../state/flags';
import { read, readForUpdate, write } from './operands';

export const enum Shift {
  Left,
  Right,
  Arithmetic,
}

// @inline
export function countMask(size: u32): u32 {
  return size === 8 ? 63 : 31;
}

// @inline
function readCount(instruction: Instruction, position: u32): u64 {
  return read(instruction, position) & countMask(instruction.size);
}

/** Sets the flags of a shift. `before` is the value before the last one-bit step, and `result` the value after it. */
// @inline
export function recordShift(size: u32, left: bool, before: u64, result: u64): void {
  recordResult(size, result);
  setCarry(left ? signBit(before, size) : bool(before & 1));
  setOverflow(signBit(before ^ result, size));
}

// @inline
export function shifted(kind: Shift, size: u32, value: u64, count: u64): u64 {
  if (kind === Shift.Left) return value << count;
  return kind === Shift.Right ? value >> count : u64(signExtend(value, size) >> i64(count));
}

export function shift(instruction: Instruction): void {
  const kind: Shift = instruction.row.variant;
  const size: u32 = instruction.size;
  const value = readForUpdate(instruction, 0);
  const count = readCount(instruction, 1);
  const result = shifted(kind, size, value, count);
  if (count) recordShift(size, kind === Shift.Left, shifted(kind, size, value, count - 1), result);
  write(instruction, 0, result);
}

function doubleShifted(left: bool, size: u32, value: u64, fill: u64, count: u64): u64 {
  if (count === 0) return value;
  if (size === 2) {
    // The result of a 16-bit SHLD or SHRD by more than 16 is undefined. Intel's CPUs shift in the source's bits first,
    // and then the destination's own bits.
    const joined = (value << 32) | (fill << 16) | value;
    return left ? joined >> (32 - count) : joined >> count;
  }
  const rest = u64(size * 8) - count;
  return left ? (value << count) | (fill >> rest) : (value >> count) | (fill << rest);
}

export function shiftDouble(instruction: Instruction): void {
  const left = instruction.row.variant === Shift.Left;
  const size: u32 = instruction.size;
  const value = readForUpdate(instruction, 0);
  const fill = read(instruction, 1);
  const count = readCount(instruction, 2);
  const result = doubleShifted(left, size, value, fill, count);
  if (count) recordShift(size, left, doubleShifted(left, size, value, fill, count - 1), result);
  write(instruction, 0, result);
}

export function rotate(instruction: Instruction): void {
  const left = instruction.row.variant === Shift.Left;
  const size: u32 = instruction.size;
  const bits = u64(size * 8);
  const value = readForUpdate(instruction, 0);
  const count = readCount(instruction, 1);
  const leftward = (left ? count : 0 - count) & (bits - 1);
  const result = (value << leftward) | (value >> ((bits - leftward) & (bits - 1)));
  if (count) setCarry(left ? bool(result & 1) : signBit(result, size));
  if (count === 1) setOverflow(signBit(value ^ result, size));
  write(instruction, 0, result);
}

function rotateThroughCarry(instruction: Instruction): void {
  const left = instruction.row.variant === Shift.Left;
  const size: u32 = instruction.size;
  const value = readForUpdate(instruction, 0);
  const count = readCount(instruction, 1);
  let result = value;
  for (let step = count % u64(size * 8 + 1); step > 0; step--) {
    const carry = u64(cpu.carry);
    setCarry(left ? signBit(result, size) : bool(result & 1));
    result = left ? ((result << 1) | carry) & sizeMask(size) : (result >> 1) | (carry << u64(size * 8 - 1));
  }
  if (count === 1) setOverflow(signBit(value ^ result, size));
  write(instruction, 0, result);
}

export function addShiftRows(): void {
  // The manual leaves the /6 encodings blank, but silicon runs them as SHL.
  const names = ['rol', 'ror', 'rcl', 'rcr', 'shl', 'shr', 'sal', 'sar'];
  for (let digit = 0; digit < 8; digit++) {
    const routine = digit < 2 ? rotate : digit < 4 ? rotateThroughCarry : shift;
    const kind = digit === 7 ? Shift.Arithmetic : digit & 1 ? Shift.Right : Shift.Left;
    const byOne = digit < 4 ? '' : 'undefined:a';
    const byMany = digit < 4 ? 'undefined:o' : 'undefined:oa';
    const suffix = ' /' + digit.toString();
    row('C0' + suffix, names[digit] + ' Eb,Ib', routine, byMany, kind);
    row('C1' + suffix, names[digit] + ' Ev,Ib', routine, byMany, kind);
    row('D0' + suffix, names[digit] + ' Eb,1', routine, byOne, kind);
    row('D1' + suffix, names[digit] + ' Ev,1', routine, byOne, kind);
    row('D2' + suffix, names[digit] + ' Eb,CL', routine, byMany, kind);
    row('D3' + suffix, names[digit] + ' Ev,CL', routine, byMany, kind);
  }
  row('0F A4', 'shld Ev,Gv,Ib', shiftDouble, 'undefined:oa', Shift.Left);
  row('0F A5', 'shld Ev,Gv,CL', shiftDouble, 'undefined:oa', Shift.Left);
  row('0F AC', 'shrd Ev,Gv,Ib', shiftDouble, 'undefined:oa', Shift.Right);
  row('0F AD', 'shrd Ev,Gv,CL', shiftDouble, 'undefined:oa', Shift.Right);
}
