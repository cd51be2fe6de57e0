// Emitters for integer/move.ts.

import { Instruction } from '../../decode/instruction';
import {
  doNothing,
  exchange,
  loadAddress,
  move,
  moveIf,
  moveSigned,
  PAUSE_TICKS,
  pause,
  setIf,
  spreadSign,
  widenAccumulator,
} from '../../integer/move';
import { RAX, RDX } from '../../state/bits';
import { Cpu } from '../../state/cpu';
import { getCondition } from '../emit/conditions';
import { getOffset, locateOperand } from '../emit/memory';
import { getOperand, putOperand, translates } from '../emit/operands';
import { getRegister, putRegister } from '../emit/registers';
import { deferred, field } from '../emit/site';
import { constant, convert, emit, loadFixed, Op, Opcode, operateWith, signExtendLow, storeValue } from '../wasm/code';

function emitMove(instruction: Instruction): void {
  locateOperand(instruction, true);
  getOperand(instruction, 1);
  // MOV Ev,Iz has an immediate of at most four bytes, but `getOperand` has already extended it to the operand size.
  if (!instruction.operand(1).isImmediate) convert(instruction.operand(1).size, instruction.size);
  putOperand(instruction, 0);
}

function extendSign(from: u32, to: u32): void {
  signExtendLow(from);
  if (to === 8) emit(Opcode.ExtendSigned);
}

function emitMoveSigned(instruction: Instruction): void {
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  extendSign(instruction.operand(1).size, instruction.size);
  putOperand(instruction, 0);
}

function emitLoadAddress(instruction: Instruction): void {
  const size = min<u32>(instruction.size, instruction.addressSize);
  getOffset(instruction, size);
  convert(size, instruction.size);
  putOperand(instruction, 0);
}

function emitExchange(instruction: Instruction): void {
  locateOperand(instruction, true);
  getOperand(instruction, 0);
  getOperand(instruction, 1);
  putOperand(instruction, 0);
  putOperand(instruction, 1);
}

function emitMoveIf(instruction: Instruction): void {
  locateOperand(instruction, false);
  getOperand(instruction, 1);
  getOperand(instruction, 0);
  getCondition(instruction.opcode);
  emit(Opcode.Select);
  putOperand(instruction, 0);
}

function emitSetIf(instruction: Instruction): void {
  locateOperand(instruction, true);
  getCondition(instruction.opcode);
  putOperand(instruction, 0);
}

function emitWidenAccumulator(instruction: Instruction): void {
  getRegister(RAX, instruction.size >> 1);
  extendSign(instruction.size >> 1, instruction.size);
  putRegister(RAX, instruction.size);
}

function emitSpreadSign(instruction: Instruction): void {
  const size: u32 = instruction.size;
  getRegister(RAX, size);
  signExtendLow(size);
  operateWith(size, Op.ShiftRightSigned, size * 8 - 1);
  putRegister(RDX, size);
}

function emitPause(_instruction: Instruction): void {
  const stalledTicks = field(offsetof<Cpu>('stalledTicks'));
  constant(4, 0);
  loadFixed(8, stalledTicks);
  operateWith(8, Op.Add, PAUSE_TICKS);
  storeValue(8, stalledTicks);
  deferred.ticks += PAUSE_TICKS;
}

export function addMoveEmitters(): void {
  translates(move, emitMove);
  translates(moveSigned, emitMoveSigned);
  translates(loadAddress, emitLoadAddress);
  translates(exchange, emitExchange);
  translates(moveIf, emitMoveIf);
  translates(setIf, emitSetIf);
  translates(widenAccumulator, emitWidenAccumulator);
  translates(spreadSign, emitSpreadSign);
  translates(doNothing, doNothing);
  translates(pause, emitPause);
}
