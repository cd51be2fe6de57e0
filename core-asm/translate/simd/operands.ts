// The operands of SSE instructions. XMM registers stay in the CPU's state, and are always stored whole: the host
// forwards a store only to a load that lies within it.

import { Instruction, OperandKind } from '../../decode/instruction';
import { xmmAddress } from '../../state/cpu';
import { getHost, hostOffset } from '../emit/memory';
import { getOperand, putOperand } from '../emit/operands';
import { constant, get, set } from '../wasm/code';
import { FIRST_VECTOR } from '../wasm/locals';
import { extractLane, integerLane, loadFixedVector, loadVector, replaceLane, storeVector, zeroVector } from './code';

/** The v128 locals: the destination's old value, the source, and the result. */
export const LEFT: u32 = FIRST_VECTOR;
export const RIGHT: u32 = FIRST_VECTOR + 1;
export const RESULT: u32 = FIRST_VECTOR + 2;

/** Pushes an operand as `readLanes` gives it, or only the low `size` bytes of an XMM register. */
export function getVector(instruction: Instruction, position: u32, size: u32 = 16): void {
  const operand = instruction.operand(position);
  if (operand.kind === OperandKind.Special) loadFixedVector(xmmAddress(operand.register), size);
  else if (operand.isMemory && operand.size >= 4) {
    getHost();
    loadVector(operand.size, hostOffset);
  } else {
    zeroVector();
    getOperand(instruction, position);
    replaceLane(integerLane(operand.size));
  }
}

export function getBoth(instruction: Instruction): void {
  getVector(instruction, 0);
  getVector(instruction, 1);
}

/** Pops a vector into the destination, as `writeDestination` does. */
export function putVector(instruction: Instruction): void {
  const operand = instruction.operand(0);
  if (operand.kind !== OperandKind.Special && operand.size < 16) {
    extractLane(integerLane(operand.size));
    putOperand(instruction, 0);
    return;
  }
  set(RESULT);
  if (operand.isMemory) getHost();
  else constant(4, 0);
  get(RESULT);
  storeVector(operand.isMemory ? hostOffset : xmmAddress(operand.register));
}
