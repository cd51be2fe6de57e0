// The comparison behind PCMPESTRI, PCMPESTRM, PCMPISTRI and PCMPISTRM. A set of string elements is passed as a bit
// mask, with bit n for element n.
import { byteIndices, laneMask } from './shuffle';

/** The bits of the immediate. */
export const enum Control {
  Words = 0x01,
  Signed = 0x02,
  Aggregation = 0x0c,
  Negate = 0x10,
  OnlyValid = 0x20,
  /**
   * For an instruction that returns an index, this bit selects the last match instead of the first. For an instruction
   * that returns a mask, this bit expands each bit of the mask to a whole element.
   */
  OtherOutput = 0x40,
}

export const enum Aggregation {
  EqualAny = 0x00,
  Ranges = 0x04,
  EqualEach = 0x08,
  EqualOrdered = 0x0c,
}

// @inline
export function elementCount(control: u32): i32 {
  return 16 >> (control & Control.Words);
}

// @inline
function equal(a: v128, b: v128, control: u32): u32 {
  return (control & Control.Words) !== 0 ? i16x8.bitmask(i16x8.eq(a, b)) : i8x16.bitmask(i8x16.eq(a, b));
}

function atMost(a: v128, b: v128, control: u32): u32 {
  const signed = (control & Control.Signed) !== 0;
  if ((control & Control.Words) !== 0) return i16x8.bitmask(signed ? i16x8.le_s(a, b) : i16x8.le_u(a, b));
  return i8x16.bitmask(signed ? i8x16.le_s(a, b) : i8x16.le_u(a, b));
}

/** One element of `a` in every lane. */
// @inline
function repeated(a: v128, index: i32, control: u32): v128 {
  const words = (control & Control.Words) !== 0;
  return i8x16.swizzle(a, i16x8.splat(<i16>(words ? 0x0100 + 0x0202 * index : 0x0101 * index)));
}

/** The length of a string that ends at its first zero. */
export function implicitLength(a: v128, control: u32): i32 {
  return ctz(equal(a, i64x2.splat(0), control) | (1 << elementCount(control)));
}

/**
 * The length of a string, for the forms that take it from a general register. It is the register's absolute value,
 * limited to the number of elements.
 */
export function explicitLength(register: i64, control: u32): i32 {
  return <i32>min(<u64>abs(register), <u64>elementCount(control));
}

function aggregate(pattern: v128, patternLength: i32, text: v128, inText: u32, control: u32): u32 {
  const all: u32 = (1 << elementCount(control)) - 1;
  let found: u32 = 0;
  switch (control & Control.Aggregation) {
    case Aggregation.EqualAny:
      for (let index = 0; index < patternLength; index++) {
        found |= equal(repeated(pattern, index, control), text, control);
      }
      return found & inText;
    case Aggregation.Ranges:
      for (let index = 0; index + 1 < patternLength; index += 2) {
        const aboveLow = atMost(repeated(pattern, index, control), text, control);
        found |= aboveLow & atMost(text, repeated(pattern, index + 1, control), control);
      }
      return found & inText;
    case Aggregation.EqualEach: {
      // A position beyond the end of both strings counts as equal.
      const inPattern: u32 = (1 << patternLength) - 1;
      return (equal(pattern, text, control) & inPattern & inText) | (all & ~(inPattern | inText));
    }
    default:
      // Equal ordered, which is a substring search. A partial match counts if it is cut off by the end of the register,
      // but not if it is cut off by the end of the text.
      found = all;
      for (let index = 0; index < patternLength; index++) {
        found &= ((equal(repeated(pattern, index, control), text, control) & inText) | ~all) >> index;
      }
      return found;
  }
}

/** The elements of `text` that match: the manual's IntRes2. */
export function matches(pattern: v128, patternLength: i32, text: v128, textLength: i32, control: u32): u32 {
  const inText: u32 = (1 << textLength) - 1;
  const found = aggregate(pattern, patternLength, text, inText, control);
  if ((control & Control.Negate) === 0) return found;
  return found ^ ((control & Control.OnlyValid) !== 0 ? inText : (1 << elementCount(control)) - 1);
}

export function matchIndex(found: u32, control: u32): u32 {
  if (found === 0) return elementCount(control);
  return (control & Control.OtherOutput) !== 0 ? 31 - clz(found) : ctz(found);
}

export function matchMask(found: u32, control: u32): v128 {
  if ((control & Control.OtherOutput) === 0) return i32x4(found, 0, 0, 0);
  if ((control & Control.Words) !== 0) return laneMask<u16>(found);
  const weights = i64x2.splat(0x8040201008040201);
  const bits = i8x16.swizzle(i32x4.splat(found), i8x16.shr_u(byteIndices(), 3));
  return i8x16.eq(v128.and(bits, weights), weights);
}
