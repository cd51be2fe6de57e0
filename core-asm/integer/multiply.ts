// Multiplication and division. The manual leaves several flags undefined. Here a multiplication sets SF, ZF and PF from
// the low half of its product, and a division changes no flag.

import { Instruction, OperandKind } from '../decode/instruction';
import { row } from '../decode/row';
import { divide128, multiplyHigh } from '../float/integer';
import { RAX, RDX, signBit, signExtend, sizeMask } from '../state/bits';
import { register, setRegisterPart } from '../state/cpu';
import { raise, Vector } from '../state/fault';
import { recordResult, setCarry, setOverflow } from '../state/flags';
import { read, write } from './operands';

export const SIGNED: u32 = 1;

/** The upper half of the product of two numbers of `size` bytes. */
function productHigh(size: u32, left: u64, right: u64, signed: bool): u64 {
  if (size < 8) {
    const product = signed ? u64(signExtend(left, size) * signExtend(right, size)) : left * right;
    return (product >> u64(size * 8)) & sizeMask(size);
  }
  const high = multiplyHigh(left, right);
  return signed ? high - (i64(left) < 0 ? right : 0) - (i64(right) < 0 ? left : 0) : high;
}

export function signedProductOverflows(size: u32, left: u64, right: u64): bool {
  return productHigh(size, left, right, true) !== (signBit(left * right, size) ? sizeMask(size) : 0);
}

export function recordProduct(size: u32, low: u64, overflows: bool): void {
  recordResult(size, low);
  setCarry(overflows);
  setOverflow(overflows);
}

/** Writes the two-part result of a multiply or divide: to AH:AL for a byte operand, and otherwise to rDX:rAX. */
function setPair(size: u32, high: u64, low: u64): void {
  if (size === 1) {
    setRegisterPart(RAX, 2, (high << 8) | (low & 0xff));
  } else {
    setRegisterPart(RAX, size, low);
    setRegisterPart(RDX, size, high);
  }
}

export function multiplyWide(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const signed = instruction.row.variant === SIGNED;
  const right = read(instruction, 0);
  const left = register(RAX) & sizeMask(size);
  const high = productHigh(size, left, right, signed);
  recordProduct(size, left * right, signed ? signedProductOverflows(size, left, right) : high !== 0);
  setPair(size, high, left * right);
}

/** IMUL with two or three operands. */
export function multiply(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const left = read(instruction, 1);
  const right = read(instruction, instruction.operand(2).kind === OperandKind.None ? 0 : 2);
  recordProduct(size, left * right, signedProductOverflows(size, left, right));
  write(instruction, 0, left * right);
}

/** `high:low / divisor`, where `high < divisor`. */
function quotientOfPair(high: u64, low: u64, divisor: u64): u64 {
  if (high === 0) return low / divisor;
  const shift = clz(divisor);
  return divide128((high << shift) | ((low >> 1) >> (63 - shift)), low << shift, divisor << shift);
}

export function divide(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const mask = sizeMask(size);
  const signed = instruction.row.variant === SIGNED;
  let divisor = read(instruction, 0);
  let low = register(RAX) & mask;
  let high = (size === 1 ? register(RAX) >> 8 : register(RDX)) & mask;

  const negativeDividend = signed && signBit(high, size);
  const negativeDivisor = signed && signBit(divisor, size);
  if (negativeDividend) {
    high = (~high + u64(low === 0)) & mask;
    low = (0 - low) & mask;
  }
  if (negativeDivisor) divisor = (0 - divisor) & mask;
  if (high >= divisor) raise(Vector.DivideError);

  const quotient = size === 8 ? quotientOfPair(high, low, divisor) : ((high << u64(size * 8)) | low) / divisor;
  const remainder = low - quotient * divisor;
  const negativeQuotient = negativeDividend !== negativeDivisor;
  if (signed && quotient > (mask >> 1) + u64(negativeQuotient)) raise(Vector.DivideError);
  setPair(size, negativeDividend ? 0 - remainder : remainder, negativeQuotient ? 0 - quotient : quotient);
}

export function addMultiplyRows(): void {
  row('F6 /4', 'mul Eb', multiplyWide, 'undefined:szap');
  row('F7 /4', 'mul Ev', multiplyWide, 'undefined:szap');
  row('F6 /5', 'imul Eb', multiplyWide, 'undefined:szap', SIGNED);
  row('F7 /5', 'imul Ev', multiplyWide, 'undefined:szap', SIGNED);
  row('0F AF', 'imul Gv,Ev', multiply, 'undefined:szap');
  row('69', 'imul Gv,Ev,Iz', multiply, 'undefined:szap');
  row('6B', 'imul Gv,Ev,Is', multiply, 'undefined:szap');
  row('F6 /6', 'div Eb', divide, 'undefined:oszapc');
  row('F7 /6', 'div Ev', divide, 'undefined:oszapc');
  row('F6 /7', 'idiv Eb', divide, 'undefined:oszapc', SIGNED);
  row('F7 /7', 'idiv Ev', divide, 'undefined:oszapc', SIGNED);
}
