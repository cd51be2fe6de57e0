// Chooses and encodes the micro-op for a decoded instruction.

import { Instruction, NO_REGISTER, OperandKind, RIP_RELATIVE } from '../../decode/instruction';
import { binary, Operation } from '../../integer/arithmetic';
import { call, isRelative, jump, jumpIf, returnNear } from '../../integer/branch';
import { doNothing, loadAddress, move, moveSigned } from '../../integer/move';
import { countMask, shift } from '../../integer/shift';
import { pop, push } from '../../integer/stack';
import { DS, ES, FS, SS } from '../../state/bits';
import { segment } from '../../state/cpu';
import { CPU_STATE, PAGE_MASK } from '../../state/layout';
import { Mode } from '../../state/mode';
import { isInterruptPoint } from '../../state/time';
import { Block } from '../block';
import { BLOCK_SLOT, Form, KEEPS_COMMON, KEEPS_ODD, MicroOp, SINK_SLOT, SUBTRACTS, ZERO_SLOT } from './micro-op';

const PLAIN: u32 = Mode.Flat | Mode.FlatData;

// @inline
export function hasMicroOps(block: Block): bool {
  return (block.mode & (PLAIN | Mode.ChecksAlignment)) === PLAIN && !block.secondPage;
}

// @inline
function fits(value: i64): bool {
  return value === i64(i32(value));
}

/** This and the other `set` functions return false if the operand does not fit in a micro-op. */
function setOffset(op: MicroOp, instruction: Instruction): bool {
  let displacement = instruction.displacement;
  if (instruction.base === RIP_RELATIVE) {
    op.base = BLOCK_SLOT;
    displacement += op.end;
  } else if (instruction.base !== NO_REGISTER) op.base = instruction.base;
  if (instruction.index !== NO_REGISTER) {
    op.index = instruction.index;
    op.scale = instruction.scale;
  }
  op.displacement = i32(displacement);
  return instruction.addressSize === 4 || fits(displacement);
}

function setAddress(op: MicroOp, instruction: Instruction, pointerSize: u32): bool {
  const number: u32 = instruction.segment;
  if (instruction.addressSize !== pointerSize || !setOffset(op, instruction)) return false;
  if (pointerSize === 4) return number === DS || number === ES || number === SS;
  if (number < FS) return true;
  op.index = u8((changetype<usize>(segment(number)) - CPU_STATE) / 8);
  return instruction.index === NO_REGISTER;
}

function setValue(op: MicroOp, instruction: Instruction, position: u32): bool {
  const operand = instruction.operand(position);
  if (operand.isImmediate) op.immediate = i32(instruction.immediate);
  else op.source = operand.register;
  return instruction.size < 8 || fits(instruction.immediate);
}

function chooseMove(op: MicroOp, instruction: Instruction, isSigned: bool): Form {
  const from = instruction.operand(1);
  if (instruction.operand(0).isMemory) return setValue(op, instruction, 1) ? Form.Store : Form.Routine;
  op.target = instruction.operand(0).register;
  op.targetSize = instruction.size;
  if (from.isImmediate) {
    op.displacement = i32(instruction.immediate);
    return instruction.size < 8 || fits(instruction.immediate) ? Form.Address : Form.Routine;
  }
  op.size = from.size;
  if (from.isMemory) return isSigned ? Form.SignedLoad : Form.Load;
  op.base = from.register;
  return isSigned ? Form.SignedAddress : Form.Address;
}

function chooseBinary(op: MicroOp, instruction: Instruction): Form {
  const operation: Operation = instruction.row.variant;
  if (operation === Operation.AddWithCarry || operation === Operation.SubtractWithBorrow) return Form.Routine;
  const subtracts = operation === Operation.Subtract || operation === Operation.Compare;
  const isSum = subtracts || operation === Operation.Add;
  const writes = operation < Operation.Compare;
  if (subtracts) op.scale |= SUBTRACTS;
  if (!isSum && operation !== Operation.Xor) op.scale |= KEEPS_COMMON;
  if (operation === Operation.Or || operation === Operation.Xor) op.scale |= KEEPS_ODD;

  const first = instruction.operand(0);
  if (writes && !first.isMemory) op.target = first.register;
  if (instruction.operand(1).isMemory) {
    op.source = first.register;
    return isSum ? Form.SumFromMemory : Form.LogicFromMemory;
  }
  setValue(op, instruction, 1);
  if (first.isMemory && writes) return isSum ? Form.SumToMemory : Form.LogicToMemory;
  if (first.isMemory) return isSum ? Form.CompareMemory : Form.TestMemory;
  op.base = first.register;
  return isSum ? Form.Sum : Form.Logic;
}

function chooseShift(op: MicroOp, instruction: Instruction): Form {
  const count = u32(instruction.immediate) & countMask(instruction.size);
  if (instruction.operand(0).isMemory || !instruction.operand(1).isImmediate || !count) return Form.Routine;
  op.target = instruction.operand(0).register;
  op.immediate = count;
  op.shiftKind = u8(instruction.row.variant);
  return Form.Shift;
}

function setJump(op: MicroOp, block: Block, length: u32, distance: i64): bool {
  const end = i64(block.address & PAGE_MASK) + op.end;
  op.displacement = i32(distance + op.end);
  op.isPointIfTaken = isInterruptPoint(end - length, end + distance);
  op.isPointIfOnward = isInterruptPoint(end - length, end);
  return fits(distance + op.end);
}

function chooseJump(op: MicroOp, block: Block, instruction: Instruction): Form {
  const routine: u32 = instruction.routine;
  if (routine === returnNear.index) return instruction.immediate ? Form.Routine : Form.Return;
  if (routine !== jumpIf.index && routine !== jump.index && routine !== call.index) return Form.Routine;
  if (!isRelative(instruction) || !setJump(op, block, instruction.length, instruction.immediate)) return Form.Routine;
  op.condition = instruction.opcode;
  return routine === jumpIf.index ? Form.Branch : routine === jump.index ? Form.Jump : Form.Call;
}

function choose(op: MicroOp, block: Block, instruction: Instruction): Form {
  const pointerSize: u32 = block.mode & Mode.Code64 ? 8 : 4;
  const routine: u32 = instruction.routine;
  const first = instruction.operand(0);
  const second = instruction.operand(1);
  op.source = ZERO_SLOT;
  if (routine === doNothing.index) {
    op.size = 8;
    op.targetSize = 8;
    return Form.Address;
  }
  if (first.kind === OperandKind.HighByte || second.kind === OperandKind.HighByte) return Form.Routine;
  if (routine === loadAddress.index) {
    op.target = first.register;
    op.size = min(instruction.size, instruction.addressSize);
    op.targetSize = instruction.size;
    return instruction.addressSize > 2 && setOffset(op, instruction) ? Form.Address : Form.Routine;
  }
  if ((first.isMemory || second.isMemory) && !setAddress(op, instruction, pointerSize)) return Form.Routine;
  if (routine === move.index || routine === moveSigned.index) {
    return chooseMove(op, instruction, routine === moveSigned.index);
  }
  if (routine === binary.index) return chooseBinary(op, instruction);
  if (routine === shift.index) return chooseShift(op, instruction);
  if (instruction.operandSize !== pointerSize || first.isMemory) return Form.Routine;
  op.size = u8(pointerSize);
  if (routine === push.index) return setValue(op, instruction, 0) ? Form.Push : Form.Routine;
  if (routine !== pop.index) return chooseJump(op, block, instruction);
  op.target = first.register;
  return Form.Pop;
}

/** `block.length` must already include the instruction. For `Form.Routine`, the caller then sets `op.instruction`. */
export function writeMicroOp(op: MicroOp, block: Block, instruction: Instruction): void {
  op.size = instruction.size;
  op.end = u8(block.length);
  op.target = SINK_SLOT;
  op.base = ZERO_SLOT;
  op.index = ZERO_SLOT;
  op.scale = 0;
  op.displacement = 0;
  op.immediate = 0;
  op.form = u8(hasMicroOps(block) ? choose(op, block, instruction) : Form.Routine);
}

export function writeOnward(op: MicroOp, block: Block, last: Instruction): void {
  op.form = u8(Form.Onward);
  op.end = u8(block.length);
  setJump(op, block, last.length, 0);
}
