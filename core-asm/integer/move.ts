// Moving and converting data, and the instructions that do nothing.

import { Instruction } from '../decode/instruction';
import { hex, row } from '../decode/row';
import { linearAddress, readMemory } from '../memory/access';
import { kindOfTable } from '../memory/linear';
import { translate } from '../memory/tlb';
import { CS, RAX, RBX, RDX, signBit, signExtend, sizeMask } from '../state/bits';
import { cpu, register, segment, setRegisterPart } from '../state/cpu';
import { condition } from '../state/flags';
import { stall, TICKS_PER_MICROSECOND } from '../state/time';
import { effectiveAddress, read, readForUpdate, write } from './operands';

/**
 * The extra ticks that PAUSE takes. PAUSE is made slow, as it is on silicon, so that a delay loop needs few iterations.
 */
export const PAUSE_TICKS: u32 = TICKS_PER_MICROSECOND / 16;

/** MOV and MOVZX. One routine serves both, because `read` zero-extends every operand. */
export function move(instruction: Instruction): void {
  write(instruction, 0, read(instruction, 1));
}

export function moveSigned(instruction: Instruction): void {
  write(instruction, 0, signExtend(read(instruction, 1), instruction.operand(1).size));
}

export function loadAddress(instruction: Instruction): void {
  write(instruction, 0, effectiveAddress(instruction));
}

export function exchange(instruction: Instruction): void {
  const first = readForUpdate(instruction, 0);
  write(instruction, 0, read(instruction, 1));
  write(instruction, 1, first);
}

/** CMOVcc reads its source, and clears the upper half of a 32-bit destination, whether the condition holds or not. */
export function moveIf(instruction: Instruction): void {
  const source = read(instruction, 1);
  write(instruction, 0, condition(instruction.opcode) ? source : read(instruction, 0));
}

export function setIf(instruction: Instruction): void {
  write(instruction, 0, u64(condition(instruction.opcode)));
}

/** CBW, CWDE and CDQE. */
export function widenAccumulator(instruction: Instruction): void {
  setRegisterPart(RAX, instruction.size, signExtend(register(RAX), instruction.size >> 1));
}

/** CWD, CDQ and CQO. */
export function spreadSign(instruction: Instruction): void {
  setRegisterPart(RDX, instruction.size, signBit(register(RAX), instruction.size) ? u64.MAX_VALUE : 0);
}

function translateByte(instruction: Instruction): void {
  const offset = (register(RBX) + (register(RAX) & 0xff)) & sizeMask(instruction.addressSize);
  setRegisterPart(RAX, 1, readMemory(instruction.segment, offset, 1));
}

export function doNothing(_instruction: Instruction): void {}

export function pause(_instruction: Instruction): void {
  stall(PAUSE_TICKS);
}

/**
 * CLFLUSH. No cache is emulated, so its only effect is a possible fault. It faults as a one-byte read would, except
 * that it may address an execute-only code segment.
 */
function flushCacheLine(instruction: Instruction): void {
  const offset = effectiveAddress(instruction);
  const isCode = instruction.segment === CS && offset <= u64(segment(CS).limit);
  const linear = isCode ? u64(u32(cpu.codeBase + offset)) : linearAddress(instruction.segment, offset, 1, false);
  translate(linear, kindOfTable(cpu.dataTlb), false);
}

export function addMoveRows(): void {
  row('88', 'mov Eb,Gb', move);
  row('89', 'mov Ev,Gv', move);
  row('8A', 'mov Gb,Eb', move);
  row('8B', 'mov Gv,Ev', move);
  row('A0', 'mov AL,Ob', move);
  row('A1', 'mov rAX,Ov', move);
  row('A2', 'mov Ob,AL', move);
  row('A3', 'mov Ov,rAX', move);
  row('B0+r', 'mov Zb,Ib', move);
  row('B8+r', 'mov Zv,Iv', move);
  row('C6 /0', 'mov Eb,Ib', move);
  row('C7 /0', 'mov Ev,Iz', move);
  row('0F B6', 'movzx Gv,Eb', move);
  row('0F B7', 'movzx Gv,Ew', move);
  row('0F BE', 'movsx Gv,Eb', moveSigned);
  row('0F BF', 'movsx Gv,Ew', moveSigned);
  row('63', 'movsxd Gv,Ez', moveSigned, 'o64');
  row('8D', 'lea Gv,M', loadAddress);
  row('86', 'xchg Eb,Gb', exchange, 'lock');
  row('87', 'xchg Ev,Gv', exchange, 'lock');
  row('90+r', 'xchg Zv,rAX', exchange);
  row('0F 40+cc', 'cmovcc Gv,Ev', moveIf, 'cmov');
  row('0F 90+cc', 'setcc Eb', setIf);
  row('98', 'cbw', widenAccumulator);
  row('99', 'cwd', spreadSign);
  row('D7', 'xlat', translateByte);

  row('90', 'nop', doNothing, 'b0');
  row('F3 90', 'pause', pause, 'b0');
  row('0F 0D', 'prefetchw M', doNothing, '3dnowprefetch');
  // Opcodes 0F 18 to 0F 1F run as NOPs. They are the prefetches, and hints such as ENDBR64 that belong to features
  // which this CPU lacks.
  for (let opcode = 0x18; opcode <= 0x1f; opcode++) row('0F ' + hex(opcode), 'nop Ev', doNothing);
  row('NP 0F AE =E8+r', 'lfence', doNothing, 'sse2');
  row('NP 0F AE =F0+r', 'mfence', doNothing, 'sse2');
  row('NP 0F AE =F8+r', 'sfence', doNothing, 'sse');
  row('NP 0F AE /7', 'clflush Mb', flushCacheLine, 'clflush');
}
