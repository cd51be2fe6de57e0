// The x87 instructions that compute a function of ST(0), or of ST(0) and ST(1).
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { squareRoot } from '../float/arithmetic';
import { ONE } from '../float/constants';
import { Exception, operandsTrap, raise, rounding } from '../float/environment';
import { extract, Quotient, remainder, scale } from '../float/exact';
import { powerOfTwoMinusOne, scaledLogarithm, scaledLogarithmOfOnePlus } from '../float/logarithm';
import { noteDenormals, propagateNan } from '../float/real';
import { roundToIntegral } from '../float/round';
import { arctangent, cosine, isReducible, sine, tangent } from '../float/trigonometry';
import { deliver, FULL_PRECISION, failPush, fetch, first, isEmpty, isFull, put, rotate, second } from './stack';
import { begin, C0, C1, C2, C3, finish, precision, setConditions } from './status';

const NEAREST_QUOTIENT: u32 = 1;
const OF_ONE_PLUS: u32 = 1;

const enum Circular {
  Sine,
  Cosine,
  SineAndCosine,
  Tangent,
}

function beginUnary(): void {
  begin();
  fetch(first, 0);
}

function beginBinary(): void {
  beginUnary();
  fetch(second, 1);
}

/**
 * Ends an instruction with two results: it replaces ST(0) with the scratch operand `first` (stack.ts), and then pushes
 * `second`.
 */
function deliverPair(instruction: Instruction): void {
  if (!operandsTrap()) {
    put(0, first, FULL_PRECISION);
    rotate(7);
    put(0, second, FULL_PRECISION);
  }
  finish(instruction);
}

function takeSquareRoot(instruction: Instruction): void {
  beginUnary();
  squareRoot(first);
  deliver(instruction, 0, first, precision(), false);
}

function roundToInteger(instruction: Instruction): void {
  beginUnary();
  if (!propagateNan(first)) noteDenormals(first, first);
  if (roundToIntegral(first, rounding)) raise(Exception.Inexact);
  deliver(instruction, 0, first, FULL_PRECISION, false);
}

function scaleByPowerOfTwo(instruction: Instruction): void {
  beginBinary();
  scale(first, second);
  deliver(instruction, 0, first, FULL_PRECISION, false);
}

function extractExponent(instruction: Instruction): void {
  beginUnary();
  if (isFull() || isEmpty(0)) {
    failPush(instruction, 2, !isEmpty(0));
    return;
  }
  second.copy(first);
  extract(second, first);
  deliverPair(instruction);
}

function takeRemainder(instruction: Instruction): void {
  beginBinary();
  const quotient = remainder(first, second, instruction.row.variant === NEAREST_QUOTIENT);
  deliver(instruction, 0, first, FULL_PRECISION, false);
  if (quotient === Quotient.None || operandsTrap()) setConditions(C2, 0);
  else if (quotient === Quotient.Partial) setConditions(C3 | C2 | C1 | C0, C2);
  else setConditions(C3 | C2 | C1 | C0, (quotient & 4 ? C0 : 0) | (quotient & 2 ? C3 : 0) | (quotient & 1 ? C1 : 0));
}

function takePowerOfTwo(instruction: Instruction): void {
  beginUnary();
  powerOfTwoMinusOne(first);
  deliver(instruction, 0, first, FULL_PRECISION, false);
}

function takeLogarithm(instruction: Instruction): void {
  beginBinary();
  if (instruction.row.variant === OF_ONE_PLUS) scaledLogarithmOfOnePlus(first, second);
  else scaledLogarithm(first, second);
  deliver(instruction, 1, first, FULL_PRECISION, true);
}

function takeArctangent(instruction: Instruction): void {
  beginBinary();
  arctangent(second, first);
  deliver(instruction, 1, second, FULL_PRECISION, true);
}

function takeCircular(instruction: Instruction): void {
  beginUnary();
  const circular: Circular = instruction.row.variant;
  const pushes = circular >= Circular.SineAndCosine;
  setConditions(C2, 0);
  if (pushes && (isFull() || isEmpty(0))) {
    failPush(instruction, 2, !isEmpty(0));
    return;
  }
  if (!isReducible(first)) {
    setConditions(C2, C2);
    finish(instruction);
    return;
  }
  second.copy(first);
  if (circular === Circular.Tangent) {
    tangent(first);
    second.copy(first.isNan ? first : ONE);
  } else if (circular === Circular.Cosine) cosine(first);
  else sine(first);
  if (circular === Circular.SineAndCosine) cosine(second);
  if (pushes) deliverPair(instruction);
  else deliver(instruction, 0, first, FULL_PRECISION, false);
}

export function addFunctionRows(): void {
  row('D9 =F0', 'f2xm1', takePowerOfTwo, 'fpu');
  row('D9 =F1', 'fyl2x', takeLogarithm, 'fpu');
  row('D9 =F2', 'fptan', takeCircular, 'fpu', Circular.Tangent);
  row('D9 =F3', 'fpatan', takeArctangent, 'fpu');
  row('D9 =F4', 'fxtract', extractExponent, 'fpu');
  row('D9 =F5', 'fprem1', takeRemainder, 'fpu', NEAREST_QUOTIENT);
  row('D9 =F8', 'fprem', takeRemainder, 'fpu');
  row('D9 =F9', 'fyl2xp1', takeLogarithm, 'fpu', OF_ONE_PLUS);
  row('D9 =FA', 'fsqrt', takeSquareRoot, 'fpu');
  row('D9 =FB', 'fsincos', takeCircular, 'fpu', Circular.SineAndCosine);
  row('D9 =FC', 'frndint', roundToInteger, 'fpu');
  row('D9 =FD', 'fscale', scaleByPowerOfTwo, 'fpu');
  row('D9 =FE', 'fsin', takeCircular, 'fpu', Circular.Sine);
  row('D9 =FF', 'fcos', takeCircular, 'fpu', Circular.Cosine);
}
