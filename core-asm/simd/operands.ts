// Reads and writes the operands of MMX and SSE instructions. Every operand is passed as a v128.

import { Instruction, OperandKind } from '../decode/instruction';
import { Row, Trait } from '../decode/row';
import { effectiveAddress, read, write } from '../integer/operands';
import { readVector, requireAligned, writeVector } from '../memory/access';
import { CR0_EM, CR0_TS, CR4_OSFXSR, CR4_OSXSAVE, XCR0_AVX } from '../state/bits';
import { cpu, fpuAddress, xmmAddress } from '../state/cpu';
import { invalidOpcode, raise, Vector } from '../state/fault';
import { Mode } from '../state/mode';
import { raisePendingException } from '../x87/status';

const STACK_TOP: u16 = 0x3800;

/**
 * Whether an operand is an MMX register. In an MMX or SSE instruction, any other operand of the kind `Special` is an
 * XMM register.
 */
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

export function requireMmx(): void {
  if (cpu.cr0 & CR0_EM) invalidOpcode();
  if (cpu.cr0 & CR0_TS) raise(Vector.DeviceNotAvailable);
  raisePendingException();
}

function raiseUnitDisabled(isAvx: bool): void {
  const isEnabled = isAvx
    ? (cpu.cr4 & CR4_OSXSAVE) !== 0 && (cpu.xcr0 & XCR0_AVX) !== 0
    : (cpu.cr4 & CR4_OSFXSR) !== 0 && !(cpu.cr0 & CR0_EM);
  raise(isEnabled ? Vector.DeviceNotAvailable : Vector.InvalidOpcode);
}

/**
 * The bit of `cpu.mode` (state/mode.ts) that enables an SSE or AVX row. If that bit is clear, the instruction raises
 * #UD or #NM.
 */
// @inline
export function enablingMode(row: Row): u32 {
  return row.traits & Trait.Vex ? Mode.AvxEnabled : Mode.SseEnabled;
}

// @inline
export function requireVectorUnit(instruction: Instruction): void {
  const needed = enablingMode(instruction.row);
  if (!(cpu.mode & needed)) raiseUnitDisabled(needed === Mode.AvxEnabled);
}

/** Raises #UD, #NM or #MF if the instruction may not use the XMM or MMX registers that its row names. */
// @inline
export function requireUnits(instruction: Instruction): void {
  const codes = instruction.row.operands;
  if (codes[0].isVector || codes[1].isVector) requireVectorUnit(instruction);
  if (usesMmx(instruction)) requireMmx();
}

/**
 * Updates the x87's state as an MMX instruction does: TOP becomes 0, and all tags become valid. EMMS passes false for
 * `inUse`, which makes all tags empty instead.
 */
export function claimFpuRegisters(inUse: bool): void {
  cpu.fpuStatus &= ~STACK_TOP;
  cpu.fpuTags = inUse ? 0xff : 0;
}

// @inline
function vectorOffset(instruction: Instruction, aligned: bool): u64 {
  const offset = effectiveAddress(instruction);
  if (aligned) requireAligned(instruction.segment, offset, 16);
  return offset;
}

/**
 * Reads an operand as a vector. An XMM register is read whole, and any narrower operand is zero-extended. `aligned`
 * says whether a 16-byte memory operand has to be aligned.
 */
export function readLanes(instruction: Instruction, position: u32, aligned: bool = true): v128 {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Special) {
    if (isMmx(instruction, position)) return v128.load64_zero(fpuAddress(operand.register));
    return v128.load(xmmAddress(operand.register));
  }
  if (operand.size === 16) return readVector(instruction.segment, vectorOffset(instruction, aligned));
  return i64x2(read(instruction, position), 0);
}

/** The old value of the destination. A destination that is not a vector register is never read, and gives zero. */
// @inline
export function readDestination(instruction: Instruction): v128 {
  return instruction.operand(0).kind === OperandKind.Special ? readLanes(instruction, 0) : i64x2.splat(0);
}

/** Completes the instruction: all of `value` goes to an XMM register, and its low bytes to any other destination. */
export function writeDestination(instruction: Instruction, value: v128, aligned: bool = true): void {
  const operand = instruction.operand(0);
  if (isMmx(instruction, 0)) {
    store<u64>(fpuAddress(operand.register), i64x2.extract_lane(value, 0));
    // Writing an MMX register sets the x87 sign and exponent to all ones, which the x87 sees as a NaN or an infinity.
    store<u16>(fpuAddress(operand.register), 0xffff, 8);
  } else if (operand.kind === OperandKind.Special) v128.store(xmmAddress(operand.register), value);
  else if (operand.size === 16) writeVector(instruction.segment, vectorOffset(instruction, aligned), value);
  else write(instruction, 0, i64x2.extract_lane(value, 0));
  if (usesMmx(instruction)) claimFpuRegisters(true);
}
