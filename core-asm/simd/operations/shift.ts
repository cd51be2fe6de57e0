// Packed shifts. Wasm takes a shift count modulo the lane's width. x86 uses all 64 bits of the count, and a count of
// the lane's width or more shifts out every bit.
import { bytesFrom } from './shuffle';

// @inline
function countOf(source: v128): u64 {
  return i64x2.extract_lane(source, 0);
}

export function shiftLeft<Lane>(a: v128, count: v128): v128 {
  return countOf(count) < u64(8 * sizeof<Lane>()) ? v128.shl<Lane>(a, <i32>countOf(count)) : i64x2.splat(0);
}

/** Shifts all lanes right. The shift is arithmetic if the type `Lane` is signed, and logical otherwise. */
export function shiftRight<Lane>(a: v128, count: v128): v128 {
  const longest = <u64>(8 * sizeof<Lane>() - 1);
  if (!isSigned<Lane>() && countOf(count) > longest) return i64x2.splat(0);
  return v128.shr<Lane>(a, <i32>min(countOf(count), longest));
}

export function shiftBytesLeft(a: v128, count: v128): v128 {
  return bytesFrom(a, -(<i32>countOf(count)));
}

export function shiftBytesRight(a: v128, count: v128): v128 {
  return bytesFrom(a, <i32>countOf(count));
}

/** PALIGNR: concatenates `a` (high) and `b` (low), and shifts right by `count` bytes. */
export function alignRight(a: v128, b: v128, count: u32): v128 {
  return v128.or(bytesFrom(b, count), bytesFrom(a, <i32>count - 16));
}
