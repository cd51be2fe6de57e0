// Writing an instruction's short form.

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

/** Each of these returns false where the short form has no room for an operand. */
function setOffset(short: MicroOp, instruction: Instruction): bool {
  let displacement = instruction.displacement;
  if (instruction.base === RIP_RELATIVE) {
    short.base = BLOCK_SLOT;
    displacement += short.end;
  } else if (instruction.base !== NO_REGISTER) short.base = instruction.base;
  if (instruction.index !== NO_REGISTER) {
    short.index = instruction.index;
    short.scale = instruction.scale;
  }
  short.displacement = i32(displacement);
  return instruction.addressSize === 4 || fits(displacement);
}

function setAddress(short: MicroOp, instruction: Instruction, pointerSize: u32): bool {
  const number: u32 = instruction.segment;
  if (instruction.addressSize !== pointerSize || !setOffset(short, instruction)) return false;
  if (pointerSize === 4) return number === DS || number === ES || number === SS;
  if (number < FS) return true;
  short.index = u8((changetype<usize>(segment(number)) - CPU_STATE) / 8);
  return instruction.index === NO_REGISTER;
}

function setValue(short: MicroOp, instruction: Instruction, position: u32): bool {
  const operand = instruction.operand(position);
  if (operand.isImmediate) short.immediate = i32(instruction.immediate);
  else short.source = operand.register;
  return instruction.size < 8 || fits(instruction.immediate);
}

function chooseMove(short: MicroOp, instruction: Instruction, isSigned: bool): Form {
  const from = instruction.operand(1);
  if (instruction.operand(0).isMemory) return setValue(short, instruction, 1) ? Form.Store : Form.Routine;
  short.target = instruction.operand(0).register;
  short.source = instruction.size;
  if (from.isImmediate) {
    short.displacement = i32(instruction.immediate);
    return instruction.size < 8 || fits(instruction.immediate) ? Form.Address : Form.Routine;
  }
  short.size = from.size;
  if (from.isMemory) return isSigned ? Form.SignedLoad : Form.Load;
  short.base = from.register;
  return isSigned ? Form.SignedAddress : Form.Address;
}

function chooseBinary(short: MicroOp, instruction: Instruction): Form {
  const operation: Operation = instruction.row.variant;
  if (operation === Operation.AddWithCarry || operation === Operation.SubtractWithBorrow) return Form.Routine;
  const subtracts = operation === Operation.Subtract || operation === Operation.Compare;
  const isSum = subtracts || operation === Operation.Add;
  const writes = operation < Operation.Compare;
  if (subtracts) short.scale |= SUBTRACTS;
  if (!isSum && operation !== Operation.Xor) short.scale |= KEEPS_COMMON;
  if (operation === Operation.Or || operation === Operation.Xor) short.scale |= KEEPS_ODD;

  const first = instruction.operand(0);
  if (writes && !first.isMemory) short.target = first.register;
  if (instruction.operand(1).isMemory) {
    short.source = first.register;
    return isSum ? Form.SumFromMemory : Form.LogicFromMemory;
  }
  setValue(short, instruction, 1);
  if (first.isMemory && writes) return isSum ? Form.SumToMemory : Form.LogicToMemory;
  if (first.isMemory) return isSum ? Form.CompareMemory : Form.TestMemory;
  short.base = first.register;
  return isSum ? Form.Sum : Form.Logic;
}

function chooseShift(short: MicroOp, instruction: Instruction): Form {
  const count = u32(instruction.immediate) & countMask(instruction.size);
  if (instruction.operand(0).isMemory || !instruction.operand(1).isImmediate || !count) return Form.Routine;
  short.target = instruction.operand(0).register;
  short.immediate = count;
  short.scale = u8(instruction.row.variant);
  return Form.Shift;
}

function setJump(short: MicroOp, block: Block, length: u32, distance: i64): bool {
  const end = i64(block.address & PAGE_MASK) + short.end;
  short.displacement = i32(distance + short.end);
  short.base = u8(isInterruptPoint(end - length, end + distance));
  short.index = u8(isInterruptPoint(end - length, end));
  return fits(distance + short.end);
}

function chooseJump(short: MicroOp, block: Block, instruction: Instruction): Form {
  const routine: u32 = instruction.routine;
  if (routine === returnNear.index) return instruction.immediate ? Form.Routine : Form.Return;
  if (routine !== jumpIf.index && routine !== jump.index && routine !== call.index) return Form.Routine;
  if (!isRelative(instruction) || !setJump(short, block, instruction.length, instruction.immediate))
    return Form.Routine;
  short.target = instruction.opcode;
  return routine === jumpIf.index ? Form.Branch : routine === jump.index ? Form.Jump : Form.Call;
}

function choose(short: MicroOp, block: Block, instruction: Instruction): Form {
  const pointerSize: u32 = block.mode & Mode.Code64 ? 8 : 4;
  const routine: u32 = instruction.routine;
  const first = instruction.operand(0);
  const second = instruction.operand(1);
  short.source = ZERO_SLOT;
  if (routine === doNothing.index) {
    short.size = 8;
    short.source = 8;
    return Form.Address;
  }
  if (first.kind === OperandKind.HighByte || second.kind === OperandKind.HighByte) return Form.Routine;
  if (routine === loadAddress.index) {
    short.target = first.register;
    short.size = min(instruction.size, instruction.addressSize);
    short.source = instruction.size;
    return instruction.addressSize > 2 && setOffset(short, instruction) ? Form.Address : Form.Routine;
  }
  if ((first.isMemory || second.isMemory) && !setAddress(short, instruction, pointerSize)) return Form.Routine;
  if (routine === move.index || routine === moveSigned.index) {
    return chooseMove(short, instruction, routine === moveSigned.index);
  }
  if (routine === binary.index) return chooseBinary(short, instruction);
  if (routine === shift.index) return chooseShift(short, instruction);
  if (instruction.operandSize !== pointerSize || first.isMemory) return Form.Routine;
  short.size = u8(pointerSize);
  if (routine === push.index) return setValue(short, instruction, 0) ? Form.Push : Form.Routine;
  if (routine !== pop.index) return chooseJump(short, block, instruction);
  short.target = first.register;
  return Form.Pop;
}

/** The instruction is the last of the block so far. For `Form.Routine`, the caller has to give it a place. */
export function writeMicroOp(short: MicroOp, block: Block, instruction: Instruction): void {
  short.size = instruction.size;
  short.end = u8(block.length);
  short.target = SINK_SLOT;
  short.base = ZERO_SLOT;
  short.index = ZERO_SLOT;
  short.scale = 0;
  short.displacement = 0;
  short.immediate = 0;
  short.form = u8(hasMicroOps(block) ? choose(short, block, instruction) : Form.Routine);
}

export function writeOnward(short: MicroOp, block: Block, last: Instruction): void {
  short.form = u8(Form.Onward);
  short.end = u8(block.length);
  setJump(short, block, last.length, 0);
}
