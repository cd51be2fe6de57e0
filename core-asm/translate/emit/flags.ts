// Lazy flags in translated code. An instruction only saves its operands in locals, and the translator remembers the
// kind of operation, called its `Shape`. Code to compute a flag is emitted only where something reads that flag.

import { Carry, Shape } from '../../engine/exit';
import { OF } from '../../state/bits';
import { Cpu } from '../../state/cpu';
import { CARRY_FLAG, OTHER_FLAGS } from '../plan/liveness';
import {
  constant,
  convert,
  emit,
  get,
  loadFixed,
  Op,
  Opcode,
  operate,
  operateWith,
  set,
  signExtendLow,
  truncate,
} from '../wasm/code';
import { CARRY, CARRY_IN, OVERFLOW, Paired, sized } from '../wasm/locals';
import { callHelper, Helper } from '../wasm/module';
import { deferred, field, isObserved, noteRead, noteWrite } from './site';

// @inline
export function shape(): Shape {
  return deferred.shape;
}

function setShape(newShape: Shape, size: u32): void {
  noteWrite(OTHER_FLAGS);
  deferred.shape = u8(newShape);
  deferred.size = u8(size);
  deferred.hasOverflow = false;
}

export function setCarrySource(source: Carry): void {
  noteWrite(CARRY_FLAG);
  deferred.carry = u8(source);
}

/**
 * Pops the left operand of an operation that sets all status flags, and records the operation. For a binary operation,
 * call `recordRight` or `recordConstantRight` next.
 */
export function recordLeft(newShape: Shape, size: u32): void {
  set(sized(size, Paired.FlagLeft));
  setShape(newShape, size);
  setCarrySource(newShape === Shape.Result ? Carry.Clear : Carry.Derived);
}

/** Like `recordLeft`, but CF keeps its value, as for INC and DEC. */
export function recordLeftKeepingCarry(newShape: Shape, size: u32): void {
  if (deferred.carry === Carry.Derived) {
    if (isObserved(CARRY_FLAG)) {
      deriveCarry();
      set(CARRY);
    }
    deferred.carry = u8(isObserved(CARRY_FLAG) ? Carry.InLocal : Carry.Stored);
  }
  set(sized(size, Paired.FlagLeft));
  setShape(newShape, size);
}

/** Pops the right operand. */
export function recordRight(): void {
  set(sized(deferred.size, Paired.FlagRight));
  deferred.hasConstant = false;
}

export function recordConstantRight(value: i32): void {
  deferred.constant = value;
  deferred.hasConstant = true;
}

/** Pops CF, which is 0 or 1. */
export function putCarry(): void {
  set(CARRY);
  setCarrySource(Carry.InLocal);
}

/** Pops OF, which is 0 or 1. */
export function putOverflow(): void {
  set(OVERFLOW);
  deferred.hasOverflow = true;
}

// @inline
export function getLeft(): void {
  get(sized(deferred.size, Paired.FlagLeft));
}

export function getRight(): void {
  if (deferred.hasConstant) constant(deferred.size, deferred.constant);
  else get(sized(deferred.size, Paired.FlagRight));
}

function getCarryIn(): void {
  get(CARRY_IN);
  convert(4, deferred.size);
}

function getShifted(stepsBack: i32): void {
  getLeft();
  if (shape() === Shape.ShiftArithmetic) signExtendLow(deferred.size);
  if (deferred.hasConstant) constant(deferred.size, deferred.constant - stepsBack);
  else {
    getRight();
    operateWith(deferred.size, Op.Add, -stepsBack);
  }
  operate(
    deferred.size,
    shape() === Shape.ShiftLeft ? Op.ShiftLeft : shape() === Shape.ShiftRight ? Op.ShiftRight : Op.ShiftRightSigned,
  );
}

/** Pushes the result of the recorded operation. The bits above its size are undefined. */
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
  operate(deferred.size, op);
  if (!takesCarryIn()) return;
  getCarryIn();
  operate(deferred.size, op);
}

// @inline
export function takesCarryIn(): bool {
  return shape() === Shape.AddWithCarry || shape() === Shape.SubtractWithBorrow;
}

/** Replaces a value by its sign bit. */
export function takeSign(size: u32): void {
  signExtendLow(size);
  operateWith(size, Op.Less, 0);
}

export function takeLowBit(size: u32): void {
  convert(size, 4);
  operateWith(4, Op.And, 1);
}

export function compareOperands(op: Op, signed: bool = false): void {
  getLeft();
  if (signed) signExtendLow(deferred.size);
  getRight();
  if (signed) signExtendLow(deferred.size);
  operate(deferred.size, op);
}

function deriveProductOverflow(): void {
  const size: u32 = deferred.size;
  if (size === 8) {
    getLeft();
    getRight();
    constant(4, size);
    callHelper(Helper.ProductOverflows);
    return;
  }
  getLeft();
  signExtendLow(size);
  emit(Opcode.ExtendSigned);
  getRight();
  signExtendLow(size);
  emit(Opcode.ExtendSigned);
  operate(8, Op.Multiply);
  getResult();
  signExtendLow(size);
  emit(Opcode.ExtendSigned);
  operate(8, Op.Unequal);
}

function deriveCarry(): void {
  const size: u32 = deferred.size;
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
    // ADC and SBB detect a carry with the same comparison as ADD and SUB, except that with a carry in, equal values
    // also mean a carry out. So this emits `below OR (equal AND carry in)`.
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
  if (deferred.carry === Carry.Derived) deriveCarry();
  else if (deferred.carry === Carry.InLocal) get(CARRY);
  else if (deferred.carry === Carry.Stored) loadFixed(1, field(offsetof<Cpu>('carry')));
  else constant(4, deferred.carry);
}

export function getExplicit(flag: u32): void {
  getLeft();
  operateWith(4, Op.ShiftRight, ctz(flag));
  takeLowBit(4);
}

export function getOverflow(): void {
  const size: u32 = deferred.size;
  if (deferred.hasOverflow) get(OVERFLOW);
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
