// The locals of a region's function. Its parameters come first.

import { localUses, Type } from './code';

/**
 * On entry to the function, this local holds the number of the entry point. After that, it is used for jumps into the
 * middle of a loop. It holds the position of the target node during such a jump, and 0 otherwise: see
 * `emitSidewaysDispatch` in emit/body.ts.
 */
export const DESTINATION: u32 = 0;
/**
 * The region's base: the guest address that its code offsets are relative to. With flat segments it is a linear
 * address, and otherwise an offset in CS.
 */
export const BASE: u32 = 1;

/** The general registers, as i64s. */
export const FIRST_REGISTER: u32 = 2;
export const BUDGET: u32 = 18;
export const LINEAR: u32 = 19;
/** Where an indirect jump goes. */
export const TARGET: u32 = 20;
const FIRST_I64_PAIRED: u32 = 21;

/** Each of these locals exists as an i64 and as an i32. `sized` picks between the two. */
export const enum Paired {
  FlagLeft,
  FlagRight,
  /** Holds the value that `putMemory` is about to store. */
  Stored,
  /** Scratch locals, which an emitter may use within one instruction. */
  A,
  B,
  C,
  D,
}
const PAIRS: u32 = 7;
const FIRST_I32_PAIRED: u32 = FIRST_I64_PAIRED + PAIRS;

/**
 * During a TLB check, this local holds the offset of the TLB entry. After the check of an access that has no window, it
 * holds the access's Wasm address.
 */
export const HOST: u32 = FIRST_I32_PAIRED + PAIRS;
export const CARRY: u32 = HOST + 1;
export const CARRY_IN: u32 = HOST + 2;
export const OVERFLOW: u32 = HOST + 3;

/** The first of `WINDOWS` locals. Each holds the Wasm address at which one open window starts: see emit/memory.ts. */
export const FIRST_WINDOW: u32 = HOST + 4;
export const WINDOWS: u32 = 4;

/** Eight more i32s, which an emitter may use within one instruction. */
export const FIRST_WORD: u32 = FIRST_WINDOW + WINDOWS;

const FIRST_VECTOR: u32 = FIRST_WORD + 8;

/**
 * The v128 locals. Only the `Recent` ones keep their values between instructions. The order matters, because
 * `smallFallbackMask` in ../simd/guards.ts checks a range of consecutive locals.
 */
export const enum Vector {
  /** The third source of a fused multiply-add. */
  // biome-ignore lint/style/useLiteralEnumMembers: the numbers follow those of the other locals.
  Addend = FIRST_VECTOR,
  Left,
  Right,
  Result,
  /** The two halves of an AVX result. They wait here until both have been computed. */
  Low,
  High,
  /** The first of six scratch locals. */
  Scratch,
  /** The first of the locals that hold recently written registers: see simd/registers.ts. */
  Recent = Scratch + 6,
}
export const RECENT_VECTORS: u32 = 8;

// @inline
export function sized(size: u32, local: Paired): u32 {
  return (size === 8 ? FIRST_I64_PAIRED : FIRST_I32_PAIRED) + local;
}

const LOCALS: u32 = Vector.Recent + RECENT_VECTORS;
const NUMBERS: usize = memory.data(LOCALS);
export const DECLARATION_SIZE: u32 = 7;

/**
 * Declares each local from `first` up to `end` that the function uses, and numbers them from `next` on. Returns the
 * next free number.
 */
function declareGroup(at: usize, first: u32, end: u32, type: Type, next: u32): u32 {
  let number = next;
  for (let local = first; local < end; local++) {
    if (load<u8>(NUMBERS + local)) store<u8>(NUMBERS + local, number++);
  }
  store<u8>(at, number - next);
  store<u8>(at, type, 1);
  return number;
}

/**
 * Declares only the locals that the function uses, and renumbers them to close the gaps. Every declared local slows
 * down V8's baseline compiler.
 */
export function declareLocals(at: usize): void {
  memory.fill(NUMBERS, 0, LOCALS);
  for (let use = localUses.start; use < localUses.end; use += 4) store<u8>(NUMBERS + load<u8>(load<usize>(use)), 1);
  for (let local: u32 = 0; local < FIRST_REGISTER; local++) store<u8>(NUMBERS + local, local);
  store<u8>(at, 3);
  let next = declareGroup(at + 1, FIRST_REGISTER, FIRST_I32_PAIRED, Type.I64, FIRST_REGISTER);
  next = declareGroup(at + 3, FIRST_I32_PAIRED, FIRST_VECTOR, Type.I32, next);
  declareGroup(at + 5, FIRST_VECTOR, LOCALS, Type.V128, next);
  for (let use = localUses.start; use < localUses.end; use += 4) {
    store<u8>(load<usize>(use), load<u8>(NUMBERS + load<u8>(load<usize>(use))));
  }
}
