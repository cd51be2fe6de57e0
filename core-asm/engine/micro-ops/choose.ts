// Chooses and encodes the micro-op for a decoded instruction.

import { Instruction, NO_REGISTER, OperandKind, RIP_RELATIVE } from '../../decode/instruction';
import { binary, Operation } from '../../integer/arithmetic';
import { call, isRelative, jump, jumpIf, returnNear } from '../../integer/branch';
import { doNothing, loadAddress, move, moveIf, moveSigned, setIf, widenAccumulator } from '../../integer/move';
import { countMask, shift } from '../../integer/shift';
import { pop, push } from '../../integer/stack';
import { DS, ES, FS, RAX, SS } from '../../state/bits';
import { segment } from '../../state/cpu';
import { isUnusualCondition } from '../../state/flags';
import { CPU_STATE, PAGE_MASK } from '../../state/layout';
import { Mode } from '../../state/mode';
import { isInterruptPoint } from '../../state/time';
import { Block, Side } from '../block';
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

/**
 * Encodes the memory operand's base, index, scale and displacement in the micro-op. Like the other `set` functions in
 * this file, it returns false if the operand does not fit in a micro-op.
 */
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

/** The cheapest `Form` that writes `base + (index << scale) + displacement` to the register `op.target`. */
function addressForm(op: MicroOp): Form {
  return op.targetSize < 4 ? Form.NarrowAddress : op.index === ZERO_SLOT ? Form.Copy : Form.Address;
}

function chooseMove(op: MicroOp, instruction: Instruction, isSigned: bool): Form {
  const from = instruction.operand(1);
  if (instruction.operand(0).isMemory)
    return setValue(op, instruction, 1) ? Form.Store1 + ctz<u32>(op.size) : Form.Routine;
  op.target = instruction.operand(0).register;
  op.targetSize = instruction.size;
  if (from.isImmediate) {
    op.displacement = i32(instruction.immediate);
    return instruction.size < 8 || fits(instruction.immediate) ? addressForm(op) : Form.Routine;
  }
  op.size = from.size;
  if (from.isMemory)
    return isSigned ? Form.SignedLoad : op.targetSize < 4 ? Form.NarrowLoad : Form.Load1 + ctz<u32>(op.size);
  op.base = from.register;
  return isSigned ? Form.SignedAddress : addressForm(op);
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
  if (writes && op.size < 4) return isSum ? Form.NarrowSum : Form.NarrowLogic;
  return subtracts ? Form.Subtract : isSum ? Form.Add : Form.Logic;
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
  if (isInterruptPoint(end - length, end + distance)) block.interruptPoints |= u8(Side.Taken);
  if (isInterruptPoint(end - length, end)) block.interruptPoints |= u8(Side.Onward);
  return fits(distance + op.end);
}

function chooseIndirect(op: MicroOp, block: Block, instruction: Instruction): Form {
  const calls = instruction.routine === call.index;
  block.interruptPoints = u8(Side.Taken);
  if (instruction.routine === returnNear.index) return instruction.immediate ? Form.Routine : Form.Return;
  if (instruction.operand(0).isMemory) return calls ? Form.CallThroughMemory : Form.JumpThroughMemory;
  op.base = instruction.operand(0).register;
  return calls ? Form.CallRegister : Form.JumpToRegister;
}

/** Fuses the micro-op `before` with the conditional branch that follows it, if there is a fused form for that pair. */
function fuseWithBranch(before: MicroOp): void {
  if (before.form === Form.Subtract) before.form = u8(Form.SubtractAndBranch);
  else if (before.form === Form.Logic) before.form = u8(Form.LogicAndBranch);
  else if (before.form === Form.CompareMemory) before.form = u8(Form.CompareMemoryAndBranch);
}

function chooseJump(op: MicroOp, block: Block, instruction: Instruction): Form {
  const routine: u32 = instruction.routine;
  if (routine === returnNear.index) return chooseIndirect(op, block, instruction);
  if (routine !== jumpIf.index && routine !== jump.index && routine !== call.index) return Form.Routine;
  if (!isRelative(instruction)) return chooseIndirect(op, block, instruction);
  if (!setJump(op, block, instruction.length, instruction.immediate)) return Form.Routine;
  if (routine !== jumpIf.index) return routine === jump.index ? Form.Jump : Form.Call;
  op.condition = instruction.opcode;
  if (op !== block.first && !isUnusualCondition(op.condition)) fuseWithBranch(op.plus(-1));
  return Form.Branch;
}

function chooseConditional(op: MicroOp, instruction: Instruction): Form {
  if (instruction.operand(0).isMemory || instruction.operand(1).isMemory) return Form.Routine;
  op.target = instruction.operand(0).register;
  op.base = instruction.operand(1).register;
  op.scale = instruction.opcode;
  return instruction.routine === moveIf.index ? Form.MoveIf : Form.SetIf;
}

function choose(op: MicroOp, block: Block, instruction: Instruction): Form {
  const pointerSize: u32 = block.mode & Mode.Code64 ? 8 : 4;
  const routine: u32 = instruction.routine;
  const first = instruction.operand(0);
  const second = instruction.operand(1);
  op.source = ZERO_SLOT;
  if (routine === doNothing.index) {
    op.size = 8;
    return Form.Copy;
  }
  if (routine === widenAccumulator.index) {
    op.target = u8(RAX);
    op.base = u8(RAX);
    op.targetSize = op.size;
    op.size >>= 1;
    return Form.SignedAddress;
  }
  if (first.kind === OperandKind.HighByte || second.kind === OperandKind.HighByte) return Form.Routine;
  if (routine === loadAddress.index) {
    op.target = first.register;
    op.size = min(instruction.size, instruction.addressSize);
    op.targetSize = instruction.size;
    return instruction.addressSize > 2 && setOffset(op, instruction) ? addressForm(op) : Form.Routine;
  }
  if ((first.isMemory || second.isMemory) && !setAddress(op, instruction, pointerSize)) return Form.Routine;
  if (routine === move.index || routine === moveSigned.index) {
    return chooseMove(op, instruction, routine === moveSigned.index);
  }
  if (routine === binary.index) return chooseBinary(op, instruction);
  if (routine === shift.index) return chooseShift(op, instruction);
  if (routine === moveIf.index || routine === setIf.index) return chooseConditional(op, instruction);
  if (instruction.operandSize !== pointerSize) return Form.Routine;
  op.size = u8(pointerSize);
  if (routine !== push.index && routine !== pop.index) return chooseJump(op, block, instruction);
  if (first.isMemory) return Form.Routine;
  if (routine === push.index) return setValue(op, instruction, 0) ? Form.Push : Form.Routine;
  op.target = first.register;
  return Form.Pop;
}

/**
 * Encodes an instruction as the micro-op `op`. `block.length` must already include the instruction. If the result is
 * `Form.Routine`, the caller has to set `op.instruction` afterwards.
 */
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
