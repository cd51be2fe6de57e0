// The conditions of Jcc, SETcc and CMOVcc, computed directly from the last operation's operands.

import { Carry, Shape } from '../../engine/exit';
import { PF, SF, ZF } from '../../state/bits';
import { CARRY_FLAG, FLAGS, OTHER_FLAGS } from '../plan/liveness';
import { convert, Op, operate, operateWith, signExtendLow, truncate } from '../wasm/code';
import { askHelper, Helper } from '../wasm/module';
import { compareOperands, getCarry, getExplicit, getOverflow, getResult, shape, takeLowBit, takeSign } from './flags';
import { deferred, noteRead } from './site';
import { storeFlags } from './store-flags';

function getZero(): void {
  if (shape() === Shape.Explicit) getExplicit(ZF);
  else if (shape() === Shape.Subtract) compareOperands(Op.Equal);
  else {
    getResult();
    truncate(deferred.size);
    operate(deferred.size, Op.IsZero);
  }
}

function getSign(): void {
  if (shape() === Shape.Explicit) getExplicit(SF);
  else {
    getResult();
    takeSign(deferred.size);
  }
}

function getParity(): void {
  if (shape() === Shape.Explicit) getExplicit(PF);
  else {
    getResult();
    convert(deferred.size, 4);
    truncate(1);
    operate(4, Op.CountOnes);
    takeLowBit(4);
    operate(4, Op.IsZero);
  }
}

/** The conditions, numbered by bits 1 to 3 of the opcode. Bit 0 of the opcode negates the condition. */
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
  else if (test === Test.BelowOrEqual && isComparison && deferred.carry === Carry.Derived)
    compareOperands(Op.BelowOrEqual);
  else if (test !== Test.BelowOrEqual && isComparison && !deferred.hasOverflow) {
    compareOperands(test === Test.Less ? Op.Less : Op.LessOrEqual, true);
  } else if (test !== Test.BelowOrEqual && shape() === Shape.Result && !deferred.hasOverflow) {
    getResult();
    signExtendLow(deferred.size);
    operateWith(deferred.size, test === Test.Less ? Op.Less : Op.LessOrEqual, 0);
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
  const isKnown = test === Test.Below || (test === Test.Overflow && deferred.hasOverflow);
  if (shape() === Shape.Stored && !isKnown) {
    storeFlags(FLAGS);
    askHelper(Helper.TestCondition, opcode & 15);
    return;
  }
  getTest(test);
  if (opcode & 1) operate(4, Op.IsZero);
}
