// Emitters for the common x87 instructions. The emitted code finds the Wasm address of any memory operand, and then
// calls `runX87` in x87/ordinary.ts. Unlike a call of a routine, this needs no write-back of the general registers.

import { Instruction } from '../decode/instruction';
import { Shape } from '../engine/exit';
import { ONE, ZERO } from '../float/constants';
import { CR0_EM, CR0_TS } from '../state/bits';
import { Cpu, Segment, segment } from '../state/cpu';
import { combineIntoOther, combineIntoTop, combineWithMemory, Operation } from '../x87/arithmetic';
import { compareWithMemory, compareWithRegister, POPS_AGAIN, SETS_FLAGS } from '../x87/compare';
import { loadControl, storeControl } from '../x87/control';
import { DECIMAL, loadNumber, loadTenBytes, storeNumber, storeTenBytes, TRUNCATES } from '../x87/load-store';
import { INTEGER, POPS } from '../x87/memory-operand';
import { CLEARS_SIGN, changeSign, duplicate, exchange, loadConstant, moveIf, storeToRegister } from '../x87/move';
import { Action, Request } from '../x87/ordinary';
import { operandIndex } from '../x87/stack';
import { ERROR_SUMMARY } from '../x87/status';
import { getCondition } from './emit/conditions';
import { callRoutine, leaveIf } from './emit/exits';
import { recordLeft } from './emit/flags';
import { getHost, getOffset, hostOffset, locateMemory } from './emit/memory';
import { translates } from './emit/operands';
import { getCodeAddress, pointerSize } from './emit/registers';
import { field, site } from './emit/site';
import { constant, convert, get, loadFixed, Op, operate, operateWith, storeValue, tee } from './wasm/code';
import { Paired, sized } from './wasm/locals';
import { callHelper, Helper } from './wasm/module';

const NEEDS_TOP: u32 = 1 << Request.NeedsShift;

// @inline
function needsOther(instruction: Instruction): u32 {
  return instruction.modrm < 0xc0 ? 0 : NEEDS_TOP << operandIndex(instruction);
}

function getRip(): void {
  getCodeAddress(site.offset);
  convert(pointerSize(), 8);
}

/**
 * Emits a call of `runX87`. The Wasm stack must hold RIP and, above it, the operand as an i32. The result is kept in
 * the local `Paired.A`. If `runX87` declines the instruction, the region exits.
 */
function callOrdinary(instruction: Instruction, request: u32): void {
  convert(4, 8);
  constant(4, request | (operandIndex(instruction) << Request.IndexShift));
  callHelper(Helper.RunX87);
  tee(sized(4, Paired.A));
  operateWith(4, Op.Less, 0);
  leaveIf();
}

function emitWithMemory(instruction: Instruction, request: u32, writes: bool): void {
  // #NM and #MF come before a page fault, so they are checked before the operand's TLB check.
  loadFixed(4, field(offsetof<Cpu>('cr0')));
  operateWith(4, Op.And, i32(CR0_EM | CR0_TS));
  loadFixed(2, field(offsetof<Cpu>('fpuStatus')));
  operateWith(4, Op.And, ERROR_SUMMARY);
  operate(4, Op.Or);
  leaveIf();
  locateMemory(instruction, instruction.size, writes);
  getRip();
  getHost();
  operateWith(4, Op.Add, hostOffset);
  callOrdinary(instruction, request | (u32(instruction.size) << Request.SizeShift));
}

function emitRecordDataPointer(instruction: Instruction): void {
  constant(4, 0);
  getOffset(instruction);
  convert(instruction.addressSize, 8);
  storeValue(8, field(offsetof<Cpu>('fpuDp')));
  constant(4, 0);
  loadFixed(2, changetype<usize>(segment(instruction.segment)) + offsetof<Segment>('selector'));
  storeValue(2, field(offsetof<Cpu>('fpuDs')));
}

function emitWithValue(instruction: Instruction, request: u32, value: i32): void {
  getRip();
  constant(4, value);
  callOrdinary(instruction, request);
}

function emitRequest(instruction: Instruction, request: u32): void {
  const variant = instruction.row.variant;
  if (variant & POPS) request |= Request.Pops;
  if (variant & INTEGER) request |= Request.Integer;
  if (instruction.modrm >= 0xc0) emitWithValue(instruction, request, 0);
  else {
    emitWithMemory(instruction, request, (request & 15) === Action.Store);
    emitRecordDataPointer(instruction);
  }
}

function emitArithmetic(instruction: Instruction): void {
  const operation: Operation = (instruction.modrm >> 3) & 7;
  let request: u32 = operation < Operation.Divide ? Action.Subtract : Action.Divide;
  if (operation === Operation.Add) request = Action.Add;
  else if (operation === Operation.Multiply) request = Action.Multiply;
  else if (operation === Operation.SubtractFromOther || operation === Operation.DivideOther)
    request |= Request.Reversed;
  if (instruction.routine === combineIntoOther.index) request |= Request.IntoOther;
  emitRequest(instruction, request | NEEDS_TOP | needsOther(instruction));
}

function emitCompare(instruction: Instruction): void {
  const variant = instruction.row.variant;
  if (variant & POPS_AGAIN) {
    callRoutine(instruction);
    return;
  }
  const action = variant & SETS_FLAGS ? Action.CompareIntoFlags : Action.Compare;
  emitRequest(instruction, action | NEEDS_TOP | needsOther(instruction));
  if (action === Action.Compare) return;
  get(sized(4, Paired.A));
  recordLeft(Shape.Explicit, 4);
}

function emitLoad(instruction: Instruction): void {
  if (instruction.row.variant & DECIMAL) callRoutine(instruction);
  else emitRequest(instruction, Action.Load | Request.Pushes | needsOther(instruction));
}

function emitStore(instruction: Instruction): void {
  const variant = instruction.row.variant;
  if (variant & DECIMAL) callRoutine(instruction);
  else emitRequest(instruction, Action.Store | NEEDS_TOP | (variant & TRUNCATES ? Request.Truncates : 0));
}

function emitLoadConstant(instruction: Instruction): void {
  const isOne = instruction.row.variant === changetype<u32>(ONE);
  if (!isOne && instruction.row.variant !== changetype<u32>(ZERO)) {
    callRoutine(instruction);
    return;
  }
  emitWithValue(instruction, Action.LoadZeroOrOne | Request.Pushes, i32(isOne));
}

function emitExchange(instruction: Instruction): void {
  emitRequest(instruction, Action.Exchange | NEEDS_TOP | needsOther(instruction));
}

function emitMoveIf(instruction: Instruction): void {
  getRip();
  getCondition(instruction.row.variant);
  callOrdinary(instruction, Action.MoveIf | NEEDS_TOP | needsOther(instruction));
}

function emitChangeSign(instruction: Instruction): void {
  emitRequest(instruction, (instruction.row.variant & CLEARS_SIGN ? Action.Absolute : Action.Negate) | NEEDS_TOP);
}

function emitLoadControl(instruction: Instruction): void {
  emitWithMemory(instruction, Action.LoadControl, false);
}

function emitStoreControl(instruction: Instruction): void {
  emitWithMemory(instruction, Action.StoreControl, true);
}

export function addX87Emitters(): void {
  translates(combineWithMemory, emitArithmetic);
  translates(combineIntoTop, emitArithmetic);
  translates(combineIntoOther, emitArithmetic);
  translates(compareWithMemory, emitCompare);
  translates(compareWithRegister, emitCompare);
  translates(loadNumber, emitLoad);
  translates(loadTenBytes, emitLoad);
  translates(duplicate, emitLoad);
  translates(loadConstant, emitLoadConstant);
  translates(storeNumber, emitStore);
  translates(storeTenBytes, emitStore);
  translates(storeToRegister, emitStore);
  translates(exchange, emitExchange);
  translates(moveIf, emitMoveIf);
  translates(changeSign, emitChangeSign);
  translates(loadControl, emitLoadControl);
  translates(storeControl, emitStoreControl);
}
