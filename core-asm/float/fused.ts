// The fused multiply-add, which keeps all bits of the product and so is rounded only once.
import { add, multiply } from './arithmetic';
import { Exception, Rounding, raise, rounding } from './environment';
import { Kind, noteDenormals, propagateNan, Real } from './real';
import { addWide } from './wide';

function isInvalid(a: Real, b: Real, c: Real): bool {
  if (a.kind !== Kind.Infinite && b.kind !== Kind.Infinite) return false;
  if (a.kind === Kind.Zero || b.kind === Kind.Zero) return true;
  return c.kind === Kind.Infinite && c.negative !== (a.negative !== b.negative);
}

/** Leaves `a * b + c` in `a`. The operands have at most 53 bits, so the product fits in the 128 bits of a `Real`. */
export function multiplyAdd(a: Real, b: Real, c: Real): void {
  if (a.isNan || b.isNan || c.isNan) {
    // The first NaN operand is the result. With a NaN operand, zero times infinity raises no invalid exception.
    if (b.kind === Kind.SignallingNan || c.kind === Kind.SignallingNan) raise(Exception.Invalid);
    if (!a.isNan) a.copy(b.isNan ? b : c);
    propagateNan(a);
    return;
  }
  if (isInvalid(a, b, c)) {
    a.invalidate();
    return;
  }
  noteDenormals(c, c);
  multiply(a, b);
  if (a.kind !== Kind.Finite || c.kind !== Kind.Finite) add(a, c);
  else {
    addWide(a, c);
    if ((a.kind as Kind) === Kind.Zero) a.setZero(rounding === Rounding.Down);
  }
}
