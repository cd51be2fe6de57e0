// The status flags in translated code. An instruction only keeps its operands in locals and notes its `Shape`.
// A condition is then made from those directly, and the CPU's state gets the flags only where it could be seen.

import { Carry, Shape } from '../../engine/exit';
import { AF, OF, PF, SF, ZF } from '../../state/bits';
import { Cpu } from '../../state/cpu';
import { FlagSource, OVERRIDDEN } from '../../state/flags';
import { CARRY_FLAG, FLAGS, OTHER_FLAGS } from '../plan/liveness';
import {
  begin,
  constant,
  convert,
  emit,
  end,
  get,
  loadFixed,
  Op,
  Opcode,
  operate,
  operateWith,
  set,
  spread,
  storeFixed,
  storeValue,
  truncate,
} from '../wasm/code';
import { CARRY, CARRY_IN, OVERFLOW, Paired, sized } from '../wasm/locals';
import { askHelper, callHelper, Helper } from '../wasm/module';
import { field, isObserved, lag, noteRead, noteWrite } from './site';

// @inline
function shape(): Shape {
  return lag.shape;
}

function setShape(newShape: Shape, size: u32): void {
  noteWrite(OTHER_FLAGS);
  lag.shape = u8(newShape);
  lag.size = u8(size);
  lag.hasOverflow = false;
}

export function setCarrySource(source: Carry): void {
  noteWrite(CARRY_FLAG);
  lag.carry = u8(source);
}

/** Pops the left operand, and makes all flags those of an operation on it. A binary one needs its right operand too. */
export function recordLeft(newShape: Shape, size: u32): void {
  set(sized(size, Paired.FlagLeft));
  setShape(newShape, size);
  setCarrySource(newShape === Shape.Result ? Carry.Clear : Carry.Derived);
}

/** The same, but CF stays as it is. */
export function recordLeftKeepingCarry(newShape: Shape, size: u32): void {
  if (lag.carry === Carry.Derived) {
    if (isObserved(CARRY_FLAG)) {
      deriveCarry();
      set(CARRY);
    }
    lag.carry = u8(isObserved(CARRY_FLAG) ? Carry.InLocal : Carry.Stored);
  }
  set(sized(size, Paired.FlagLeft));
  setShape(newShape, size);
}

/** Pops the right operand. */
export function recordRight(): void {
  set(sized(lag.size, Paired.FlagRight));
  lag.hasConstant = false;
}

export function recordConstantRight(value: i32): void {
  lag.constant = value;
  lag.hasConstant = true;
}

/** Pops CF, which is 0 or 1. */
export function putCarry(): void {
  set(CARRY);
  setCarrySource(Carry.InLocal);
}

/** Pops OF, which is 0 or 1. */
export function putOverflow(): void {
  set(OVERFLOW);
  lag.hasOverflow = true;
}

// @inline
function getLeft(): void {
  get(sized(lag.size, Paired.FlagLeft));
}

function getRight(): void {
  if (lag.hasConstant) constant(lag.size, lag.constant);
  else get(sized(lag.size, Paired.FlagRight));
}

function getCarryIn(): void {
  get(CARRY_IN);
  convert(4, lag.size);
}

function getShifted(stepsShort: i32): void {
  getLeft();
  if (shape() === Shape.ShiftArithmetic) spread(lag.size);
  if (lag.hasConstant) constant(lag.size, lag.constant - stepsShort);
  else {
    getRight();
    operateWith(lag.size, Op.Add, -stepsShort);
  }
  operate(
    lag.size,
    shape() === Shape.ShiftLeft ? Op.ShiftLeft : shape() === Shape.ShiftRight ? Op.ShiftRight : Op.ShiftRightSigned,
  );
}

/** Pushes the result of the recorded operation, with anything above its size. */
export function getResult(): void {
  if (shape() >= Shape.ShiftLeft) {
    getShifted(0);
    return;
  }
  getLeft();
  if (shape() <= Shape.Result) return;
  const adds = shape() === Shape.Add || shape() === Shape.AddWithCarry;
  const op = shape() === Shape.Product ? Op.Multiply : adds ? Op.Add : Op.Subtract;
  getRight();
  operate(lag.size, op);
  if (!takesCarryIn()) return;
  getCarryIn();
  operate(lag.size, op);
}

// @inline
function takesCarryIn(): bool {
  return shape() === Shape.AddWithCarry || shape() === Shape.SubtractWithBorrow;
}

/** Replaces a value by its sign bit. */
export function takeSign(size: u32): void {
  spread(size);
  operateWith(size, Op.Less, 0);
}

export function takeLowBit(size: u32): void {
  convert(size, 4);
  operateWith(4, Op.And, 1);
}

function compareOperands(op: Op, signed: bool = false): void {
  getLeft();
  if (signed) spread(lag.size);
  getRight();
  if (signed) spread(lag.size);
  operate(lag.size, op);
}

function deriveProductOverflow(): void {
  const size: u32 = lag.size;
  if (size === 8) {
    getLeft();
    getRight();
    constant(4, size);
    callHelper(Helper.ProductOverflows);
    return;
  }
  getLeft();
  spread(size);
  emit(Opcode.ExtendSigned);
  getRight();
  spread(size);
  emit(Opcode.ExtendSigned);
  operate(8, Op.Multiply);
  getResult();
  spread(size);
  emit(Opcode.ExtendSigned);
  operate(8, Op.Unequal);
}

function deriveCarry(): void {
  const size: u32 = lag.size;
  if (shape() === Shape.Explicit) {
    getLeft();
    takeLowBit(size);
  } else if (shape() === Shape.Product) deriveProductOverflow();
  else if (shape() >= Shape.ShiftLeft) {
    getShifted(1);
    if (shape() === Shape.ShiftLeft) takeSign(size);
    else takeLowBit(size);
  } else if (shape() === Shape.Subtract) compareOperands(Op.Below);
  else if (shape() === Shape.Add) {
    getResult();
    truncate(size);
    getLeft();
    operate(size, Op.Below);
  } else {
    // With a carry coming in, one goes out on equality as well.
    const adds = shape() === Shape.AddWithCarry;
    for (let op = Op.Below; op >= Op.Equal; op -= Op.Below - Op.Equal) {
      if (adds) {
        getResult();
        truncate(size);
        getLeft();
        operate(size, op);
      } else compareOperands(op);
    }
    get(CARRY_IN);
    operate(4, Op.And);
    operate(4, Op.Or);
  }
}

/** Pushes CF as 0 or 1. */
export function getCarry(): void {
  noteRead(CARRY_FLAG);
  if (lag.carry === Carry.Derived) deriveCarry();
  else if (lag.carry === Carry.InLocal) get(CARRY);
  else if (lag.carry === Carry.Stored) loadFixed(1, field(offsetof<Cpu>('carry')));
  else constant(4, lag.carry);
}

function getExplicit(flag: u32): void {
  getLeft();
  operateWith(4, Op.ShiftRight, ctz(flag));
  takeLowBit(4);
}

function getOverflow(): void {
  const size: u32 = lag.size;
  if (lag.hasOverflow) get(OVERFLOW);
  else if (shape() === Shape.Explicit) getExplicit(OF);
  else if (shape() === Shape.Result) constant(4, 0);
  else if (shape() === Shape.Product) deriveProductOverflow();
  else if (shape() >= Shape.ShiftLeft) {
    getShifted(1);
    getResult();
    operate(size, Op.Xor);
    takeSign(size);
  } else {
    getLeft();
    getResult();
    operate(size, Op.Xor);
    getRight();
    if (shape() === Shape.Add || shape() === Shape.AddWithCarry) getResult();
    else getLeft();
    operate(size, Op.Xor);
    operate(size, Op.And);
    takeSign(size);
  }
}

function getZero(): void {
  if (shape() === Shape.Explicit) getExplicit(ZF);
  else if (shape() === Shape.Subtract) compareOperands(Op.Equal);
  else {
    getResult();
    truncate(lag.size);
    operate(lag.size, Op.IsZero);
  }
}

function getSign(): void {
  if (shape() === Shape.Explicit) getExplicit(SF);
  else {
    getResult();
    takeSign(lag.size);
  }
}

function getParity(): void {
  if (shape() === Shape.Explicit) getExplicit(PF);
  else {
    getResult();
    convert(lag.size, 4);
    truncate(1);
    operate(4, Op.CountOnes);
    takeLowBit(4);
    operate(4, Op.IsZero);
  }
}

/** The conditions of Jcc, SETcc and CMOVcc, by bits 1 to 3 of the opcode. */
export const enum Test {
  Overflow,
  Below,
  Equal,
  BelowOrEqual,
  Sign,
  Parity,
  Less,
  LessOrEqual,
}

function getTest(test: Test): void {
  const isComparison = shape() === Shape.Subtract;
  if (test === Test.Below) getCarry();
  else if (test === Test.Overflow) getOverflow();
  else if (test === Test.Equal) getZero();
  else if (test === Test.Sign) getSign();
  else if (test === Test.Parity) getParity();
  else if (test === Test.BelowOrEqual && isComparison && lag.carry === Carry.Derived) compareOperands(Op.BelowOrEqual);
  else if (test !== Test.BelowOrEqual && isComparison && !lag.hasOverflow) {
    compareOperands(test === Test.Less ? Op.Less : Op.LessOrEqual, true);
  } else if (test !== Test.BelowOrEqual && shape() === Shape.Result && !lag.hasOverflow) {
    getResult();
    spread(lag.size);
    operateWith(lag.size, test === Test.Less ? Op.Less : Op.LessOrEqual, 0);
  } else if (test === Test.Less) {
    getSign();
    getOverflow();
    operate(4, Op.Xor);
  } else {
    getTest(test === Test.BelowOrEqual ? Test.Below : Test.Less);
    getZero();
    operate(4, Op.Or);
  }
}

/** Pushes 1 if the condition in an opcode's low four bits holds, and otherwise 0. */
export function getCondition(opcode: u32): void {
  const test: Test = (opcode >> 1) & 7;
  noteRead(test === Test.Below ? CARRY_FLAG : test === Test.BelowOrEqual ? FLAGS : OTHER_FLAGS);
  if (shape() === Shape.Stored && test !== Test.Below) {
    storeFlags(FLAGS);
    askHelper(Helper.TestCondition, opcode & 15);
    return;
  }
  getTest(test);
  if (opcode & 1) operate(4, Op.IsZero);
}

function storeOverride(): void {
  constant(4, 0);
  get(OVERFLOW);
  operateWith(4, Op.Add, OVERRIDDEN);
  storeValue(1, field(offsetof<Cpu>('overflowOverride')));
}

/** Stores the operands, and then the word that holds CF, the source and the override. */
function storeOperation(withCarry: bool): void {
  const size: u32 = lag.size;
  const isSum = shape() >= Shape.Add && shape() <= Shape.SubtractWithBorrow;
  constant(4, 0);
  if (isSum) getLeft();
  else getResult();
  if (shape() === Shape.Explicit) operateWith(4, Op.And, PF | AF | ZF | SF | OF);
  storeValue(shape() === Shape.Explicit || size < 8 ? 4 : 8, field(offsetof<Cpu>('flagLeft')));
  if (isSum) {
    constant(4, 0);
    getRight();
    storeValue(max<u32>(size, 4), field(offsetof<Cpu>('flagRight')));
  }

  const adds = shape() === Shape.Add || shape() === Shape.AddWithCarry;
  let source = isSum ? (adds ? FlagSource.Add : FlagSource.Subtract) : FlagSource.Result;
  if (shape() === Shape.Explicit) source = FlagSource.Explicit;
  const shift = withCarry ? 8 : 0;
  const overrides = lag.hasOverflow || shape() >= Shape.Product;
  constant(4, 0);
  constant(4, ((source + ctz(size)) | (overrides ? OVERRIDDEN << 8 : 0)) << shift);
  if (takesCarryIn()) {
    get(CARRY_IN);
    operateWith(4, Op.ShiftLeft, shift + 2);
    operate(4, Op.Add);
  }
  if (overrides) {
    getOverflow();
    operateWith(4, Op.ShiftLeft, shift + 8);
    operate(4, Op.Add);
  }
  if (withCarry) {
    getCarry();
    operate(4, Op.Add);
  }
  storeValue(withCarry ? 4 : 2, field(withCarry ? offsetof<Cpu>('carry') : offsetof<Cpu>('flagSource')));
}

/** Brings the CPU's state up to date for the flags in `needed`, and forgets the others. */
export function storeFlags(needed: u32): void {
  const withCarry = (needed & CARRY_FLAG) !== 0 && lag.carry !== Carry.Stored;
  if (needed & OTHER_FLAGS && shape() !== Shape.Stored) storeOperation(withCarry);
  else {
    if (needed & OTHER_FLAGS && lag.hasOverflow) storeOverride();
    if (withCarry) {
      constant(4, 0);
      getCarry();
      storeValue(1, field(offsetof<Cpu>('carry')));
    }
  }
  lag.shape = u8(Shape.Stored);
  lag.carry = u8(Carry.Stored);
  lag.hasOverflow = false;
}

/** Stores only the locals, for an `Exit` to work the flags out from. */
export function storeFlagLocals(): void {
  const size: u32 = lag.size;
  if (shape() !== Shape.Stored)
    storeFixed(max<u32>(size, 4), field(offsetof<Cpu>('flagLeft')), sized(size, Paired.FlagLeft));
  if (shape() > Shape.Result && !lag.hasConstant) {
    storeFixed(max<u32>(size, 4), field(offsetof<Cpu>('flagRight')), sized(size, Paired.FlagRight));
  }
  if (takesCarryIn()) storeFixed(1, field(offsetof<Cpu>('carryIn')), CARRY_IN);
  if (lag.carry === Carry.InLocal) storeFixed(1, field(offsetof<Cpu>('carry')), CARRY);
  if (lag.hasOverflow) storeOverride();
}

/**
 * For a shift by CL, which changes flags only if the count in an i32 local is not 0. Where this returns true, record
 * the new flags and call `endOptionalFlags`. Otherwise nothing will look at them.
 */
export function beginOptionalFlags(count: u32): bool {
  if (!isObserved(FLAGS)) return false;
  storeFlags(FLAGS);
  get(count);
  begin(Opcode.If);
  return true;
}

export function endOptionalFlags(): void {
  storeFlags(FLAGS);
  end();
}
