// SYSCALL, SYSRET, SYSENTER and SYSEXIT. They load fixed flat segments and never read the GDT.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { writeFlags } from '../integer/flag-control';
import { ALL_FLAGS, CS, DR6_BS, EFER_SCE, IF, RCX, RDX, RF, RSP, SS, sizeMask, TF, VM } from '../state/bits';
import { cpu, isCanonical, register, segment, setRegister } from '../state/cpu';
import { invalidOpcode, protectionFault } from '../state/fault';
import { readFlags } from '../state/flags';
import { inLongMode, inRealMode, requireRing0, updateMode } from '../state/mode';
import { allowInterrupts } from '../state/time';
import { isNull, setSegment } from './descriptors';

const R11: u32 = 11;
const FLAT_CODE_32: u32 = 0xc09b;
const FLAT_CODE_64: u32 = 0xa09b;
const FLAT_DATA: u32 = 0xc093;

function enterFlat(code: u32, stack: u32, privilege: u32, is64: bool, offset: u64): void {
  const level = privilege << 5;
  setSegment(segment(CS), (code & 0xfffc) | privilege, 0, u32.MAX_VALUE, (is64 ? FLAT_CODE_64 : FLAT_CODE_32) | level);
  setSegment(segment(SS), stack | privilege, 0, u32.MAX_VALUE, FLAT_DATA | level);
  cpu.nextRip = offset & sizeMask(is64 ? 8 : 4);
  updateMode();
  allowInterrupts();
}

/** For SYSCALL and SYSRET, the single-step trap depends on TF after the instruction, and not on TF before it. */
function stepByNewFlags(): void {
  cpu.debugTraps = (cpu.debugTraps & ~DR6_BS) | (cpu.rflags & TF ? DR6_BS : 0);
}

function systemCall(_instruction: Instruction): void {
  if (!(cpu.efer & EFER_SCE)) invalidOpcode();
  const flags = readFlags();
  const selector = u32(cpu.star >> 32) & 0xffff;
  setRegister(RCX, cpu.nextRip);
  setRegister(R11, flags & ~RF);
  writeFlags(flags & ~u32(cpu.syscallMask) & ~RF, ALL_FLAGS);
  stepByNewFlags();
  enterFlat(selector, selector + 8, 0, true, cpu.lstar);
}

function systemReturn(instruction: Instruction): void {
  if (!(cpu.efer & EFER_SCE)) invalidOpcode();
  requireRing0();
  const to64 = instruction.operandSize === 8;
  if (to64 && !isCanonical(register(RCX))) protectionFault();
  const selector = u32(cpu.star >> 48);
  writeFlags(u32(register(R11)) & ~(RF | VM), ALL_FLAGS);
  stepByNewFlags();
  enterFlat(to64 ? selector + 16 : selector, selector + 8, 3, to64, register(RCX));
}

function sysenterSelector(): u32 {
  if (inRealMode() || isNull(u32(cpu.sysenterCs))) protectionFault();
  return u32(cpu.sysenterCs) & 0xfffc;
}

function systemEnter(_instruction: Instruction): void {
  const selector = sysenterSelector();
  cpu.rflags &= ~(VM | IF | RF);
  setRegister(RSP, cpu.sysenterEsp & sizeMask(inLongMode() ? 8 : 4));
  enterFlat(selector, selector + 8, 0, inLongMode(), cpu.sysenterEip);
}

function systemExit(instruction: Instruction): void {
  const to64 = instruction.operandSize === 8;
  const selector = sysenterSelector() + (to64 ? 32 : 16);
  requireRing0();
  if (to64 && !(isCanonical(register(RCX)) && isCanonical(register(RDX)))) protectionFault();
  setRegister(RSP, register(RCX) & sizeMask(to64 ? 8 : 4));
  enterFlat(selector, selector + 8, 3, to64, register(RDX));
}

export function addSystemCallRows(): void {
  // Intel's CPUs have SYSCALL only in 64-bit mode, and SYSENTER in every protected mode.
  row('0F 05', 'syscall', systemCall, 'o64 system syscall');
  row('0F 07', 'sysret', systemReturn, 'o64 system syscall');
  row('0F 34', 'sysenter', systemEnter, 'system sep');
  row('0F 35', 'sysexit', systemExit, 'system sep');
}
