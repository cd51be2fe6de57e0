// The operands of SSE instructions. XMM registers are kept in the CPU's state in memory. All 16 bytes of a register are
// always stored at once, because the host CPU can forward stored data to a load only if the load lies within a single
// earlier store.

import { Instruction, OperandKind } from '../../decode/instruction';
import { byteIndices } from '../../simd/operations/shuffle';
import { getHost, hostOffset } from '../emit/memory';
import { getOperand, putOperand } from '../emit/operands';
import { get, set } from '../wasm/code';
import { Vector } from '../wasm/locals';
import { extractLane, integerLane, loadVector, replaceLane, shuffle, storeVector, zeroVector } from './code';
import { getVectorRegister, putVectorRegister } from './registers';

let resultLocal: u32 = 0;
let memoryOffset: u32 = 0;
let skippedBytes: u32 = 0;

/**
 * Lets an SSE emitter produce one half of an AVX instruction. `putVector` then sets `local` instead of the destination.
 * A memory source is read from `offset` bytes further on, and the first `skipped` bytes of the source are dropped.
 * Passing 0 for `local` ends the redirection.
 */
export function redirectOperands(local: u32, offset: u32 = 0, skipped: u32 = 0): void {
  resultLocal = local;
  memoryOffset = offset;
  skippedBytes = skipped;
}

/**
 * Pushes an operand as a vector, just as `readLanes` in ../../simd/operands.ts reads it for the interpreter. For an XMM
 * register, `size` can limit the read to the low bytes.
 */
export function getVector(instruction: Instruction, position: u32, size: u32 = 16): void {
  const operand = instruction.operand(position);
  const skipped = position === 1 ? skippedBytes : 0;
  if (operand.kind === OperandKind.Special) getVectorRegister(operand.register, skipped ? 16 : size);
  else if (operand.isMemory && operand.size >= 4) {
    getHost();
    loadVector(operand.size, hostOffset + memoryOffset);
  } else {
    zeroVector();
    getOperand(instruction, position);
    replaceLane(integerLane(operand.size));
  }
  if (!skipped) return;
  zeroVector();
  shuffle(i8x16.add(byteIndices(), i8x16.splat(i8(skipped))));
}

export function getBoth(instruction: Instruction): void {
  getVector(instruction, 0);
  getVector(instruction, 1);
}

/** Pops a vector into the destination, as the interpreter's `writeDestination` would write it. */
export function putVector(instruction: Instruction): void {
  if (resultLocal) {
    set(resultLocal);
    return;
  }
  const operand = instruction.operand(0);
  if (operand.kind === OperandKind.Special) putVectorRegister(operand.register);
  else if (operand.size < 16) {
    extractLane(integerLane(operand.size));
    putOperand(instruction, 0);
  } else {
    set(Vector.Result);
    getHost();
    get(Vector.Result);
    storeVector(hostOffset);
  }
}
