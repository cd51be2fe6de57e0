// Loading and writing back the operands of MMX and SSE instructions. Every operand travels as a v128.

import { Instruction, OperandKind } from '../decode/instruction';
import { effectiveAddress, read, write } from '../integer/operands';
import { readVector, requireAligned16, writeVector } from '../memory/access';
import { CR0_EM, CR0_TS, CR4_OSFXSR } from '../state/bits';
import { cpu, fpuAddress, xmmAddress } from '../state/cpu';
import { invalidOpcode, raise, Vector } from '../state/fault';
import { Mode } from '../state/mode';
import { raisePendingException } from '../x87/status';

const STACK_TOP: u16 = 0x3800;

/** Whether an operand is an MMX register. The other special registers here are XMM's. */
// @inline
export function isMmx(instruction: Instruction, position: u32): bool {
  return (
    instruction.operand(position).kind === OperandKind.Special && instruction.row.operands[position].registerMask === 7
  );
}

// @inline
export function usesMmx(instruction: Instruction): bool {
  return isMmx(instruction, 0) || isMmx(instruction, 1);
}

/** Whether the row names an XMM register here, even if this instruction has memory in its place. */
// @inline
function isXmm(instruction: Instruction, position: u32): bool {
  const code = instruction.row.operands[position];
  return code.kind === OperandKind.Special && code.registerMask !== 7;
}

export function requireMmx(): void {
  if (cpu.cr0 & CR0_EM) invalidOpcode();
  if (cpu.cr0 & CR0_TS) raise(Vector.DeviceNotAvailable);
  raisePendingException();
}

// @inline
export function requireSse(): void {
  if (!(cpu.mode & Mode.SseEnabled)) {
    raise(cpu.cr0 & CR0_EM || !(cpu.cr4 & CR4_OSFXSR) ? Vector.InvalidOpcode : Vector.DeviceNotAvailable);
  }
}

/** Raises what keeps the instruction from using its register files. */
// @inline
export function requireUnits(instruction: Instruction): void {
  if (isXmm(instruction, 0) || isXmm(instruction, 1)) requireSse();
  if (usesMmx(instruction)) requireMmx();
}

/** MMX takes over the x87's registers: the top of the stack goes to 0, and all are in use or all empty. */
export function claimFpuRegisters(inUse: bool): void {
  cpu.fpuStatus &= ~STACK_TOP;
  cpu.fpuTags = inUse ? 0xff : 0;
}

// @inline
function vectorOffset(instruction: Instruction, aligned: bool): u64 {
  const offset = effectiveAddress(instruction);
  if (aligned) requireAligned16(instruction.segment, offset);
  return offset;
}

/** All of an XMM register, or any other operand extended with zeros. `aligned` applies to 16 bytes of memory. */
export function readLanes(instruction: Instruction, position: u32, aligned: bool = true): v128 {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Special) {
    if (isMmx(instruction, position)) return v128.load64_zero(fpuAddress(operand.register));
    return v128.load(xmmAddress(operand.register));
  }
  if (operand.size === 16) return readVector(instruction.segment, vectorOffset(instruction, aligned));
  return i64x2(read(instruction, position), 0);
}

/** What the destination holds. One that is no vector register is only ever written, and gives zero. */
// @inline
export function readDestination(instruction: Instruction): v128 {
  return instruction.operand(0).kind === OperandKind.Special ? readLanes(instruction, 0) : i64x2.splat(0);
}

/** Completes the instruction: all of `value` goes to an XMM register, and its low bytes to any other destination. */
export function writeDestination(instruction: Instruction, value: v128, aligned: bool = true): void {
  const operand = instruction.operand(0);
  if (isMmx(instruction, 0)) {
    store<u64>(fpuAddress(operand.register), i64x2.extract_lane(value, 0));
    // To the x87 the register now holds a NaN or an infinity.
    store<u16>(fpuAddress(operand.register), 0xffff, 8);
  } else if (operand.kind === OperandKind.Special) v128.store(xmmAddress(operand.register), value);
  else if (operand.size === 16) writeVector(instruction.segment, vectorOffset(instruction, aligned), value);
  else write(instruction, 0, i64x2.extract_lane(value, 0));
  if (usesMmx(instruction)) claimFpuRegisters(true);
}
