// The 128-bit integer operations that Wasm lacks.

const LOW_HALF: u64 = 0xffffffff;

// @inline
export function multiplyHigh(a: u64, b: u64): u64 {
  const aLow = a & LOW_HALF;
  const bLow = b & LOW_HALF;
  const first = (a >> 32) * bLow + ((aLow * bLow) >> 32);
  const second = aLow * (b >> 32) + (first & LOW_HALF);
  return (a >> 32) * (b >> 32) + (first >> 32) + (second >> 32);
}

/** One 32-bit digit of a long division: `(high × 2^32 + next) / divisor`. */
// @inline
function quotientDigit(high: u64, next: u64, divisor: u64): u64 {
  const top = divisor >> 32;
  let digit = high / top;
  let rest = high - digit * top;
  while (digit > LOW_HALF || digit * (divisor & LOW_HALF) > ((rest << 32) | next)) {
    digit--;
    rest += top;
    if (rest > LOW_HALF) break;
  }
  return digit;
}

/**
 * `high:low / divisor`, for a divisor that has its top bit set and exceeds `high`.
 * The remainder is `low - quotient * divisor` in wrapping arithmetic.
 */
export function divide128(high: u64, low: u64, divisor: u64): u64 {
  const upper = quotientDigit(high, low >> 32, divisor);
  const rest = ((high << 32) | (low >> 32)) - upper * divisor;
  return (upper << 32) | quotientDigit(rest, low & LOW_HALF, divisor);
}

/** The square root of `high:low`, rounded down, for `high` ≥ 2^62. */
export function squareRoot128(high: u64, low: u64): u64 {
  // The estimate is good to 52 bits. One Newton step from there gives the root, or a value just above it.
  const estimate = <u64>min(sqrt(<f64>high) * 4294967296.0 + 8192.0, 18446744073709549568.0);
  let root: u64 = u64.MAX_VALUE;
  if (high < estimate) {
    const quotient = divide128(high, low, estimate);
    root = (estimate & quotient) + ((estimate ^ quotient) >> 1);
  } else if (high < root) {
    root = (root >> 1) + (divide128(high, low, root) >> 1) + 1;
  }
  while (exceeds(multiplyHigh(root, root), root * root, high, low)) root--;
  return root;
}

// @inline
export function exceeds(aHigh: u64, aLow: u64, bHigh: u64, bLow: u64): bool {
  return aHigh === bHigh ? aLow > bLow : aHigh > bHigh;
}
