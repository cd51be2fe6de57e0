// Decimal arithmetic and the other instructions that 64-bit mode dropped.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { readMemory } from '../memory/access';
import { AF, CF, RAX, signExtend } from '../state/bits';
import { cpu, register, setRegisterPart } from '../state/cpu';
import { raise, Vector } from '../state/fault';
import { recordResult, setStatusFlags, statusFlags } from '../state/flags';
import { addressPlus, read } from './operands';

const AFTER_SUBTRACTION: u32 = 1;

function needsLowAdjustment(): bool {
  return (register(RAX) & 15) > 9 || (statusFlags() & AF) !== 0;
}

function setAdjustedFlags(carries: u32): void {
  recordResult(1, register(RAX));
  setStatusFlags(statusFlags() | carries);
}

/** DAA and DAS. */
function adjustPacked(instruction: Instruction): void {
  const subtracts = instruction.row.variant === AFTER_SUBTRACTION;
  const al = register(RAX) & 0xff;
  let adjustment: u64 = 0;
  let carries: u32 = 0;
  if (needsLowAdjustment()) {
    adjustment = 6;
    carries = subtracts && al < 6 ? AF | CF : AF;
  }
  if (al > 0x99 || cpu.carry) {
    adjustment += 0x60;
    carries |= CF;
  }
  setRegisterPart(RAX, 1, subtracts ? al - adjustment : al + adjustment);
  setAdjustedFlags(carries);
}

/** AAA and AAS. */
function adjustUnpacked(instruction: Instruction): void {
  const adjusts = needsLowAdjustment();
  const adjustment: u64 = adjusts ? 0x106 : 0;
  const ax = instruction.row.variant === AFTER_SUBTRACTION ? register(RAX) - adjustment : register(RAX) + adjustment;
  setRegisterPart(RAX, 2, ax & 0xff0f);
  setAdjustedFlags(adjusts ? AF | CF : 0);
}

function splitDigits(instruction: Instruction): void {
  const radix = instruction.immediate;
  if (!radix) raise(Vector.DivideError);
  const al = register(RAX) & 0xff;
  setRegisterPart(RAX, 2, ((al / radix) << 8) | (al % radix));
  setAdjustedFlags(0);
}

function joinDigits(instruction: Instruction): void {
  setRegisterPart(RAX, 2, (register(RAX) + (register(RAX) >> 8) * instruction.immediate) & 0xff);
  setAdjustedFlags(0);
}

function setAlFromCarry(_instruction: Instruction): void {
  setRegisterPart(RAX, 1, cpu.carry ? 0xff : 0);
}

function checkBounds(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const index = signExtend(read(instruction, 0), size);
  const lower = signExtend(read(instruction, 1), size);
  const upper = signExtend(readMemory(instruction.segment, addressPlus(instruction, size), size), size);
  if (index < lower || index > upper) raise(Vector.BoundRange);
}

export function addLegacyRows(): void {
  row('27', 'daa', adjustPacked, 'i64 undefined:o');
  row('2F', 'das', adjustPacked, 'i64 undefined:o', AFTER_SUBTRACTION);
  row('37', 'aaa', adjustUnpacked, 'i64 undefined:oszp');
  row('3F', 'aas', adjustUnpacked, 'i64 undefined:oszp', AFTER_SUBTRACTION);
  row('D4', 'aam Ib', splitDigits, 'i64 undefined:oac');
  row('D5', 'aad Ib', joinDigits, 'i64 undefined:oac');
  row('D6', 'salc', setAlFromCarry, 'i64');
  row('62', 'bound Gv,Mv', checkBounds, 'i64');
}
