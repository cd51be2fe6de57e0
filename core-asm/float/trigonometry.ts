// FSIN, FCOS, FPTAN and FPATAN. Results are left unrounded in the first operand.
import { ONE, PI, REDUCER_HIGH, REDUCER_LOW, TAN_EIGHTH_PI } from './constants';
import { Exception, Rounding, raise } from './environment';
import { noteApproximate } from './formats';
import { Kind, noteDenormals, propagateNan, propagateNans, REAL_SIZE, Real } from './real';
import { roundToIntegral, wholeMagnitude } from './round';
import { arctangentSeries, cosineSeries, sineSeries } from './series';
import { addWide, divideWide, exceedsInMagnitude, multiplyWide, subtractWide } from './wide';

/** For |x| below 2^-68, silicon gives sin x = tan x = x and cos x = 1, in every rounding mode. */
const NEGLIGIBLE_EXPONENT = -68;

const turns = Real.at(memory.data(REAL_SIZE, 8));
const scratch = Real.at(memory.data(REAL_SIZE, 8));

/**
 * Whether `x` is in range for FSIN, FCOS and FPTAN. The x87 leaves an angle unchanged if its magnitude is 2^63 or more.
 */
export function isReducible(x: Real): bool {
  return x.kind !== Kind.Finite || x.exponent < 63;
}

function subtractTurns(x: Real, part: Real): void {
  scratch.copy(turns);
  multiplyWide(scratch, part);
  subtractWide(x, scratch);
}

/**
 * Reduces the angle `x`: subtracts the nearest multiple n × π/2 from it, with no rounding error. Returns n modulo 4,
 * which is the angle's quadrant.
 */
function reduce(x: Real): u32 {
  scratch.copy(REDUCER_HIGH);
  addWide(scratch, REDUCER_LOW);
  turns.copy(x);
  divideWide(turns, scratch);
  roundToIntegral(turns, Rounding.Nearest);
  subtractTurns(x, REDUCER_HIGH);
  subtractTurns(x, REDUCER_LOW);
  const count = <u32>wholeMagnitude(turns);
  return (turns.negative ? 0 - count : count) & 3;
}

/** Replaces a reduced angle `x` with sin(x + `quadrant` × π/2). */
function sineInQuadrant(x: Real, quadrant: u32): void {
  if ((quadrant & 1) !== 0) cosineSeries(x);
  else sineSeries(x);
  if ((quadrant & 2) !== 0) x.negative = !x.negative;
  x.tail |= 1;
}

/**
 * Raises the operand's exceptions, and turns an infinity into a NaN. Returns false if `x` is then a NaN, zero, or too
 * small to need a Taylor series.
 */
function needsSeries(x: Real): bool {
  if (x.kind === Kind.Infinite) x.invalidate();
  if (propagateNan(x) || x.kind === Kind.Zero) return false;
  noteDenormals(x, x);
  raise(Exception.Inexact);
  return x.exponent >= NEGLIGIBLE_EXPONENT;
}

export function sine(x: Real): void {
  if (needsSeries(x)) sineInQuadrant(x, reduce(x));
  else noteApproximate(x);
}

export function cosine(x: Real): void {
  if (needsSeries(x)) sineInQuadrant(x, reduce(x) + 1);
  else if (!x.isNan) x.copy(ONE);
}

export function tangent(x: Real): void {
  if (!needsSeries(x)) {
    noteApproximate(x);
    return;
  }
  const quadrant = reduce(x);
  scratch.copy(x);
  sineInQuadrant(x, quadrant);
  sineInQuadrant(scratch, quadrant + 1);
  divideWide(x, scratch);
  x.tail |= 1;
}

/** Adds `count` times π/4. */
function addEighthTurns(angle: Real, count: i32): void {
  scratch.setInteger(count);
  multiplyWide(scratch, PI);
  scratch.exponent -= 2;
  addWide(angle, scratch);
}

/** The arctangent of a ratio in (0, 1]. */
function arctangentOfRatio(ratio: Real): void {
  const large = exceedsInMagnitude(ratio, TAN_EIGHTH_PI);
  if (large) {
    scratch.copy(ratio);
    addWide(scratch, ONE);
    subtractWide(ratio, ONE);
    divideWide(ratio, scratch);
  }
  if (ratio.exponent >= NEGLIGIBLE_EXPONENT) arctangentSeries(ratio);
  if (large) addEighthTurns(ratio, 1);
}

/** Sets `y` to the angle of the point (x, y), which has to lie in the first quadrant. */
function firstQuadrantAngle(y: Real, x: Real): void {
  if (y.kind === Kind.Finite && x.kind === Kind.Finite) {
    const steep = exceedsInMagnitude(y, x);
    const ratio = steep ? x : y;
    divideWide(ratio, steep ? y : x);
    arctangentOfRatio(ratio);
    if (!steep) return;
    y.copy(ratio);
    y.negative = true;
    addEighthTurns(y, 2);
    return;
  }
  let eighths = 2;
  if (x.kind === Kind.Infinite) eighths = i32(y.kind === Kind.Infinite);
  else if (y.kind === Kind.Zero) eighths = 0;
  y.setZero(false);
  addEighthTurns(y, eighths);
}

/** FPATAN. Sets `y` to the angle of the point (x, y). */
export function arctangent(y: Real, x: Real): void {
  if (propagateNans(y, x)) return;
  noteDenormals(y, x);
  const below = y.negative;
  const left = x.negative;
  y.negative = false;
  x.negative = false;
  firstQuadrantAngle(y, x);
  if (left) {
    y.negative = true;
    addEighthTurns(y, 4);
  }
  y.negative = below;
  noteApproximate(y);
}
