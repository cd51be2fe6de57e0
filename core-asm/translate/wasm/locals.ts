// The locals of a region's function. Its parameters come first.

import { code, Type } from './code';

/** Which entry to start at. Afterwards, which block inside a loop a jump is heading for, or 0. */
export const DESTINATION: u32 = 0;
/** The linear address that the region's code offsets count from. */
export const BASE: u32 = 1;

/** The general registers, as i64s. */
export const FIRST_REGISTER: u32 = 2;
export const BUDGET: u32 = 18;
export const LINEAR: u32 = 19;
/** Where an indirect jump goes. */
export const TARGET: u32 = 20;
const FIRST_I64_PAIRED: u32 = 21;

/** These exist as an i64 and as an i32: `sized` picks one. */
export const enum Paired {
  FlagLeft,
  FlagRight,
  /** `writeOperand` uses this. */
  Stored,
  /** Free for an emitter within one instruction. */
  A,
  B,
  C,
  D,
}
const PAIRS: u32 = 7;
const FIRST_I32_PAIRED: u32 = FIRST_I64_PAIRED + PAIRS;

/** The offset of a TLB entry, and then where a lone access is in the Wasm memory. */
export const HOST: u32 = FIRST_I32_PAIRED + PAIRS;
export const CARRY: u32 = HOST + 1;
export const CARRY_IN: u32 = HOST + 2;
export const OVERFLOW: u32 = HOST + 3;

/** Where each open window starts in the Wasm memory: see emit/memory.ts. */
export const FIRST_WINDOW: u32 = HOST + 4;
export const WINDOWS: u32 = 4;

/** Three v128s, free for an emitter within one instruction. */
export const FIRST_VECTOR: u32 = FIRST_WINDOW + WINDOWS;
const VECTORS: u32 = 3;

// @inline
export function sized(size: u32, local: Paired): u32 {
  return (size === 8 ? FIRST_I64_PAIRED : FIRST_I32_PAIRED) + local;
}

export function declareLocals(): void {
  code.byte(3);
  code.byte(FIRST_I32_PAIRED - FIRST_REGISTER);
  code.byte(Type.I64);
  code.byte(FIRST_VECTOR - FIRST_I32_PAIRED);
  code.byte(Type.I32);
  code.byte(VECTORS);
  code.byte(Type.V128);
}
