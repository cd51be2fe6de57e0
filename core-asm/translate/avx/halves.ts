// The emitter for the AVX instructions that work on each 128-bit half separately (simd/avx/halves.ts). It describes
// each half as an SSE instruction, and passes that to the SSE emitter.

import { Instruction, OperandKind } from '../../decode/instruction';
import { halvesOf, joinsHalves, Upper } from '../../simd/avx/halves';
import { isWide } from '../../simd/avx/operands';
import { UPPER_HALF } from '../../state/cpu';
import { callRoutine } from '../emit/exits';
import { shuffleDwords } from '../simd/code';
import { redirectOperands } from '../simd/operands';
import { leaveUnlessAligned, recipeFor } from '../simd/recipe';
import { get, set } from '../wasm/code';
import { Vector } from '../wasm/locals';
import { beginAvx, putHalves } from './operands';

const sse: Instruction = changetype<Instruction>(memory.data(offsetof<Instruction>(), 16));

function copyOperand(to: u32, instruction: Instruction, from: u32, half: u32): void {
  const operand = instruction.operand(from);
  const copy = sse.operand(to);
  copy.kind = operand.kind;
  copy.size = min<u8>(operand.size, 16);
  copy.register = operand.register + u8(half * UPPER_HALF);
}

/**
 * Fills in `sse` as the SSE instruction for one half. Operand 0 of `sse` is the AVX instruction's first source. An SSE
 * emitter would normally overwrite that operand with its result, so `emitHalves` sends the result to a local by calling
 * `redirectOperands`.
 */
function describeHalf(instruction: Instruction, half: u32): void {
  const halves = halvesOf(instruction.row);
  instruction.copyTo(sse);
  sse.row = halves.operation;
  sse.routine = halves.operation.routine;
  sse.immediate >>= half * halves.immediateShift;
  copyOperand(0, instruction, halves.first, half);
  copyOperand(1, instruction, halves.second, halves.upper === Upper.OwnHalf ? half : 0);
}

export function emitHalves(instruction: Instruction): void {
  const halves = halvesOf(instruction.row);
  describeHalf(instruction, 0);
  const recipe = recipeFor(sse);
  if (!recipe) {
    callRoutine(instruction);
    return;
  }
  if (!beginAvx(instruction)) return;
  if (halves.isAligned) leaveUnlessAligned(instruction);
  const destination = instruction.operand(0);
  if (destination.kind !== OperandKind.Special && destination.size < 16) {
    recipe.emitter(sse, recipe.detail);
    return;
  }

  redirectOperands(Vector.Low);
  recipe.emitter(sse, recipe.detail);
  const isBroadcast = halves.upper === Upper.Same && !halves.first;
  if (isBroadcast) {
    get(Vector.Low);
    set(Vector.High);
  } else if (isWide(instruction.row)) {
    describeHalf(instruction, 1);
    const skipped: u32 = halves.upper === Upper.RestOfSource ? instruction.operand(halves.second).size >> 1 : 0;
    redirectOperands(Vector.High, halves.upper === Upper.OwnHalf ? 16 : 0, skipped);
    recipe.emitter(sse, recipe.detail);
  }
  redirectOperands(0);
  if (joinsHalves(instruction.row)) {
    get(Vector.Low);
    get(Vector.High);
    shuffleDwords(0, 1, 4, 5);
    set(Vector.Low);
  }
  putHalves(instruction);
}
