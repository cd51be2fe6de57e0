// Instructions that read and write RFLAGS itself.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { AC, ALL_FLAGS, CF, DF, IF, IOPL, OF, RAX, RF, STATUS_FLAGS, sizeMask, TF, VIF, VIP, VM } from '../state/bits';
import { cpu, register, Shadow, setRegisterPart } from '../state/cpu';
import { invalidOpcode, protectionFault } from '../state/fault';
import { hasFeature } from '../state/features';
import { readFlags, setCarry, setStatusFlags, statusFlags } from '../state/flags';
import { PAGE_MASK } from '../state/layout';
import { inVirtual8086, ioPrivilege, updateMode } from '../state/mode';
import { allowInterrupts, leaveEngine } from '../state/time';
import { drop, peek, pushValue } from './stack';

/**
 * The flags that POPF and IRET may change at the current privilege level. The result never includes VM, VIF and VIP,
 * which IRET handles separately.
 */
export function writableFlags(size: u32): u32 {
  let writable = ALL_FLAGS & ~(VM | VIF | VIP) & u32(sizeMask(size));
  if (cpu.privilege > 0) writable &= ~IOPL;
  if (cpu.privilege > ioPrivilege()) writable &= ~IF;
  return writable;
}

/** Sets the flags in `writable` to their values in `flags`. Call `updateMode` afterwards. */
export function writeFlags(flags: u32, writable: u32): void {
  cpu.rflags = (cpu.rflags & ~writable) | (flags & writable);
  setStatusFlags(flags);
}

/**
 * This CPU has no VME. So in virtual-8086 mode with IOPL below 3, PUSHF, POPF, INT n and IRET raise #GP, and the
 * guest's virtual-8086 monitor emulates them.
 */
export function requireIoplInVirtual8086(): void {
  if (inVirtual8086() && ioPrivilege() < 3) protectionFault();
}

export function pushFlags(instruction: Instruction): void {
  requireIoplInVirtual8086();
  pushValue(instruction.size, readFlags() & ~(VM | RF));
}

function popFlags(instruction: Instruction): void {
  requireIoplInVirtual8086();
  writeFlags(u32(peek(0, instruction.size)), writableFlags(instruction.size) & ~RF);
  drop(instruction.size);
  updateMode();
  if (cpu.rflags & IF && cpu.interruptLine) allowInterrupts();
  if (cpu.rflags & TF) leaveEngine();
}

export function disableInterrupts(_instruction: Instruction): void {
  if (cpu.privilege > ioPrivilege()) protectionFault();
  cpu.rflags &= ~IF;
}

/**
 * STI. Its interrupt shadow is set up only if an interrupt could otherwise be taken right after STI. That is the case
 * if an interrupt is pending, or if STI ends at a page boundary, because entering a new page is an interrupt point.
 */
export function enableInterrupts(_instruction: Instruction): void {
  if (cpu.privilege > ioPrivilege()) protectionFault();
  const endsPage = ((cpu.codeBase + cpu.rip) ^ (cpu.codeBase + cpu.nextRip)) > u64(PAGE_MASK);
  if (!(cpu.rflags & IF) && (cpu.interruptLine || endsPage)) {
    cpu.shadow = u8(Shadow.Sti);
    leaveEngine();
  }
  cpu.rflags |= IF;
}

export function changeCarry(instruction: Instruction): void {
  setCarry(bool(instruction.row.variant));
}

function complementCarry(_instruction: Instruction): void {
  setCarry(!cpu.carry);
}

export function changeDirection(instruction: Instruction): void {
  cpu.rflags = (cpu.rflags & ~DF) | instruction.row.variant;
}

function changeUserAccess(instruction: Instruction): void {
  if (cpu.privilege !== 0) invalidOpcode();
  cpu.rflags = (cpu.rflags & ~AC) | instruction.row.variant;
  updateMode();
}

function loadAh(_instruction: Instruction): void {
  setRegisterPart(RAX, 2, (register(RAX) & 0xff) | ((readFlags() & 0xff) << 8));
}

function storeAh(_instruction: Instruction): void {
  setStatusFlags((statusFlags() & OF) | (u32(register(RAX) >> 8) & STATUS_FLAGS & 0xff));
}

export function addFlagRows(): void {
  row('9C', 'pushf', pushFlags, 'd64');
  row('9D', 'popf', popFlags, 'd64');
  row('9E', 'sahf', storeAh, 'lahf_lm');
  row('9F', 'lahf', loadAh, 'lahf_lm');
  // Without the `lahf_lm` feature, SAHF and LAHF are invalid only in 64-bit mode.
  if (!hasFeature('lahf_lm')) {
    row('9E', 'sahf', storeAh, 'i64');
    row('9F', 'lahf', loadAh, 'i64');
  }
  row('F5', 'cmc', complementCarry);
  row('F8', 'clc', changeCarry);
  row('F9', 'stc', changeCarry, '', CF);
  row('FA', 'cli', disableInterrupts);
  row('FB', 'sti', enableInterrupts);
  row('FC', 'cld', changeDirection);
  row('FD', 'std', changeDirection, '', DF);
  row('NP 0F 01 =CA', 'clac', changeUserAccess, 'smap');
  row('NP 0F 01 =CB', 'stac', changeUserAccess, 'smap', AC);
}
