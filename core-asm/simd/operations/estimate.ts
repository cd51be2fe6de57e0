// The reciprocal estimates RCPPS, RCPSS, RSQRTPS and RSQRTSS, which raise no exceptions. The manual only limits their
// relative error to 1.5 * 2^-12, and each vendor's results differ.
//
// Here the operand's low bits are ignored, so that the operand stands for an interval of numbers. The result is the
// exact function at the midpoint of that interval, rounded to twelve fraction bits.

const SIGN: u32 = 0x80000000;
const INFINITE: u32 = 0x7f800000;
const QUIET: u32 = 0x00400000;
const LEAST_NORMAL: u32 = 0x00800000;
const INDEFINITE: u32 = 0xffc00000;
/** 2^126. The reciprocal of this or any larger number is flushed to zero. */
const TOO_LARGE: u32 = 0x7e800000;

/** The midpoint of the interval of numbers that equal `bits` in all but their `ignored` lowest bits. */
// @inline
function middleOf(bits: u32, ignored: u32): f64 {
  return reinterpret<f32>(((bits >> (ignored - 1)) | 1) << (ignored - 1));
}

// @inline
function twelveBits(value: f64): u32 {
  return (reinterpret<u32>(<f32>value) + 0x400) & ~0x7ff;
}

export function reciprocal(bits: u32): u32 {
  const magnitude = bits & ~SIGN;
  if (magnitude > INFINITE) return bits | QUIET;
  if (magnitude < LEAST_NORMAL) return (bits & SIGN) | INFINITE;
  return magnitude >= TOO_LARGE ? bits & SIGN : twelveBits(1 / middleOf(bits, 12));
}

export function reciprocalRoot(bits: u32): u32 {
  const magnitude = bits & ~SIGN;
  if (magnitude > INFINITE) return bits | QUIET;
  if (magnitude < LEAST_NORMAL) return (bits & SIGN) | INFINITE;
  if (bits !== magnitude) return INDEFINITE;
  return bits === INFINITE ? 0 : twelveBits(1 / sqrt(middleOf(bits, 13)));
}
