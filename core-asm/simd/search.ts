// The SSE instructions that examine data and put their result in the flags or a general register: PTEST, the string
// comparisons and CRC32.

import { Instruction } from '../decode/instruction';
import { row, Trait } from '../decode/row';
import { read, write } from '../integer/operands';
import { CF, OF, RAX, RCX, RDX, SF, signExtend, ZF } from '../state/bits';
import { register, setRegister, UPPER_HALF, xmmAddress } from '../state/cpu';
import { setStatusFlags } from '../state/flags';
import { readLanes, requireVectorUnit } from './operands';
import { crc32 } from './operations/crc32';
import { elementCount, explicitLength, implicitLength, matches, matchIndex, matchMask } from './operations/text';

/** Bits in the opcode of PCMPESTRI, PCMPESTRM, PCMPISTRI and PCMPISTRM, which tell the four instructions apart. */
const GIVES_INDEX: u32 = 1;
const IMPLICIT_LENGTH: u32 = 2;

function testBits(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const a = readLanes(instruction, 0);
  const b = readLanes(instruction, 1);
  setStatusFlags((v128.any_true(v128.and(a, b)) ? 0 : ZF) | (v128.any_true(v128.andnot(b, a)) ? 0 : CF));
}

function lengthOf(instruction: Instruction, text: v128, lengthRegister: u32): i32 {
  const control = u32(instruction.immediate);
  if (instruction.opcode & IMPLICIT_LENGTH) return implicitLength(text, control);
  return explicitLength(signExtend(register(lengthRegister), max<u32>(instruction.operandSize, 4)), control);
}

function compareStrings(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const control = u32(instruction.immediate);
  const pattern = readLanes(instruction, 0);
  const text = readLanes(instruction, 1, false);
  const patternLength = lengthOf(instruction, pattern, RAX);
  const textLength = lengthOf(instruction, text, RDX);
  const found = matches(pattern, patternLength, text, textLength, control);
  if (instruction.opcode & GIVES_INDEX) setRegister(RCX, matchIndex(found, control));
  else {
    v128.store(xmmAddress(0), matchMask(found, control));
    if (instruction.row.traits & Trait.Vex) v128.store(xmmAddress(UPPER_HALF), i64x2.splat(0));
  }
  const whole = elementCount(control);
  setStatusFlags(
    (found ? CF : 0) | (textLength < whole ? ZF : 0) | (patternLength < whole ? SF : 0) | ((found & 1) * OF),
  );
}

/** CRC32 uses no vector register, so it works whatever CR0 and CR4 say. */
function accumulateCrc(instruction: Instruction): void {
  write(instruction, 0, crc32(u32(read(instruction, 0)), read(instruction, 1), instruction.operand(1).size));
}

export function addSearchRows(): void {
  row('66 0F 38 17', 'ptest Vdq,Wdq', testBits, 'sse4_1');
  row('66 0F 3A 60', 'pcmpestrm Vdq,Wdq,Ib', compareStrings, 'sse4_2');
  row('66 0F 3A 61', 'pcmpestri Vdq,Wdq,Ib', compareStrings, 'sse4_2');
  row('66 0F 3A 62', 'pcmpistrm Vdq,Wdq,Ib', compareStrings, 'sse4_2');
  row('66 0F 3A 63', 'pcmpistri Vdq,Wdq,Ib', compareStrings, 'sse4_2');
  row('F2 0F 38 F0', 'crc32 Gy,Eb', accumulateCrc, 'sse4_2');
  row('F2 0F 38 F1', 'crc32 Gy,Ev', accumulateCrc, 'sse4_2');
}
