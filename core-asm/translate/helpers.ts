// The functions of the core that translated code calls, in the order of `Helper` in wasm/module.ts.
//
// Each function has a v128 parameter, even if it does not use it, because that makes modules faster to compile. For any
// import that JavaScript could implement, Node 20 compiles a wrapper in every module. JavaScript cannot implement a
// function with a v128 parameter, so these imports get no wrapper.

import { Instruction } from '../decode/instruction';
import { Flow } from '../decode/row';
import { Outcome } from '../engine/exit';
import { execute, finish } from '../engine/interpreter';
import { signedProductOverflows } from '../integer/multiply';
import { cpu } from '../state/cpu';
import { condition, readFlags } from '../state/flags';

export { runUntilReturn } from '../engine/dispatch';
export { runX87 } from '../x87/ordinary';

/** Runs one instruction by its routine. Returns 0 if the region may continue, or else the `Outcome` to exit with. */
export function runInstruction(rip: u64, budget: i64, instruction: Instruction, _: v128): u32 {
  cpu.rip = rip;
  cpu.budget = budget;
  execute(instruction);
  if (!cpu.leaving && instruction.row.flow === Flow.Next) return 0;
  finish();
  return Outcome.WrittenBack;
}

export function testCondition(_left: u64, _right: u64, code: u32, _: v128): bool {
  return condition(code);
}

export function readAllFlags(_left: u64, _right: u64, _code: u32, _: v128): u32 {
  return readFlags();
}

export function productOverflows(left: u64, right: u64, size: u32, _: v128): bool {
  return signedProductOverflows(size, left, right);
}

const OPERATION_RESULT: usize = memory.data(16, 16);

/**
 * Calls a vector operation (an `Operation` or `ControlledOperation` of simd/apply.ts), given as a function table index.
 * Its operands are the vector at the Wasm address `first`, and `b`. `immediate` is negative if the operation takes no
 * immediate. Returns the Wasm address of the result.
 */
export function runOperation(first: u64, immediate: i64, operation: u32, b: v128): usize {
  const a = v128.load(usize(first));
  if (immediate < 0) v128.store(OPERATION_RESULT, call_indirect<v128>(operation, a, b));
  else v128.store(OPERATION_RESULT, call_indirect<v128>(operation, a, b, u32(immediate)));
  return OPERATION_RESULT;
}
