// The steps of SHA-1 and SHA-256 (FIPS 180-4) that the SHA instructions perform. SHA-1 has its first word in the
// highest lane, and SHA-256 has its first message word in the lowest lane.

// @inline
function choose(x: u32, y: u32, z: u32): u32 {
  return z ^ (x & (y ^ z));
}

// @inline
function majority(x: u32, y: u32, z: u32): u32 {
  return (x & y) | (z & (x | y));
}

// @inline
function rotateLanesRight(a: v128, count: i32): v128 {
  return v128.or(i32x4.shr_u(a, count), i32x4.shl(a, 32 - count));
}

const SHA1_CONSTANTS: usize = memory.data<u32>([0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6]);

// @inline
export function sha1Constant(stage: u32): i32 {
  return load<i32>(SHA1_CONSTANTS + (stage & 3) * 4);
}

/**
 * SHA1RNDS4. E has already been added to the first word of `message`. `stage`, from 0 to 3, says which group of twenty
 * rounds these four rounds belong to.
 */
export function sha1Rounds(state: v128, message: v128, stage: u32): v128 {
  let a: u32 = i32x4.extract_lane(state, 3);
  let b: u32 = i32x4.extract_lane(state, 2);
  let c: u32 = i32x4.extract_lane(state, 1);
  let d: u32 = i32x4.extract_lane(state, 0);
  let e: u32 = 0;
  let words = i32x4.add(message, i32x4.splat(sha1Constant(stage)));
  for (let round = 0; round < 4; round++) {
    const mixed = stage & 1 ? b ^ c ^ d : stage & 2 ? majority(b, c, d) : choose(b, c, d);
    const next = mixed + e + i32x4.extract_lane(words, 3) + rotl<u32>(a, 5);
    words = v128.shuffle<u32>(words, words, 3, 0, 1, 2);
    e = d;
    d = c;
    c = rotl<u32>(b, 30);
    b = a;
    a = next;
  }
  return i32x4(d, c, b, a);
}

export function sha1NextE(state: v128, message: v128): v128 {
  return i32x4.add(message, v128.and(rotateLanesRight(state, 2), i32x4(0, 0, 0, -1)));
}

export function sha1Message1(a: v128, b: v128): v128 {
  return v128.xor(a, v128.shuffle<u64>(b, a, 1, 2));
}

/** SHA1MSG2, which computes four new message words. The last word depends on the first, so it needs a second step. */
export function sha1Message2(a: v128, b: v128): v128 {
  const zero = i64x2.splat(0);
  const words = rotateLanesRight(v128.xor(a, v128.shuffle<u32>(zero, b, 3, 4, 5, 6)), 31);
  return v128.xor(words, rotateLanesRight(v128.shuffle<u32>(words, zero, 3, 4, 5, 6), 31));
}

// @inline
function sha256Sum(e: u32, f: u32, g: u32, hAndWord: u32): u32 {
  return hAndWord + choose(e, f, g) + (rotr<u32>(e, 6) ^ rotr<u32>(e, 11) ^ rotr<u32>(e, 25));
}

// @inline
function sha256Mix(a: u32, b: u32, c: u32): u32 {
  return majority(a, b, c) + (rotr<u32>(a, 2) ^ rotr<u32>(a, 13) ^ rotr<u32>(a, 22));
}

/** SHA256RNDS2. The low qword of `words` has two message words with their round constants added. */
export function sha256Rounds(cdgh: v128, abef: v128, words: v128): v128 {
  const a: u32 = i32x4.extract_lane(abef, 3);
  const b: u32 = i32x4.extract_lane(abef, 2);
  const e: u32 = i32x4.extract_lane(abef, 1);
  const f: u32 = i32x4.extract_lane(abef, 0);
  const c: u32 = i32x4.extract_lane(cdgh, 3);
  const g: u32 = i32x4.extract_lane(cdgh, 1);
  const sum1 = sha256Sum(e, f, g, i32x4.extract_lane(cdgh, 0) + i32x4.extract_lane(words, 0));
  const a1 = sum1 + sha256Mix(a, b, c);
  const e1 = sum1 + i32x4.extract_lane(cdgh, 2);
  const sum2 = sha256Sum(e1, e, f, g + i32x4.extract_lane(words, 1));
  return i32x4(e1, sum2 + c, a1, sum2 + sha256Mix(a1, a, b));
}

export function sha256Message1(a: v128, b: v128): v128 {
  const next = v128.shuffle<u32>(a, b, 1, 2, 3, 4);
  return i32x4.add(a, v128.xor(v128.xor(rotateLanesRight(next, 7), rotateLanesRight(next, 18)), i32x4.shr_u(next, 3)));
}

// @inline
function sigma1(words: v128): v128 {
  return v128.xor(v128.xor(rotateLanesRight(words, 17), rotateLanesRight(words, 19)), i32x4.shr_u(words, 10));
}

/**
 * SHA256MSG2, which computes four new message words. The upper two depend on the lower two, so they need a second step.
 */
export function sha256Message2(a: v128, b: v128): v128 {
  const zero = i64x2.splat(0);
  const lower = i32x4.add(a, sigma1(v128.shuffle<u64>(b, zero, 1, 2)));
  return i32x4.add(lower, sigma1(v128.shuffle<u64>(zero, lower, 1, 2)));
}
