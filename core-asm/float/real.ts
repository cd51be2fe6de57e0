// `Real`, an unpacked floating-point number. Arithmetic in every format is done on this one representation.
import { Exception, NanRule, nanRule, raise } from './environment';

export const enum Kind {
  /** Finite and not zero. */
  Finite = 0,
  Zero = 1,
  Infinite = 2,
  QuietNan = 3,
  SignallingNan = 4,
  /** An 80-bit pattern that the 387 and later refuse: an unnormal, a pseudo-infinity or a pseudo-NaN. */
  Unsupported = 5,
}

export const INTEGER_BIT: u64 = 0x8000000000000000;
export const QUIET_BIT: u64 = 0x4000000000000000;
export const REAL_SIZE = 32;

/**
 * A finite value is `significand` × 2^(exponent − 63), and `tail` extends the significand with 64 fraction bits. The
 * significand's top bit is set. A NaN keeps its payload in `significand`, aligned as in the 80-bit format.
 */
@unmanaged
export class Real {
  significand: u64;
  /**
   * The 64 bits below the significand, which are kept until rounding. The lowest bit is a sticky bit: it is set if any
   * discarded bit was set.
   */
  tail: u64;
  exponent: i32;
  kind: Kind;
  negative: bool;
  /** The number was denormal in the format that it was unpacked from. */
  denormal: bool;

  /** The `Real` at an address. Every `Real` is static, and is created with `Real.at(memory.data(REAL_SIZE, 8))`. */
  @inline static at(address: usize): Real {
    return changetype<Real>(address);
  }

  @inline get isNan(): bool {
    return this.kind >= Kind.QuietNan;
  }

  @inline set(kind: Kind, negative: bool, exponent: i32, significand: u64): void {
    this.significand = significand;
    this.tail = 0;
    this.exponent = exponent;
    this.kind = kind;
    this.negative = negative;
    this.denormal = false;
  }

  copy(from: Real): void {
    this.set(from.kind, from.negative, from.exponent, from.significand);
    this.tail = from.tail;
    this.denormal = from.denormal;
  }

  setZero(negative: bool): void {
    this.set(Kind.Zero, negative, 0, 0);
  }

  setInfinite(negative: bool): void {
    this.set(Kind.Infinite, negative, 0, INTEGER_BIT);
  }

  /** The default NaN, which the manual calls the real indefinite. */
  setIndefinite(): void {
    this.set(Kind.QuietNan, true, 0, INTEGER_BIT | QUIET_BIT);
  }

  /** Raises the invalid exception, and sets the value to the default NaN, which is that exception's masked response. */
  invalidate(): void {
    raise(Exception.Invalid);
    this.setIndefinite();
  }

  setMagnitude(negative: bool, magnitude: u64): void {
    if (magnitude === 0) {
      this.setZero(negative);
      return;
    }
    const shift = clz(magnitude);
    this.set(Kind.Finite, negative, 63 - <i32>shift, magnitude << shift);
  }

  setInteger(value: i64): void {
    this.setMagnitude(value < 0, <u64>(value < 0 ? -value : value));
  }

  /** Sets the magnitude to (`high` + `low` / 2^64) × 2^(exponent − 63). That value must not be zero. */
  @inline normalize(exponent: i32, high: u64, low: u64): void {
    if (high === 0) {
      high = low;
      low = 0;
      exponent -= 64;
    }
    const shift = clz(high);
    this.significand = (high << shift) | ((low >> 1) >> (63 - shift));
    this.tail = low << shift;
    this.exponent = exponent - <i32>shift;
  }

  /** Increases the exponent by `count`, which is positive, and shifts the significand right to keep the same value. */
  denormalize(count: i32): void {
    const high = this.significand;
    const low = this.tail;
    this.exponent += count;
    this.significand = count < 64 ? high >> count : 0;
    if (count < 64) this.tail = (high << (64 - count)) | (low >> count) | u64(low << (64 - count) !== 0);
    else if (count === 64) this.tail = high | u64(low !== 0);
    else if (count < 128) this.tail = (high >> (count - 64)) | u64(((high << (128 - count)) | low) !== 0);
    else this.tail = 1;
  }
}

/** If `a` is a NaN or unsupported, turns it into the operation's result and returns true. */
export function propagateNan(a: Real): bool {
  if (a.kind === Kind.Unsupported) a.invalidate();
  if (a.kind === Kind.SignallingNan) {
    raise(Exception.Invalid);
    a.kind = Kind.QuietNan;
    a.significand |= QUIET_BIT;
  }
  return a.isNan;
}

/** If either operand is a NaN or unsupported, leaves the operation's result in `a` and returns true. */
export function propagateNans(a: Real, b: Real): bool {
  if (!a.isNan && !b.isNan) return false;
  if (a.kind === Kind.Unsupported || b.kind === Kind.Unsupported) {
    a.invalidate();
    return true;
  }
  if (a.kind === Kind.SignallingNan || b.kind === Kind.SignallingNan) raise(Exception.Invalid);
  if (!a.isNan || (b.isNan && nanRule === NanRule.Larger && outranks(b, a))) a.copy(b);
  return propagateNan(a);
}

/** Whether the x87 prefers NaN `a` to NaN `b`. The larger significand wins, so a quiet NaN beats a signalling NaN. */
function outranks(a: Real, b: Real): bool {
  return a.significand === b.significand ? b.negative : a.significand > b.significand;
}

/**
 * Raises the denormal exception if an operand is denormal. Call it only once a NaN operand, an invalid operation and a
 * zero divisor have been ruled out, because those take priority.
 */
// @inline
export function noteDenormals(a: Real, b: Real): void {
  if (a.denormal || b.denormal) raise(Exception.Denormal);
}

assert(offsetof<Real>() <= usize(REAL_SIZE));
