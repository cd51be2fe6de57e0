// The integer instructions of x86-64-v3 and ADX: BMI1, BMI2, LZCNT, MOVBE, ADCX and ADOX.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { multiplyHigh } from '../float/integer';
import { OF, RDX, signExtend, sizeMask } from '../state/bits';
import { cpu, register } from '../state/cpu';
import { recordResult, setCarry, setOverflow, statusFlags } from '../state/flags';
import { read, write } from './operands';

/**
 * What BLSR, BLSMSK and BLSI do with the lowest set bit. Each value is the reg field of that instruction's ModRM byte.
 */
export const enum LowestBit {
  Reset = 1,
  Mask,
  Isolate,
}

export const enum Direction {
  Left,
  Right,
  RightSigned,
}

/** The `row.variant` of ADOX, which uses OF as its carry flag. */
export const THROUGH_OVERFLOW: u32 = 1;

function finish(instruction: Instruction, result: u64, carry: bool): void {
  recordResult(instruction.size, result);
  setCarry(carry);
  write(instruction, 0, result);
}

/** The low `count` bits of a value. */
function lowBits(value: u64, count: u64): u64 {
  return count < 64 ? value & ((u64(1) << count) - 1) : value;
}

export function andNot(instruction: Instruction): void {
  finish(instruction, ~read(instruction, 1) & read(instruction, 2), false);
}

export function extractField(instruction: Instruction): void {
  const value = read(instruction, 1);
  const control = read(instruction, 2);
  finish(instruction, (control & 0xff) < 64 ? lowBits(value >> (control & 0xff), (control >> 8) & 0xff) : 0, false);
}

export function clearHighBits(instruction: Instruction): void {
  const count = read(instruction, 2) & 0xff;
  finish(instruction, lowBits(read(instruction, 1), count), count >= u64(instruction.size) * 8);
}

export function changeLowestBit(instruction: Instruction): void {
  const change: LowestBit = instruction.row.variant;
  const value = read(instruction, 1);
  if (change === LowestBit.Isolate) finish(instruction, value & (0 - value), value !== 0);
  else finish(instruction, change === LowestBit.Mask ? value ^ (value - 1) : value & (value - 1), value === 0);
}

/** LZCNT and TZCNT. `Direction.Left` counts from the most significant bit, and `Direction.Right` from the least. */
export function countZeros(instruction: Instruction): void {
  const value = read(instruction, 1);
  const bits = u64(instruction.size) * 8;
  const count = instruction.row.variant === Direction.Left ? clz(value) - (64 - bits) : min(ctz(value), bits);
  finish(instruction, count, value === 0);
}

export function shiftWithoutFlags(instruction: Instruction): void {
  const direction: Direction = instruction.row.variant;
  const value = read(instruction, 1);
  const count = read(instruction, 2) & (u64(instruction.size) * 8 - 1);
  if (direction === Direction.RightSigned) write(instruction, 0, signExtend(value, instruction.size) >> count);
  else write(instruction, 0, direction === Direction.Left ? value << count : value >> count);
}

export function rotateWithoutFlags(instruction: Instruction): void {
  const value = read(instruction, 1);
  const count = instruction.immediate;
  write(instruction, 0, instruction.size === 8 ? rotr(value, count) : u64(rotr(u32(value), u32(count))));
}

/** MULX. If both destinations are the same register, it gets the high half. */
export function multiplyWithoutFlags(instruction: Instruction): void {
  const left = register(RDX) & sizeMask(instruction.size);
  const right = read(instruction, 2);
  write(instruction, 1, left * right);
  write(instruction, 0, instruction.size === 8 ? multiplyHigh(left, right) : (left * right) >> 32);
}

function depositBits(instruction: Instruction): void {
  let result: u64 = 0;
  for (let mask = read(instruction, 2), bits = read(instruction, 1); mask; mask &= mask - 1, bits >>= 1) {
    result |= (bits & 1) << ctz(mask);
  }
  write(instruction, 0, result);
}

function gatherBits(instruction: Instruction): void {
  const value = read(instruction, 1);
  let result: u64 = 0;
  for (let mask = read(instruction, 2), place: u64 = 0; mask; mask &= mask - 1, place++) {
    result |= ((value >> ctz(mask)) & 1) << place;
  }
  write(instruction, 0, result);
}

export function moveSwapped(instruction: Instruction): void {
  write(instruction, 0, bswap(read(instruction, 1)) >> (64 - u64(instruction.size) * 8));
}

/** ADCX uses CF as its carry, and ADOX uses OF. Neither changes any other flag. */
export function addThroughFlag(instruction: Instruction): void {
  const usesOverflow = instruction.row.variant === THROUGH_OVERFLOW;
  const carryIn = usesOverflow ? (statusFlags() & OF) !== 0 : cpu.carry !== 0;
  const left = read(instruction, 0);
  const sum = (left + read(instruction, 1) + u64(carryIn)) & sizeMask(instruction.size);
  const carryOut = carryIn ? sum <= left : sum < left;
  if (usesOverflow) setOverflow(carryOut);
  else setCarry(carryOut);
  write(instruction, 0, sum);
}

export function addBmiRows(): void {
  row('VEX.128 NP 0F 38 F2', 'andn Gy,By,Ey', andNot, 'bmi1 undefined:ap');
  row('VEX.128 NP 0F 38 F7', 'bextr Gy,Ey,By', extractField, 'bmi1 undefined:asp');
  row('VEX.128 NP 0F 38 F3 /1', 'blsr By,Ey', changeLowestBit, 'bmi1 undefined:ap', LowestBit.Reset);
  row('VEX.128 NP 0F 38 F3 /2', 'blsmsk By,Ey', changeLowestBit, 'bmi1 undefined:ap', LowestBit.Mask);
  row('VEX.128 NP 0F 38 F3 /3', 'blsi By,Ey', changeLowestBit, 'bmi1 undefined:ap', LowestBit.Isolate);
  // These two rows are added after BSF and BSR, so they take precedence. A CPU without them runs BSF or BSR instead.
  row('F3 0F BC', 'tzcnt Gv,Ev', countZeros, 'bmi1 undefined:osap', Direction.Right);
  row('F3 0F BD', 'lzcnt Gv,Ev', countZeros, 'abm undefined:osap', Direction.Left);
  row('VEX.128 NP 0F 38 F5', 'bzhi Gy,Ey,By', clearHighBits, 'bmi2 undefined:ap');
  row('VEX.128 F2 0F 38 F5', 'pdep Gy,By,Ey', depositBits, 'bmi2');
  row('VEX.128 F3 0F 38 F5', 'pext Gy,By,Ey', gatherBits, 'bmi2');
  row('VEX.128 F2 0F 38 F6', 'mulx Gy,By,Ey', multiplyWithoutFlags, 'bmi2');
  row('VEX.128 66 0F 38 F7', 'shlx Gy,Ey,By', shiftWithoutFlags, 'bmi2', Direction.Left);
  row('VEX.128 F2 0F 38 F7', 'shrx Gy,Ey,By', shiftWithoutFlags, 'bmi2', Direction.Right);
  row('VEX.128 F3 0F 38 F7', 'sarx Gy,Ey,By', shiftWithoutFlags, 'bmi2', Direction.RightSigned);
  row('VEX.128 F2 0F 3A F0', 'rorx Gy,Ey,Ib', rotateWithoutFlags, 'bmi2');
  // For MOVBE, 66 is an operand-size prefix. With F2 the opcode is CRC32, and with F3 it is invalid.
  row('NP 0F 38 F0', 'movbe Gv,Mv', moveSwapped, 'movbe');
  row('66 0F 38 F0', 'movbe Gv,Mv', moveSwapped, 'movbe');
  row('NP 0F 38 F1', 'movbe Mv,Gv', moveSwapped, 'movbe');
  row('66 0F 38 F1', 'movbe Mv,Gv', moveSwapped, 'movbe');
  row('66 0F 38 F6', 'adcx Gy,Ey', addThroughFlag, 'adx');
  row('F3 0F 38 F6', 'adox Gy,Ey', addThroughFlag, 'adx', THROUGH_OVERFLOW);
}
