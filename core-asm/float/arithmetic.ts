// Addition, subtraction, multiplication, division, square root and comparison. Each arithmetic operation leaves its
// result in the first operand, with enough bits to be rounded correctly to any format. `Real.tail`, the bits below the
// 64-bit significand, has to be 0 in both operands. The second operand may be overwritten.
import { Exception, Rounding, raise, rounding } from './environment';
import { divide128, multiplyHigh, squareRoot128 } from './integer';
import { INTEGER_BIT, Kind, noteDenormals, propagateNan, propagateNans, Real } from './real';

export const enum Order {
  Less = 0,
  Equal = 1,
  Greater = 2,
  Unordered = 3,
}

export function add(a: Real, b: Real): void {
  if ((a.kind | b.kind) !== Kind.Finite) {
    addSpecial(a, b);
    return;
  }
  noteDenormals(a, b);
  const swap = smallerMagnitude(a, b);
  const large = swap ? b : a;
  const small = swap ? a : b;
  const exponent = large.exponent;
  if (exponent !== small.exponent) small.denormalize(exponent - small.exponent);
  const tail = small.tail;
  if (a.negative === b.negative) {
    const sum = large.significand + small.significand;
    const carry = sum < large.significand;
    a.significand = carry ? INTEGER_BIT | (sum >> 1) : sum;
    a.tail = carry ? (sum << 63) | (tail >> 1) | (tail & 1) : tail;
    a.exponent = exponent + i32(carry);
    return;
  }
  const difference = large.significand - small.significand - u64(tail !== 0);
  a.negative = large.negative;
  if ((difference | tail) === 0) a.setZero(rounding === Rounding.Down);
  else a.normalize(exponent, difference, 0 - tail);
}

function addSpecial(a: Real, b: Real): void {
  if (propagateNans(a, b)) return;
  noteDenormals(a, b);
  if (a.kind === b.kind && a.negative !== b.negative) {
    if (a.kind === Kind.Infinite) a.invalidate();
    else a.setZero(rounding === Rounding.Down);
  } else if (b.kind === Kind.Infinite || a.kind === Kind.Zero) a.copy(b);
}

// @inline
export function subtract(a: Real, b: Real): void {
  if (!b.isNan) b.negative = !b.negative;
  add(a, b);
}

export function multiply(a: Real, b: Real): void {
  const negative = a.negative !== b.negative;
  if ((a.kind | b.kind) === Kind.Finite) {
    noteDenormals(a, b);
    a.negative = negative;
    a.normalize(a.exponent + b.exponent + 1, multiplyHigh(a.significand, b.significand), a.significand * b.significand);
    return;
  }
  if (propagateNans(a, b)) return;
  noteDenormals(a, b);
  const zero = a.kind === Kind.Zero || b.kind === Kind.Zero;
  const infinite = a.kind === Kind.Infinite || b.kind === Kind.Infinite;
  if (zero && infinite) a.invalidate();
  else if (zero) a.setZero(negative);
  else a.setInfinite(negative);
}

export function divide(a: Real, b: Real): void {
  if ((a.kind | b.kind) !== Kind.Finite) {
    divideSpecial(a, b);
    return;
  }
  noteDenormals(a, b);
  const divisor = b.significand;
  const halve = a.significand >= divisor;
  const low: u64 = halve ? a.significand << 63 : 0;
  const quotient = divide128(a.significand >> u64(halve), low, divisor);
  const rest = low - quotient * divisor;
  a.set(Kind.Finite, a.negative !== b.negative, a.exponent - b.exponent - i32(!halve), quotient);
  // The remainder only has to be compared with half the divisor. It never equals exactly half, because a quotient of
  // 64-bit significands cannot lie halfway between two 64-bit values.
  a.tail = (rest > divisor - rest ? INTEGER_BIT : 0) | u64(rest !== 0);
}

function divideSpecial(a: Real, b: Real): void {
  if (propagateNans(a, b)) return;
  const negative = a.negative !== b.negative;
  if (a.kind === b.kind) {
    a.invalidate();
    return;
  }
  if (a.kind === Kind.Finite && b.kind === Kind.Zero) raise(Exception.ZeroDivide);
  else noteDenormals(a, b);
  if (a.kind === Kind.Infinite || b.kind === Kind.Zero) a.setInfinite(negative);
  else a.setZero(negative);
}

export function squareRoot(a: Real): void {
  if (propagateNan(a) || a.kind === Kind.Zero) return;
  if (a.negative) a.invalidate();
  if (a.kind !== Kind.Finite) return;
  noteDenormals(a, a);
  const even = (a.exponent & 1) === 0;
  const high = a.significand >> u64(even);
  const low: u64 = even ? a.significand << 63 : 0;
  const root = squareRoot128(high, low);
  const rest = low - root * root;
  const restHigh = high - multiplyHigh(root, root) - u64(low < root * root);
  a.set(Kind.Finite, false, a.exponent >> 1, root);
  // The exact root is above `root + 1/2` if the remainder exceeds `root`.
  a.tail = (restHigh !== 0 || rest > root ? INTEGER_BIT : 0) | u64((rest | restHigh) !== 0);
}

/**
 * Compares `a` with `b`, and changes neither. If `signalling` is set, even a quiet NaN raises the invalid exception.
 */
export function compare(a: Real, b: Real, signalling: bool): Order {
  if (a.isNan || b.isNan) {
    if (signalling || a.kind > Kind.QuietNan || b.kind > Kind.QuietNan) raise(Exception.Invalid);
    return Order.Unordered;
  }
  noteDenormals(a, b);
  if (a.kind === Kind.Zero && b.kind === Kind.Zero) return Order.Equal;
  if (a.negative !== b.negative) return a.negative ? Order.Less : Order.Greater;
  let smaller: bool = a.kind === Kind.Zero || b.kind === Kind.Infinite;
  if (a.kind === b.kind) {
    if (a.kind === Kind.Infinite || (a.exponent === b.exponent && a.significand === b.significand)) return Order.Equal;
    smaller = smallerMagnitude(a, b);
  }
  return smaller !== a.negative ? Order.Less : Order.Greater;
}

// @inline
function smallerMagnitude(a: Real, b: Real): bool {
  return a.exponent === b.exponent ? a.significand < b.significand : a.exponent < b.exponent;
}
