// Functions that write Wasm instructions. Sizes are in bytes: a value of size 8 is an i64, and any narrower value is an
// i32.

import { Buffer } from './buffer';

export const code: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
/** The branch hints of the function being written, encoded as in Wasm's branch hint section. */
export const hints: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
/**
 * A list of the addresses in `code` at which the current function refers to a local. `declareLocals` in locals.ts
 * patches the bytes there when it renumbers the locals.
 */
export const localUses: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
export let hintCount: u32 = 0;
let functionStart: usize = 0;
/** The number of open Wasm blocks. A block's label is the value that `depth` has just inside it. */
export let depth: u32 = 0;

export const enum Type {
  Void = 0x40,
  Function = 0x60,
  V128 = 0x7b,
  F64 = 0x7c,
  F32 = 0x7d,
  I64 = 0x7e,
  I32 = 0x7f,
}

export const enum Opcode {
  Unreachable = 0x00,
  Block = 0x02,
  Loop = 0x03,
  If = 0x04,
  Else = 0x05,
  End = 0x0b,
  Branch = 0x0c,
  BranchIf = 0x0d,
  BranchTable = 0x0e,
  Return = 0x0f,
  Call = 0x10,
  Drop = 0x1a,
  Select = 0x1b,
  Wrap = 0xa7,
  ExtendSigned = 0xac,
  ExtendUnsigned = 0xad,
}

/** The opcodes of i32 operators. `operate` adds an offset to get the i64 opcodes. */
export const enum Op {
  IsZero = 0x45,
  Equal,
  Unequal,
  Less,
  Below,
  Greater,
  Above,
  LessOrEqual,
  BelowOrEqual,
  GreaterOrEqual,
  AboveOrEqual,
  LeadingZeros = 0x67,
  TrailingZeros,
  CountOnes,
  Add,
  Subtract,
  Multiply,
  DivideSigned,
  Divide,
  RemainderSigned,
  Remainder,
  And,
  Or,
  Xor,
  ShiftLeft,
  ShiftRightSigned,
  ShiftRight,
  RotateLeft,
  RotateRight,
}

export function beginBody(): void {
  functionStart = code.end;
  depth = 0;
  hintCount = 0;
  hints.end = hints.start;
  localUses.end = localUses.start;
}

// @inline
export function emit(opcode: u32): void {
  code.byte(opcode);
}

export function operate(size: u32, op: Op): void {
  emit(size === 8 ? op + (op < Op.LeadingZeros ? 0x0b : 0x12) : op);
}

/** Negates the condition on the stack. */
export function negate(): void {
  operate(4, Op.IsZero);
}

export function constant(size: u32, value: i64): void {
  emit(size === 8 ? 0x42 : 0x41);
  code.signed(size === 8 ? value : i64(i32(value)));
}

/** Applies an operator whose right operand is a constant. */
export function operateWith(size: u32, op: Op, value: i64): void {
  if (value === 0 && op === Op.Add) return;
  constant(size, value);
  operate(size, op);
}

// @inline
function nameLocal(local: u32): void {
  store<usize>(localUses.end, code.end);
  localUses.end += 4;
  emit(local);
}

export function get(local: u32): void {
  emit(0x20);
  nameLocal(local);
}

export function set(local: u32): void {
  emit(0x21);
  nameLocal(local);
}

export function tee(local: u32): void {
  emit(0x22);
  nameLocal(local);
}

/** Emits a load or store with the given opcode and no alignment hint. */
export function access(opcode: u32, offset: usize): void {
  emit(opcode);
  emit(0);
  code.unsigned(offset);
}

/** Pops an address, and pushes the zero-extended value at it. */
export function loadValue(size: u32, offset: usize = 0): void {
  access(size === 8 ? 0x29 : size === 4 ? 0x28 : size === 2 ? 0x2f : 0x2d, offset);
}

/** Pops a value and, below it, an address, and stores the value at that address. */
export function storeValue(size: u32, offset: usize = 0): void {
  access(size === 8 ? 0x37 : size === 4 ? 0x36 : size === 2 ? 0x3b : 0x3a, offset);
}

export function loadFixed(size: u32, address: usize): void {
  constant(4, 0);
  loadValue(size, address);
}

export function storeFixed(size: u32, address: usize, local: u32): void {
  constant(4, 0);
  get(local);
  storeValue(size, address);
}

/** Clears the bits above the low `size` bytes of the i32 on the stack. */
export function truncate(size: u32): void {
  if (size < 4) operateWith(4, Op.And, size === 1 ? 0xff : 0xffff);
}

/** Sign-extends the low `size` bytes of the i32 on the stack. */
export function signExtendLow(size: u32): void {
  if (size < 4) emit(size === 1 ? 0xc0 : 0xc1);
}

/** Converts the value on the stack from size `from` to size `to`. It wraps an i64 to an i32, or zero-extends an i32. */
export function convert(from: u32, to: u32): void {
  if (from === 8 && to < 8) emit(Opcode.Wrap);
  else if (from < 8 && to === 8) emit(Opcode.ExtendUnsigned);
}

/** Opens a block, a loop or an `if`, and returns its label. */
export function begin(opcode: Opcode, result: Type = Type.Void): u32 {
  emit(opcode);
  emit(result);
  return ++depth;
}

/**
 * Gives the next `if` or `br_if` a branch hint, so that V8 moves the rare side, with its register spills, off the hot
 * path.
 */
export function hint(isLikely: bool): void {
  hints.unsigned(code.end - functionStart);
  hints.byte(1);
  hints.byte(u32(isLikely));
  hintCount++;
}

export function beginUnlikely(): void {
  hint(false);
  begin(Opcode.If);
}

export function end(): void {
  emit(Opcode.End);
  depth--;
}

export function labelIndex(label: u32): void {
  code.unsigned(depth - label);
}

export function branch(label: u32, opcode: Opcode = Opcode.Branch): void {
  emit(opcode);
  labelIndex(label);
}
