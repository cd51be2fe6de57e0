// MXCSR: loading and storing it, and reporting floating-point exceptions through it.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { Exception, reportedExceptions } from '../float/environment';
import { read, write } from '../integer/operands';
import { CR4_OSXMMEXCPT, MXCSR_WRITABLE } from '../state/bits';
import { cpu } from '../state/cpu';
import { protectionFault, raise, Vector } from '../state/fault';
import { requireVectorUnit } from './operands';

export const MXCSR_AT_RESET: u32 = 0x1f80;
const MASKS_SHIFT: u32 = 7;
export const ROUNDING_BITS: u32 = 0x6000;

/**
 * MXCSR is *quiet* if its bits in `QUIET_MASK` equal `QUIET_VALUE`: rounding is to nearest, the inexact exception is
 * masked, and the inexact flag is already set. An inexact result then changes nothing in MXCSR and raises no exception,
 * so the host's arithmetic can be used for normal numbers.
 */
export const QUIET_MASK: u32 = ROUNDING_BITS | (Exception.Inexact << MASKS_SHIFT) | Exception.Inexact;
export const QUIET_VALUE: u32 = (Exception.Inexact << MASKS_SHIFT) | Exception.Inexact;

// @inline
export function roundsQuietly(): bool {
  return (cpu.mxcsr & QUIET_MASK) === QUIET_VALUE;
}

/** Sets the flags of the exceptions raised since `beginSse`, and faults if one of those is unmasked. */
export function reportExceptions(): void {
  const raised = reportedExceptions();
  cpu.mxcsr |= raised;
  if (raised & ~(cpu.mxcsr >> MASKS_SHIFT)) {
    raise(cpu.cr4 & CR4_OSXMMEXCPT ? Vector.SimdFloatingPoint : Vector.InvalidOpcode);
  }
}

function loadMxcsr(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const value = read(instruction, 0);
  if (u32(value) & ~MXCSR_WRITABLE) protectionFault();
  cpu.mxcsr = u32(value);
}

function storeMxcsr(instruction: Instruction): void {
  requireVectorUnit(instruction);
  write(instruction, 0, cpu.mxcsr);
}

export function addMxcsrRows(): void {
  row('NP 0F AE /2', 'ldmxcsr Md', loadMxcsr, 'sse');
  row('NP 0F AE /3', 'stmxcsr Md', storeMxcsr, 'sse');
}
