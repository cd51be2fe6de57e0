// Taylor series, computed with the 128-bit arithmetic of wide.ts. Each has enough terms to be accurate to 80 bits over
// the range that its comment gives.
import { ONE } from './constants';
import { REAL_SIZE, Real } from './real';
import { addWide, divideWide, multiplyWide } from './wide';

const FACTORIALS = 24;
const RECIPROCALS = 60;
/** Tables of 1/n! and 1/n, indexed by n. */
const inverseFactorials = memory.data(FACTORIALS * REAL_SIZE, 8);
const reciprocals = memory.data(RECIPROCALS * REAL_SIZE, 8);
const sum = Real.at(memory.data(REAL_SIZE, 8));
const square = Real.at(memory.data(REAL_SIZE, 8));

// @inline
function entry(table: usize, index: i32): Real {
  return Real.at(table + index * REAL_SIZE);
}

function buildTables(): void {
  entry(inverseFactorials, 0).copy(ONE);
  for (let n = 1; n < RECIPROCALS; n++) {
    sum.setInteger(n);
    entry(reciprocals, n).copy(ONE);
    divideWide(entry(reciprocals, n), sum);
    if (n >= FACTORIALS) continue;
    entry(inverseFactorials, n).copy(entry(inverseFactorials, n - 1));
    divideWide(entry(inverseFactorials, n), sum);
  }
}
buildTables();

/**
 * Sets `sum` to the polynomial in `z` whose coefficients are the entries `first`, `first + step`, ... `last` of
 * `table`.
 */
function evaluate(z: Real, table: usize, first: i32, step: i32, last: i32): void {
  sum.copy(entry(table, last));
  for (let index = last - step; index >= first; index -= step) {
    multiplyWide(sum, z);
    addWide(sum, entry(table, index));
  }
}

function evaluateInSquare(x: Real, alternating: bool, table: usize, first: i32, last: i32): void {
  square.copy(x);
  multiplyWide(square, x);
  square.negative = alternating;
  evaluate(square, table, first, 2, last);
}

/** Replaces x with e^x − 1, for |x| ≤ ln 2. */
export function exponentialMinusOneSeries(x: Real): void {
  evaluate(x, inverseFactorials, 1, 1, 22);
  multiplyWide(x, sum);
}

/** Replaces x with sin x, for |x| ≤ π/4. */
export function sineSeries(x: Real): void {
  evaluateInSquare(x, true, inverseFactorials, 1, 23);
  multiplyWide(x, sum);
}

/** Replaces x with cos x, for |x| ≤ π/4. */
export function cosineSeries(x: Real): void {
  evaluateInSquare(x, true, inverseFactorials, 0, 22);
  x.copy(sum);
}

/** Replaces x with arctan x, for |x| ≤ tan(π/8). */
export function arctangentSeries(x: Real): void {
  evaluateInSquare(x, true, reciprocals, 1, 59);
  multiplyWide(x, sum);
}

/** Replaces x with artanh x, for |x| ≤ 3 − 2√2, which is about 0.17. */
export function hyperbolicArctangentSeries(x: Real): void {
  evaluateInSquare(x, false, reciprocals, 1, 31);
  multiplyWide(x, sum);
}
