// The routines for vector instructions whose result is a pure function of their operands. `row.variant` holds that
// function's index in the Wasm function table.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { readDestination, readLanes, requireUnits, writeDestination } from './operands';

/** Computes the new destination from its old value `a` and the source `b`. */
export type Operation = (a: v128, b: v128) => v128;
export type ControlledOperation = (a: v128, b: v128, immediate: u32) => v128;

// @inline
export function operate(instruction: Instruction, a: v128, b: v128): v128 {
  return call_indirect<v128>(instruction.row.variant, a, b);
}

export function apply(instruction: Instruction): void {
  requireUnits(instruction);
  writeDestination(instruction, operate(instruction, readDestination(instruction), readLanes(instruction, 1)));
}

export function applyControlled(instruction: Instruction): void {
  requireUnits(instruction);
  const a = readDestination(instruction);
  const b = readLanes(instruction, 1);
  writeDestination(instruction, call_indirect<v128>(instruction.row.variant, a, b, u32(instruction.immediate)));
}

export function operationRow(encoding: string, form: string, operation: Operation, traits: string): void {
  row(encoding, form, apply, traits, operation.index);
}

export function controlledRow(encoding: string, form: string, operation: ControlledOperation, traits: string): void {
  row(encoding, form, applyControlled, traits, operation.index);
}

/**
 * Adds a row of the usual SSE form: the prefix 66, an XMM destination, and an XMM register or aligned memory as the
 * source.
 */
export function xmmRow(opcode: string, mnemonic: string, operation: Operation, feature: string): void {
  operationRow('66 ' + opcode, mnemonic + ' Vdq,Wdq', operation, feature);
}

/** The CPU feature that the XMM form of an MMX instruction needs. That is SSE2, unless both forms came with SSSE3. */
export function xmmFeature(mmxFeature: string): string {
  return mmxFeature === 'ssse3' ? mmxFeature : 'sse2';
}

/**
 * Adds an MMX row and an XMM row that share one operation. The MMX row uses only the low qword of the operation's
 * result, so that qword must not depend on the high qwords of its operands.
 */
export function twinRows(opcode: string, mnemonic: string, operation: Operation, feature: string): void {
  operationRow('NP ' + opcode, mnemonic + ' Pq,Qq', operation, feature);
  xmmRow(opcode, mnemonic, operation, xmmFeature(feature));
}

/**
 * The routine for the MMX rows of `narrowingRows`. It joins both 8-byte operands into one vector, and applies the XMM
 * operation to that vector. The low qword of the outcome is the MMX result.
 */
function applyToJoined(instruction: Instruction): void {
  requireUnits(instruction);
  const joined = v128.shuffle<u64>(readLanes(instruction, 0), readLanes(instruction, 1), 0, 2);
  writeDestination(instruction, operate(instruction, joined, joined));
}

/**
 * Adds an MMX row and an XMM row for an operation that fills one half of the result from each operand, such as
 * PACKSSWB.
 */
export function narrowingRows(opcode: string, mnemonic: string, operation: Operation, feature: string): void {
  row('NP ' + opcode, mnemonic + ' Pq,Qq', applyToJoined, feature, operation.index);
  xmmRow(opcode, mnemonic, operation, xmmFeature(feature));
}
