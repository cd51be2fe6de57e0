// F2XM1, FYL2X and FYL2XP1. Results are left unrounded in the first operand.
import { multiply } from './arithmetic';
import { LN_2, LOG2_E, ONE, ROOT_2 } from './constants';
import { Exception, raise } from './environment';
import { noteApproximate } from './formats';
import { INTEGER_BIT, Kind, noteDenormals, propagateNan, propagateNans, REAL_SIZE, Real } from './real';
import { exponentialMinusOneSeries, hyperbolicArctangentSeries } from './series';
import { addWide, divideWide, exceedsInMagnitude, multiplyWide, subtractWide } from './wide';

const scratch = Real.at(memory.data(REAL_SIZE, 8));

function isUnit(x: Real): bool {
  return x.kind === Kind.Finite && x.exponent === 0 && x.significand === INTEGER_BIT;
}

/** 2^x − 1. For |x| > 1 the manual leaves the result undefined, and silicon returns x unchanged. */
export function powerOfTwoMinusOne(x: Real): void {
  if (propagateNan(x) || x.kind === Kind.Zero) return;
  if (x.kind === Kind.Infinite) {
    if (x.negative) x.setInteger(-1);
    return;
  }
  noteDenormals(x, x);
  raise(Exception.Inexact);
  if (isUnit(x) && x.negative) x.exponent = -1;
  else if (x.exponent < 0) {
    multiplyWide(x, LN_2);
    exponentialMinusOneSeries(x);
    x.tail |= 1;
  }
}

/** log2(1 + x) for a small x, from ln(1 + x) = 2 artanh(x / (x + 2)). */
function logarithmNearOne(x: Real): void {
  scratch.setInteger(2);
  addWide(scratch, x);
  divideWide(x, scratch);
  hyperbolicArctangentSeries(x);
  multiplyWide(x, LOG2_E);
  x.exponent++;
}

/** log2(x) for a positive, finite x. */
function logarithm(x: Real): void {
  const whole = x.exponent + i32(x.significand > ROOT_2.significand);
  x.exponent -= whole;
  subtractWide(x, ONE);
  logarithmNearOne(x);
  scratch.setInteger(whole);
  addWide(x, scratch);
}

/** Multiplies the logarithm in `x` by `y`. A finite product is computed to 128 bits. */
function finishProduct(x: Real, y: Real): void {
  if (x.kind !== Kind.Finite || y.kind !== Kind.Finite) {
    multiply(x, y);
    return;
  }
  const exact = x.tail === 0;
  multiplyWide(x, y);
  if (!exact) x.tail |= 1;
  noteApproximate(x);
}

/** y × log2(x) */
export function scaledLogarithm(x: Real, y: Real): void {
  if (propagateNans(x, y)) return;
  if (x.kind === Kind.Zero) {
    if (y.kind === Kind.Finite) raise(Exception.ZeroDivide);
    y.denormal = false;
    x.setInfinite(true);
  } else if (x.negative) {
    x.invalidate();
    return;
  }
  noteDenormals(x, y);
  if (x.kind === Kind.Finite) logarithm(x);
  finishProduct(x, y);
}

/** y × log2(1 + x). The manual defines it only for |x| < 1 − √2/2. For x ≤ −1, silicon returns x unchanged. */
export function scaledLogarithmOfOnePlus(x: Real, y: Real): void {
  if (propagateNans(x, y)) return;
  if (x.kind === Kind.Infinite && x.negative) {
    x.invalidate();
    return;
  }
  noteDenormals(x, y);
  if (x.kind === Kind.Finite && y.kind === Kind.Finite) {
    if (x.negative && !exceedsInMagnitude(ONE, x)) {
      raise(Exception.Inexact);
      return;
    }
    if (x.exponent < -2) logarithmNearOne(x);
    else {
      addWide(x, ONE);
      logarithm(x);
    }
  }
  finishProduct(x, y);
}
