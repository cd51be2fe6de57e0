// Writing Wasm's SIMD instructions.

import { Format } from '../../float/formats';
import { access, code, constant, emit } from '../wasm/code';

const PREFIX: u32 = 0xfd;

/**
 * SIMD opcodes, without their prefix byte. The enums further down have the opcodes that are computed from a lane size
 * or a format.
 */
export const enum Simd {
  Load = 0x00,
  Store = 0x0b,
  Constant = 0x0c,
  Shuffle = 0x0d,
  Swizzle = 0x0e,
  Equal8 = 0x23,
  Less8 = 0x25,
  Greater8 = 0x27,
  Equal16 = 0x2d,
  Greater16 = 0x31,
  Equal32 = 0x37,
  Unequal32 = 0x38,
  Less32 = 0x39,
  Greater32 = 0x3b,
  Not = 0x4d,
  And = 0x4e,
  AndNot = 0x4f,
  Or = 0x50,
  Xor = 0x51,
  Select = 0x52,
  AnyTrue = 0x53,
  Load32 = 0x5c,
  Load64 = 0x5d,
  Demote = 0x5e,
  Promote = 0x5f,
  Dot = 0xba,
  Equal64 = 0xd6,
  Less64 = 0xd8,
  Greater64 = 0xd9,
  SinglesToIntegers = 0xf8,
  IntegersToSingles = 0xfa,
  DoublesToIntegers = 0xfc,
  IntegersToDoubles = 0xfe,
}

/**
 * The opcodes of integer operations on byte lanes. Each doubling of the lane size adds 0x20 to the opcode, provided
 * that Wasm has the operation for that size.
 */
export const enum Integer {
  Absolute = 0x60,
  Signs = 0x64,
  Narrow = 0x65,
  NarrowUnsigned = 0x66,
  ExtendLow = 0x67,
  ExtendLowUnsigned = 0x69,
  ShiftLeft = 0x6b,
  ShiftRightSigned = 0x6c,
  ShiftRight = 0x6d,
  Add = 0x6e,
  AddSaturated = 0x6f,
  AddSaturatedUnsigned = 0x70,
  Subtract = 0x71,
  SubtractSaturated = 0x72,
  SubtractSaturatedUnsigned = 0x73,
  Multiply = 0x75,
  Minimum = 0x76,
  MinimumUnsigned = 0x77,
  Maximum = 0x78,
  MaximumUnsigned = 0x79,
  Average = 0x7b,
  MultiplyLow = 0x7c,
  MultiplyLowUnsigned = 0x7e,
}

/** The opcodes of operations on singles. `operateOnFloats` adds an offset to get the opcodes for doubles. */
export const enum Float {
  Equal = 0x41,
  Unequal = 0x42,
  Less = 0x43,
  LessOrEqual = 0x45,
  Absolute = 0xe0,
  Negate = 0xe1,
  SquareRoot = 0xe3,
  Add = 0xe4,
  Subtract = 0xe5,
  Multiply = 0xe6,
  Divide = 0xe7,
  /** Wasm's pmin and pmax. They return their first operand unless the second is strictly less, or strictly greater. */
  Lesser = 0xea,
  Greater = 0xeb,
}

/** The opcodes that extract a lane. Adding 1 gives the opcode that replaces a lane. */
export const enum Lane {
  Byte = 0x16,
  Word = 0x19,
  Dword = 0x1b,
  Qword = 0x1d,
  Single = 0x1f,
  Double = 0x21,
}

/** The rounding opcodes in the order of `Rounding`, for singles and then for doubles. */
const ROUNDINGS: usize = memory.data<u8>([0x6a, 0x68, 0x67, 0x69, 0x94, 0x75, 0x74, 0x7a]);

export function simd(opcode: u32): void {
  emit(PREFIX);
  code.unsigned(opcode);
}

// @inline
export function forLanes(op: Integer, laneSize: u32): u32 {
  return op + 0x20 * ctz(laneSize);
}

export function operateOnIntegers(laneSize: u32, op: Integer): void {
  simd(forLanes(op, laneSize));
}

/** Fills each lane of the vector on the stack with copies of the lane's sign bit. */
export function spreadSigns(laneSize: u32): void {
  if (laneSize === 4) {
    constant(4, 31);
    operateOnIntegers(4, Integer.ShiftRightSigned);
  } else {
    // An x86 host without AVX-512 has no arithmetic shift of bytes or of qwords, so this compares with zero instead.
    zeroVector();
    simd(laneSize === 1 ? Simd.Less8 : Simd.Less64);
  }
}

export function operateOnFloats(format: Format, op: Float): void {
  simd(format === Format.Single ? op : op + (op < Float.Absolute ? 6 : 12));
}

export function roundFloats(format: Format, rounding: u32): void {
  simd(load<u8>(ROUNDINGS + format - Format.Single + rounding));
}

export function integerLane(size: u32): Lane {
  return size === 8 ? Lane.Qword : size === 4 ? Lane.Dword : size === 2 ? Lane.Word : Lane.Byte;
}

export function floatLane(format: Format): Lane {
  return format === Format.Single ? Lane.Single : Lane.Double;
}

export function extractLane(kind: Lane, lane: u32 = 0): void {
  simd(kind);
  emit(lane);
}

/** Pops a value and, below it, a vector. Pushes the vector with one lane replaced by the value. */
export function replaceLane(kind: Lane, lane: u32 = 0): void {
  simd(kind + 1);
  emit(lane);
}

/** Pops an address, and pushes the 4, 8 or 16 bytes there as a zero-extended vector. */
export function loadVector(size: u32, offset: usize = 0): void {
  emit(PREFIX);
  access(size === 16 ? Simd.Load : size === 8 ? Simd.Load64 : Simd.Load32, offset);
}

/** Pops a vector and, below it, an address, and stores the vector at that address. */
export function storeVector(offset: usize = 0): void {
  emit(PREFIX);
  access(Simd.Store, offset);
}

export function loadFixedVector(address: usize, size: u32 = 16): void {
  constant(4, 0);
  loadVector(size, address);
}

function withBytes(opcode: Simd, bytes: v128): void {
  simd(opcode);
  v128.store(code.end, bytes);
  code.end += 16;
}

export function vectorConstant(value: v128): void {
  withBytes(Simd.Constant, value);
}

export function zeroVector(): void {
  vectorConstant(i64x2.splat(0));
}

/** Pops two vectors, and pushes the bytes that `indices` selects from them, numbered from 0 to 31. */
export function shuffle(indices: v128): void {
  withBytes(Simd.Shuffle, indices);
}

/** Like `shuffle`, but for dwords, which are numbered from 0 to 7. */
export function shuffleDwords(first: u32, second: u32, third: u32, fourth: u32): void {
  shuffle(i32x4.add(i32x4.mul(i32x4(first, second, third, fourth), i32x4.splat(0x04040404)), i32x4.splat(0x03020100)));
}
