// The AVX2 shifts, in which each lane has its own count. A count of the lane's width or more clears the lane, or for an
// arithmetic shift fills it with its sign.

/**
 * Shifts each lane by its own count. Wasm can only shift all lanes by the same count. Step n therefore shifts by 2^n,
 * and keeps the shifted value only in the lanes whose count has bit n set.
 */
// @inline
function shiftEach<Lane>(a: v128, counts: v128, isLeft: bool): v128 {
  const top = i32(8 * sizeof<Lane>() - 1);
  for (let bit = 0; 1 << bit < top; bit++) {
    const hasBit = v128.shl<Lane>(counts, top - bit);
    const mask = sizeof<Lane>() === 8 ? i64x2.shr_s(hasBit, top) : i32x4.shr_s(hasBit, top);
    a = v128.bitselect(isLeft ? v128.shl<Lane>(a, 1 << bit) : v128.shr<Lane>(a, 1 << bit), a, mask);
  }
  const inRange = v128.eq<Lane>(v128.shr<Lane>(counts, ctz(top + 1)), i64x2.splat(0));
  return v128.bitselect(a, isSigned<Lane>() ? v128.shr<Lane>(a, top) : i64x2.splat(0), inRange);
}

export function shiftEachLeft<Lane>(a: v128, counts: v128): v128 {
  return shiftEach<Lane>(a, counts, true);
}

/** Shifts each lane right. The shift is arithmetic if the type `Lane` is signed, and logical otherwise. */
export function shiftEachRight<Lane>(a: v128, counts: v128): v128 {
  return shiftEach<Lane>(a, counts, false);
}
