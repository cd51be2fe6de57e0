// PCLMULQDQ: multiplication without carries, made from integer multiplications.

const EVERY_FOURTH: u64 = 0x1111_1111_1111_1111;

/**
 * The carry-less product of two 32-bit values. Each factor is split into four parts, each of which keeps every fourth
 * bit. In the integer product of two such parts, at most eight ones are added at any bit position. That sum fits in
 * four bits, so no carry reaches the next kept bit.
 */
// @inline
function multiply32(a: u64, b: u64): u64 {
  const a0 = a & EVERY_FOURTH;
  const a1 = a & (EVERY_FOURTH << 1);
  const a2 = a & (EVERY_FOURTH << 2);
  const a3 = a & (EVERY_FOURTH << 3);
  const b0 = b & EVERY_FOURTH;
  const b1 = b & (EVERY_FOURTH << 1);
  const b2 = b & (EVERY_FOURTH << 2);
  const b3 = b & (EVERY_FOURTH << 3);
  return (
    (((a0 * b0) ^ (a1 * b3) ^ (a2 * b2) ^ (a3 * b1)) & EVERY_FOURTH) |
    (((a0 * b1) ^ (a1 * b0) ^ (a2 * b3) ^ (a3 * b2)) & (EVERY_FOURTH << 1)) |
    (((a0 * b2) ^ (a1 * b1) ^ (a2 * b0) ^ (a3 * b3)) & (EVERY_FOURTH << 2)) |
    (((a0 * b3) ^ (a1 * b2) ^ (a2 * b1) ^ (a3 * b0)) & (EVERY_FOURTH << 3))
  );
}

/**
 * PCLMULQDQ. Bits 0 and 4 of `control` choose a qword of each operand. Karatsuba's method builds the product from three
 * 32-bit products.
 */
export function multiplyCarryless(first: v128, second: v128, control: u32): v128 {
  const a = select<u64>(i64x2.extract_lane(first, 1), i64x2.extract_lane(first, 0), control & 1);
  const b = select<u64>(i64x2.extract_lane(second, 1), i64x2.extract_lane(second, 0), control & 0x10);
  const low = multiply32(u32(a), u32(b));
  const high = multiply32(a >> 32, b >> 32);
  const middle = multiply32(u32(a ^ (a >> 32)), u32(b ^ (b >> 32))) ^ low ^ high;
  return i64x2(low ^ (middle << 32), high ^ (middle >> 32));
}
