// PKRU, which holds the rights for each protection key of user pages. The page walk applies them.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { flushTlb } from '../memory/tlb';
import { CR4_PKE, RAX, RCX, RDX } from '../state/bits';
import { cpu, register, setRegister } from '../state/cpu';
import { invalidOpcode, protectionFault } from '../state/fault';
import { SERIALISING_TICKS, stall } from '../state/time';

/**
 * Writes PKRU. Silicon keeps each page's key in its TLB and checks PKRU on every access, so it needs no flush. The
 * emulator's TLB caches the access rights that result from the key, and so has to be flushed.
 */
export function setPkru(value: u32): void {
  if (value === cpu.pkru) return;
  cpu.pkru = value;
  if (!(cpu.cr4 & CR4_PKE)) return;
  stall(SERIALISING_TICKS);
  flushTlb();
}

function requireKeys(): void {
  if (!(cpu.cr4 & CR4_PKE)) invalidOpcode();
  if (u32(register(RCX))) protectionFault();
}

function readPkru(_instruction: Instruction): void {
  requireKeys();
  setRegister(RAX, cpu.pkru);
  setRegister(RDX, 0);
}

function writePkru(_instruction: Instruction): void {
  requireKeys();
  if (u32(register(RDX))) protectionFault();
  setPkru(u32(register(RAX)));
}

export function addProtectionKeyRows(): void {
  row('NP 0F 01 =EE', 'rdpkru', readPkru, 'pku');
  row('NP 0F 01 =EF', 'wrpkru', writePkru, 'pku');
}
