// Arithmetic on all 128 bits of a `Real`, for the transcendental functions and FMA. Operands are finite or zero. The
// result replaces the first operand, and the second operand is unchanged. Results are truncated instead of rounded, and
// no exception is raised.
import { divide128, exceeds, multiplyHigh } from './integer';
import { INTEGER_BIT, Kind, REAL_SIZE, Real } from './real';

const aligned = Real.at(memory.data(REAL_SIZE, 8));
const product = Real.at(memory.data(REAL_SIZE, 8));
const residue = Real.at(memory.data(REAL_SIZE, 8));

export function exceedsInMagnitude(a: Real, b: Real): bool {
  return a.exponent === b.exponent ? exceeds(a.significand, a.tail, b.significand, b.tail) : a.exponent > b.exponent;
}

export function addWide(a: Real, b: Real): void {
  addSigned(a, b, b.negative);
}

export function subtractWide(a: Real, b: Real): void {
  addSigned(a, b, !b.negative);
}

function addSigned(a: Real, b: Real, negative: bool): void {
  if (b.kind === Kind.Zero) return;
  const opposite = a.negative !== negative;
  if (a.kind === Kind.Zero || exceedsInMagnitude(b, a)) {
    aligned.copy(a);
    a.copy(b);
    a.negative = negative;
    if (aligned.kind === Kind.Zero) return;
  } else aligned.copy(b);
  if (aligned.exponent !== a.exponent) aligned.denormalize(a.exponent - aligned.exponent);

  if (opposite) {
    const high = a.significand - aligned.significand - u64(a.tail < aligned.tail);
    const low = a.tail - aligned.tail;
    if ((high | low) === 0) a.setZero(false);
    else a.normalize(a.exponent, high, low);
    return;
  }
  const low = a.tail + aligned.tail;
  const high = a.significand + aligned.significand + u64(low < a.tail);
  const carry = exceeds(a.significand, a.tail, high, low);
  a.significand = high;
  a.tail = low;
  if (!carry) return;
  a.denormalize(1);
  a.significand |= INTEGER_BIT;
}

export function multiplyWide(a: Real, b: Real): void {
  a.negative = a.negative !== b.negative;
  if (a.kind === Kind.Zero || b.kind === Kind.Zero) {
    a.setZero(a.negative);
    return;
  }
  const cross = multiplyHigh(a.significand, b.tail);
  const middle = cross + multiplyHigh(a.tail, b.significand);
  const low = middle + a.significand * b.significand;
  const high = multiplyHigh(a.significand, b.significand) + u64(middle < cross) + u64(low < middle);
  a.normalize(a.exponent + b.exponent + 1, high, low);
}

/** Divides `a` by the leading 64 bits of `b`. The quotient has at least 63 bits. */
function divideRoughly(a: Real, b: Real): void {
  if (a.kind === Kind.Zero) return;
  a.negative = a.negative !== b.negative;
  a.normalize(a.exponent - b.exponent, divide128(a.significand >> 1, a.significand << 63, b.significand), 0);
}

/** Divides `a` by `b`, which must not be zero. */
export function divideWide(a: Real, b: Real): void {
  residue.copy(a);
  divideRoughly(a, b);
  product.copy(a);
  multiplyWide(product, b);
  subtractWide(residue, product);
  divideRoughly(residue, b);
  addWide(a, residue);
}
