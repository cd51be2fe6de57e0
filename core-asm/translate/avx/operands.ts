// The operands of AVX instructions. Both halves of a result are computed into locals before either is stored, for two
// reasons. First, the region may exit to the interpreter while it computes the upper half, and the guest's state must
// then be unchanged. Second, the destination may also be a source.

import { Instruction, OperandKind } from '../../decode/instruction';
import { UPPER_HALF } from '../../state/cpu';
import { Mode } from '../../state/mode';
import { callRoutine } from '../emit/exits';
import { getHost, hostOffset, locateOperand } from '../emit/memory';
import { regionMode } from '../plan/pages';
import { loadVector, storeVector } from '../simd/code';
import { clearVectorRegister, getVectorRegister, putVectorRegister } from '../simd/registers';
import { get } from '../wasm/code';
import { Vector } from '../wasm/locals';

/** If AVX is disabled in this region's mode, emits a call of the routine, which will fault, and returns true. */
export function faultsAsDisabled(instruction: Instruction): bool {
  if (regionMode & Mode.AvxEnabled) return false;
  callRoutine(instruction);
  return true;
}

/**
 * Emits the address calculation and TLB check for any memory operand. If AVX is disabled, the function emits the fault
 * instead and returns false. The caller must then emit nothing more.
 */
export function beginAvx(instruction: Instruction): bool {
  if (faultsAsDisabled(instruction)) return false;
  locateOperand(instruction, true);
  return true;
}

/**
 * Pushes one 128-bit half of a register or memory operand, or only the low `size` bytes of that half. Call `beginAvx`
 * first.
 */
export function getHalf(instruction: Instruction, position: u32, half: u32, size: u32 = 16): void {
  const operand = instruction.operand(position);
  if (operand.isMemory) {
    getHost();
    loadVector(size, hostOffset + half * 16);
  } else getVectorRegister(operand.register + half * UPPER_HALF, size);
}

export function clearHalf(register: u32, half: u32): void {
  clearVectorRegister(register + half * UPPER_HALF);
}

/** Writes `Vector.Low` to the destination, and `Vector.High` too if the destination has 32 bytes. */
export function putHalves(instruction: Instruction): void {
  const operand = instruction.operand(0);
  for (let half: u32 = 0; half < (operand.size === 32 ? 2 : 1); half++) {
    if (operand.isMemory) getHost();
    get(Vector.Low + half);
    if (operand.isMemory) storeVector(hostOffset + half * 16);
    else putVectorRegister(operand.register + half * UPPER_HALF);
  }
  if (operand.kind === OperandKind.Special && operand.size < 32) clearHalf(operand.register, 1);
}
