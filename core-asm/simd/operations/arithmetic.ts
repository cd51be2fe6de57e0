// The packed integer arithmetic that takes more than one Wasm instruction. `a` is the destination and `b` the source.
import { evenDwords, evenWords, oddDwords, oddWords } from './shuffle';

export function multiplyHighSigned(a: v128, b: v128): v128 {
  return oddWords(i32x4.extmul_low_i16x8_s(a, b), i32x4.extmul_high_i16x8_s(a, b));
}

export function multiplyHighUnsigned(a: v128, b: v128): v128 {
  return oddWords(i32x4.extmul_low_i16x8_u(a, b), i32x4.extmul_high_i16x8_u(a, b));
}

/** PMULHRSW. For -32768 squared, Wasm saturates but x86 wraps, so that case is corrected. */
export function multiplyHighRounded(a: v128, b: v128): v128 {
  const lowest = i16x8.splat(-0x8000);
  return v128.xor(i16x8.q15mulr_sat_s(a, b), v128.and(i16x8.eq(a, lowest), i16x8.eq(b, lowest)));
}

export function multiplyEvenSigned(a: v128, b: v128): v128 {
  return i64x2.extmul_low_i32x4_s(evenDwords(a, a), evenDwords(b, b));
}

export function multiplyEvenUnsigned(a: v128, b: v128): v128 {
  return i64x2.extmul_low_i32x4_u(evenDwords(a, a), evenDwords(b, b));
}

/** PMADDUBSW: the bytes of `a` are unsigned, and those of `b` signed. */
export function multiplyAddBytes(a: v128, b: v128): v128 {
  const even = i16x8.mul(v128.and(a, i16x8.splat(0xff)), i16x8.shr_s(i16x8.shl(b, 8), 8));
  return i16x8.add_sat_s(even, i16x8.mul(i16x8.shr_u(a, 8), i16x8.shr_s(b, 8)));
}

// @inline
function byteDistances(a: v128, b: v128): v128 {
  return v128.or(i8x16.sub_sat_u(a, b), i8x16.sub_sat_u(b, a));
}

// @inline
function sumsOfFourBytes(a: v128): v128 {
  return i32x4.extadd_pairwise_i16x8_u(i16x8.extadd_pairwise_i8x16_u(a));
}

export function sumOfDistances(a: v128, b: v128): v128 {
  const sums = sumsOfFourBytes(byteDistances(a, b));
  return i64x2.shr_u(i64x2.add(sums, i64x2.shl(sums, 32)), 32);
}

/**
 * MPSADBW: the sums of absolute differences between one 4-byte block of `b` and each of eight overlapping blocks of
 * `a`. Each block of `a` starts one byte after the previous block.
 */
export function slidingDistances(a: v128, b: v128, control: u32): v128 {
  const block = i8x16.swizzle(b, i32x4.splat(0x03020100 + 0x04040404 * (control & 3)));
  const starts = i8x16.add(i32x4(0x03020100, 0x04030201, 0x05040302, 0x06050403), i8x16.splat(<i8>(control & 4)));
  const low = sumsOfFourBytes(byteDistances(i8x16.swizzle(a, starts), block));
  const high = sumsOfFourBytes(byteDistances(i8x16.swizzle(a, i8x16.add(starts, i8x16.splat(4))), block));
  return evenWords(low, high);
}

/** PHMINPOSUW. Word 0 of the result is the smallest word of `b`, and word 1 is the index of its first occurrence. */
export function minimumAndPosition(_: v128, b: v128): v128 {
  let least = i16x8.min_u(b, v128.shuffle<u64>(b, b, 1, 0));
  least = i16x8.min_u(least, i64x2.shr_u(least, 32));
  least = i16x8.min_u(least, i64x2.shr_u(least, 16));
  const value = i16x8.extract_lane_u(least, 0);
  const position = ctz(i16x8.bitmask(i16x8.eq(b, i16x8.splat(value))));
  return i32x4((position << 16) | value, 0, 0, 0);
}

/** PSIGN: each lane of `a` times the sign of the lane of `b`. */
export function applySign<Lane>(a: v128, b: v128): v128 {
  const zero = i64x2.splat(0);
  return v128.andnot(v128.bitselect(v128.neg<Lane>(a), a, v128.lt<Lane>(b, zero)), v128.eq<Lane>(b, zero));
}

export function addWordPairs(a: v128, b: v128): v128 {
  return i16x8.add(evenWords(a, b), oddWords(a, b));
}

export function addWordPairsSaturated(a: v128, b: v128): v128 {
  return i16x8.add_sat_s(evenWords(a, b), oddWords(a, b));
}

export function addDwordPairs(a: v128, b: v128): v128 {
  return i32x4.add(evenDwords(a, b), oddDwords(a, b));
}

export function subtractWordPairs(a: v128, b: v128): v128 {
  return i16x8.sub(evenWords(a, b), oddWords(a, b));
}

export function subtractWordPairsSaturated(a: v128, b: v128): v128 {
  return i16x8.sub_sat_s(evenWords(a, b), oddWords(a, b));
}

export function subtractDwordPairs(a: v128, b: v128): v128 {
  return i32x4.sub(evenDwords(a, b), oddDwords(a, b));
}
