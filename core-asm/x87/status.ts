// The control and status words, and the steps with which x87 instructions begin and end.
import { Instruction } from '../decode/instruction';
import { beginX87, Exception, operandsTrap, reportedExceptions, roundedUp } from '../float/environment';
import { effectiveAddress } from '../integer/operands';
import { CR0_EM, CR0_NE, CR0_TS, CS } from '../state/bits';
import { cpu, segment } from '../state/cpu';
import { raise, Vector } from '../state/fault';

export const STACK_FAULT: u32 = 1 << 6;
export const ERROR_SUMMARY: u32 = 1 << 7;
export const C0: u32 = 1 << 8;
export const C1: u32 = 1 << 9;
export const C2: u32 = 1 << 10;
export const TOP_SHIFT: u32 = 11;
export const C3: u32 = 1 << 14;
export const BUSY: u32 = 1 << 15;
export const OPCODE_MASK: u32 = 0x7ff;

const CONTROL_WRITABLE: u32 = 0x1f3f;
const CONTROL_ALWAYS_SET: u32 = 0x40;

// @inline
export function requireFpu(): void {
  if (cpu.cr0 & (CR0_EM | CR0_TS)) raise(Vector.DeviceNotAvailable);
}

/**
 * Raises #MF if an unmasked exception is pending. Such an exception stays pending until the next WAIT, MMX instruction
 * or waiting x87 instruction. With CR0.NE clear, a real PC reports it on IRQ 13. The emulator ignores the exception in
 * that case, as a CPU does while IGNNE# is asserted.
 */
// @inline
export function raisePendingException(): void {
  if (cpu.fpuStatus & ERROR_SUMMARY && cpu.cr0 & CR0_NE) raise(Vector.FloatingPoint);
}

/**
 * Raises #NM or a pending #MF, and sets up rounding from the control word. Every x87 instruction calls this first,
 * except for FWAIT, FXSAVE, FXRSTOR and the no-wait instructions, such as FNINIT and FNSTSW.
 */
// @inline
export function begin(): void {
  requireFpu();
  raisePendingException();
  beginX87(cpu.fpuControl);
}

/**
 * Records the instruction and data pointers for an exception handler. The x87's control instructions, such as FLDCW, do
 * not call this.
 */
// @inline
export function recordPointers(instruction: Instruction): void {
  cpu.fpuIp = cpu.rip;
  cpu.fpuCs = segment(CS).selector;
  if (instruction.modrm >= 0xc0) return;
  cpu.fpuDp = effectiveAddress(instruction);
  cpu.fpuDs = segment(instruction.segment).selector;
}

/**
 * Ends an x87 instruction. It sets the exception flags, sets C1 if the result was rounded up, and records the pointers.
 * The routine must do nothing that can fault after this call.
 */
export function finish(instruction: Instruction): void {
  const exceptions = reportedExceptions();
  let status = (u32(cpu.fpuStatus) & ~C1) | exceptions;
  if (roundedUp && !operandsTrap()) status |= C1;
  if (exceptions & ~u32(cpu.fpuControl) & Exception.All) {
    status |= ERROR_SUMMARY | BUSY;
    // Since the Pentium 4, Intel's CPUs record the opcode (FOP) only when an unmasked exception occurs.
    cpu.fpuOpcode = u16(((u32(instruction.opcode) << 8) | instruction.modrm) & OPCODE_MASK);
  }
  cpu.fpuStatus = u16(status);
  recordPointers(instruction);
}

// @inline
export function setConditions(which: u32, values: u32): void {
  cpu.fpuStatus = u16((cpu.fpuStatus & ~which) | values);
}

/**
 * Sets the control and status words. The status word's ES and B bits are not taken from `status`: they are set if any
 * exception flag is set and unmasked.
 */
export function loadWords(control: u32, status: u32): void {
  const summary = status & ~control & Exception.All ? ERROR_SUMMARY | BUSY : 0;
  cpu.fpuControl = u16((control & CONTROL_WRITABLE) | CONTROL_ALWAYS_SET);
  cpu.fpuStatus = u16((status & ~(ERROR_SUMMARY | BUSY)) | summary);
}

/**
 * The precision, in bits, that the control word selects for the four basic operations and the square root. The reserved
 * setting acts as 64 bits.
 */
// @inline
export function precision(): i32 {
  const setting = (cpu.fpuControl >> 8) & 3;
  return setting & 1 ? 64 : setting ? 53 : 24;
}
