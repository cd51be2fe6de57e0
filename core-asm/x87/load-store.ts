// Loads and stores between memory and the top of the stack.
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { Exception, masked, operandsTrap, Rounding, raised, rounding, withdrawRounding } from '../float/environment';
import { pack } from '../float/formats';
import { packDecimal, unpackDecimal } from '../float/packed-decimal';
import { noteDenormals, propagateNan } from '../float/real';
import { toInteger } from '../float/round';
import { effectiveAddress } from '../integer/operands';
import { checkAlignment, linearAddress, probeWrite, readBytes, writeBytes, writeMemory } from '../memory/access';
import { INTEGER, POPS, readNumber } from './memory-operand';
import {
  FULL_PRECISION,
  failPush,
  fetch,
  fetchBits,
  first,
  isFull,
  pop,
  put,
  putBits,
  REGISTER_SIZE,
  rotate,
} from './stack';
import { begin, finish } from './status';

export const TRUNCATES: u32 = 1;
export const DECIMAL: u32 = 2;
/** The alignment that #AC requires of a ten-byte operand. */
const ALIGNMENT: u32 = 8;

const buffer: usize = memory.data(16, 8);

export function loadNumber(instruction: Instruction): void {
  begin();
  readNumber(instruction, first);
  if (isFull()) {
    failPush(instruction, 1, true);
    return;
  }
  if (first.isNan) propagateNan(first);
  // A denormal is loaded even if its exception is unmasked.
  if (!operandsTrap()) {
    noteDenormals(first, first);
    rotate(7);
    put(0, first, FULL_PRECISION);
  }
  finish(instruction);
}

export function loadTenBytes(instruction: Instruction): void {
  begin();
  readBytes(instruction.segment, effectiveAddress(instruction), REGISTER_SIZE, buffer, ALIGNMENT);
  if (isFull()) {
    failPush(instruction, 1, true);
    return;
  }
  rotate(7);
  if (instruction.row.variant & DECIMAL) {
    unpackDecimal(first, buffer);
    put(0, first, FULL_PRECISION);
  } else putBits(0, buffer);
  finish(instruction);
}

/**
 * Raises any memory fault that the store would raise. Such faults occur even if an unmasked x87 exception suppresses
 * the store itself.
 */
function checkDestination(instruction: Instruction, alignment: u32): void {
  const offset = effectiveAddress(instruction);
  checkAlignment(linearAddress(instruction.segment, offset, instruction.size, true), alignment);
  probeWrite(instruction.segment, offset, instruction.size);
}

export function storeNumber(instruction: Instruction): void {
  begin();
  const variant = instruction.row.variant;
  const size: u32 = instruction.size;
  fetch(first, 0);
  let bits: u64;
  if (variant & INTEGER) bits = toInteger(first, size * 8, variant & TRUNCATES ? Rounding.TowardZero : rounding);
  else {
    if (first.isNan) propagateNan(first);
    bits = pack(first, size);
  }
  // An unmasked overflow or underflow also suppresses the store. If the destination were a register, it would get the
  // result with its exponent moved back into range. The formats in memory have no room for such a result.
  if (raised & ~masked & (Exception.Invalid | Exception.Overflow | Exception.Underflow)) {
    checkDestination(instruction, size);
    withdrawRounding();
  } else {
    writeMemory(instruction.segment, effectiveAddress(instruction), size, bits);
    if (variant & POPS) pop();
  }
  finish(instruction);
}

export function storeTenBytes(instruction: Instruction): void {
  begin();
  let bits = buffer;
  if (instruction.row.variant & DECIMAL) {
    fetch(first, 0);
    packDecimal(first, buffer);
  } else bits = fetchBits(0);
  if (operandsTrap()) checkDestination(instruction, ALIGNMENT);
  else {
    writeBytes(instruction.segment, effectiveAddress(instruction), REGISTER_SIZE, bits, ALIGNMENT);
    pop();
  }
  finish(instruction);
}

export function addLoadStoreRows(): void {
  row('D9 /0', 'fld Md', loadNumber, 'fpu');
  row('DD /0', 'fld Mq', loadNumber, 'fpu');
  row('DB /5', 'fld Mt', loadTenBytes, 'fpu');
  row('DF /0', 'fild Mw', loadNumber, 'fpu', INTEGER);
  row('DB /0', 'fild Md', loadNumber, 'fpu', INTEGER);
  row('DF /5', 'fild Mq', loadNumber, 'fpu', INTEGER);
  row('DF /4', 'fbld Mt', loadTenBytes, 'fpu', DECIMAL);

  row('D9 /2', 'fst Md', storeNumber, 'fpu');
  row('DD /2', 'fst Mq', storeNumber, 'fpu');
  row('D9 /3', 'fstp Md', storeNumber, 'fpu', POPS);
  row('DD /3', 'fstp Mq', storeNumber, 'fpu', POPS);
  row('DB /7', 'fstp Mt', storeTenBytes, 'fpu', POPS);
  row('DF /2', 'fist Mw', storeNumber, 'fpu', INTEGER);
  row('DB /2', 'fist Md', storeNumber, 'fpu', INTEGER);
  row('DF /3', 'fistp Mw', storeNumber, 'fpu', INTEGER | POPS);
  row('DB /3', 'fistp Md', storeNumber, 'fpu', INTEGER | POPS);
  row('DF /7', 'fistp Mq', storeNumber, 'fpu', INTEGER | POPS);
  row('DF /1', 'fisttp Mw', storeNumber, 'pni', INTEGER | POPS | TRUNCATES);
  row('DB /1', 'fisttp Md', storeNumber, 'pni', INTEGER | POPS | TRUNCATES);
  row('DD /1', 'fisttp Mq', storeNumber, 'pni', INTEGER | POPS | TRUNCATES);
  row('DF /6', 'fbstp Mt', storeTenBytes, 'fpu', DECIMAL | POPS);
}
