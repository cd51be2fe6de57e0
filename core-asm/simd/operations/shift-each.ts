// The AVX2 shifts, in which each lane has its own count. A count of the lane's width or more clears the lane, or for an
// arithmetic shift fills it with its sign.

/** Shifts by one power of two at a time, in the lanes whose count has that bit. */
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

/** Arithmetic if `Lane` is signed. */
export function shiftEachRight<Lane>(a: v128, counts: v128): v128 {
  return shiftEach<Lane>(a, counts, false);
}
