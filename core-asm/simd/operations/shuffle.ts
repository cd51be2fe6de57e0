// Operations that move lanes. `a` is the destination and `b` the source.

// @inline
export function byteIndices(): v128 {
  return i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
}

/** The sixteen bytes of `a` from index `start` on. A byte whose index is outside `a` is zero. */
export function bytesFrom(a: v128, start: i32): v128 {
  return i8x16.swizzle(a, i8x16.add(byteIndices(), i8x16.splat(<i8>max(min(start, 16), -16))));
}

// @inline
export function evenWords(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 0, 2, 4, 6, 8, 10, 12, 14);
}

// @inline
export function oddWords(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 1, 3, 5, 7, 9, 11, 13, 15);
}

// @inline
export function evenDwords(a: v128, b: v128): v128 {
  return v128.shuffle<u32>(a, b, 0, 2, 4, 6);
}

// @inline
export function oddDwords(a: v128, b: v128): v128 {
  return v128.shuffle<u32>(a, b, 1, 3, 5, 7);
}

export function interleaveLowBytes(a: v128, b: v128): v128 {
  return v128.shuffle<u8>(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

export function interleaveHighBytes(a: v128, b: v128): v128 {
  return v128.shuffle<u8>(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
}

export function interleaveLowWords(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}

export function interleaveHighWords(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

export function interleaveLowDwords(a: v128, b: v128): v128 {
  return v128.shuffle<u32>(a, b, 0, 4, 1, 5);
}

export function interleaveHighDwords(a: v128, b: v128): v128 {
  return v128.shuffle<u32>(a, b, 2, 6, 3, 7);
}

export function lowQwords(a: v128, b: v128): v128 {
  return v128.shuffle<u64>(a, b, 0, 2);
}

export function highQwords(a: v128, b: v128): v128 {
  return v128.shuffle<u64>(a, b, 1, 3);
}

/** The low qword of `low` with the high qword of `high`. */
// @inline
export function joinQwords(low: v128, high: v128): v128 {
  return v128.shuffle<u64>(low, high, 0, 3);
}

/** The low dword of `low` with the other three of `rest`. */
// @inline
export function withLowDword(rest: v128, low: v128): v128 {
  return v128.shuffle<u32>(rest, low, 4, 1, 2, 3);
}

/**
 * PSHUFB. An index with its top bit set gives zero. Wasm's swizzle does the same, because that index is out of range.
 */
export function shuffleBytes(a: v128, b: v128): v128 {
  return i8x16.swizzle(a, v128.and(b, i8x16.splat(<i8>0x8f)));
}

/** The four 2-bit fields of `order`, one in each dword. */
// @inline
function fieldsOf(order: u32): v128 {
  return i32x4(order & 3, (order >> 2) & 3, (order >> 4) & 3, (order >> 6) & 3);
}

export function shuffleDwords(_: v128, b: v128, order: u32): v128 {
  return i8x16.swizzle(b, i32x4.add(i32x4.mul(fieldsOf(order), i32x4.splat(0x04040404)), i32x4.splat(0x03020100)));
}

/** VPERMILPS: the two lowest bits of each dword of `indices` choose a dword of `a`. */
export function selectDwords(a: v128, indices: v128): v128 {
  const starts = i32x4.mul(v128.and(indices, i32x4.splat(3)), i32x4.splat(0x04040404));
  return i8x16.swizzle(a, i32x4.add(starts, i32x4.splat(0x03020100)));
}

/** VPERMILPD: bit 1 of each qword of `indices` chooses a qword of `a`. */
export function selectQwords(a: v128, indices: v128): v128 {
  return v128.bitselect(highQwords(a, a), lowQwords(a, a), i64x2.shr_s(i64x2.shl(indices, 62), 63));
}

export function shuffleLowWords(_: v128, b: v128, order: u32): v128 {
  const fields = evenWords(fieldsOf(order), fieldsOf(order));
  return joinQwords(i8x16.swizzle(b, i16x8.add(i16x8.mul(fields, i16x8.splat(0x0202)), i16x8.splat(0x0100))), b);
}

export function shuffleHighWords(a: v128, b: v128, order: u32): v128 {
  return lowQwords(b, shuffleLowWords(a, highQwords(b, b), order));
}

export function shuffleSingles(a: v128, b: v128, order: u32): v128 {
  return joinQwords(shuffleDwords(a, a, order), shuffleDwords(b, b, order));
}

export function shuffleDoubles(a: v128, b: v128, order: u32): v128 {
  return lowQwords((order & 1) !== 0 ? highQwords(a, a) : a, (order & 2) !== 0 ? highQwords(b, b) : b);
}

/** All ones in the lanes whose bit is set in `bits`. */
export function laneMask<Lane>(bits: u32): v128 {
  let weights = i16x8(1, 2, 4, 8, 16, 32, 64, 128);
  if (sizeof<Lane>() === 4) weights = i16x8(1, 1, 2, 2, 4, 4, 8, 8);
  if (sizeof<Lane>() === 8) weights = i16x8(1, 1, 1, 1, 2, 2, 2, 2);
  return i16x8.eq(v128.and(i16x8.splat(<i16>bits), weights), weights);
}

export function blend<Lane>(a: v128, b: v128, bits: u32): v128 {
  return v128.bitselect(b, a, laneMask<Lane>(bits));
}

/** Takes each lane from `b` where the lane of `selector` is negative, and from `a` elsewhere. */
export function blendBySign<Lane>(a: v128, b: v128, selector: v128): v128 {
  return v128.bitselect(b, a, v128.shr<Lane>(selector, 8 * sizeof<Lane>() - 1));
}

/**
 * INSERTPS. In `control`, bits 7:6 are the source lane, bits 5:4 the destination lane, and bits 3:0 the lanes to clear.
 */
export function insertSingle(a: v128, b: v128, control: u32): v128 {
  const source = shuffleDwords(b, b, 0x55 * (control >> 6));
  return v128.andnot(blend<u32>(a, source, 1 << ((control >> 4) & 3)), laneMask<u32>(control));
}

/** PMOVSX if `From` is signed, and PMOVZX if it is not. */
export function extend<From, To>(b: v128): v128 {
  const signed = isSigned<From>();
  if (sizeof<From>() === 1) b = signed ? i16x8.extend_low_i8x16_s(b) : i16x8.extend_low_i8x16_u(b);
  if (sizeof<From>() <= 2 && sizeof<To>() >= 4) b = signed ? i32x4.extend_low_i16x8_s(b) : i32x4.extend_low_i16x8_u(b);
  if (sizeof<To>() === 8) b = signed ? i64x2.extend_low_i32x4_s(b) : i64x2.extend_low_i32x4_u(b);
  return b;
}

/** The byte offset of a lane. The lane number is taken modulo the number of lanes. */
// @inline
function laneOffset<Lane>(lane: u32): i32 {
  return (lane * sizeof<Lane>()) & 15;
}

/** All ones in the lowest lane. */
// @inline
function lowestLane<Lane>(): v128 {
  return i64x2(u64.MAX_VALUE >> (64 - 8 * sizeof<Lane>()), 0);
}

/** Returns `a` with lane number `lane` replaced by the lowest lane of `b`. */
export function insert<Lane>(a: v128, b: v128, lane: u32): v128 {
  const start = -laneOffset<Lane>(lane);
  return v128.bitselect(bytesFrom(b, start), a, bytesFrom(lowestLane<Lane>(), start));
}

/** One lane of `b`, extended with zeros. */
export function extract<Lane>(b: v128, lane: u32): v128 {
  return v128.and(bytesFrom(b, laneOffset<Lane>(lane)), lowestLane<Lane>());
}
