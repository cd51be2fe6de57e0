// The commonest instructions of flat code, which the interpreter does in its own loop. Most of a boot's code never
// gets hot, and a call of a routine costs more than the work. Whatever is unusual still goes to the routine.

import { Instruction, OperandKind } from '../decode/instruction';
import { add, binary, Operation, subtract } from '../interpret/arithmetic';
import { doNothing, loadAddress, move } from '../interpret/move';
import { offsetOfOperand } from '../interpret/operands';
import { pop, push } from '../interpret/stack';
import { armedAddress } from '../memory/linear';
import { loadSized, storeSized } from '../memory/physical';
import { Access } from '../memory/traps';
import { DS, ES, FS, RSP, SS, sizeMask } from '../state/bits';
import { cpu, register, segment, setRegister, setRegisterPart } from '../state/cpu';
import { recordResult } from '../state/flags';
import { Mode } from '../state/mode';

const enum Form {
  None,
  Nothing,
  Move,
  Load,
  Store,
  LoadAddress,
  Binary,
  BinaryFromMemory,
  BinaryOnMemory,
  Push,
  Pop,
}

const PLAIN: u32 = Mode.Flat | Mode.FlatData;

function formOf(instruction: Instruction): Form {
  const routine: u32 = instruction.routine;
  const first = instruction.operand(0);
  const second = instruction.operand(1);
  if (routine === doNothing.index) return Form.Nothing;
  if (first.kind === OperandKind.HighByte || second.kind === OperandKind.HighByte) return Form.None;
  if (routine === move.index) return first.isMemory ? Form.Store : second.isMemory ? Form.Load : Form.Move;
  if (routine === binary.index) {
    const operation: Operation = instruction.row.variant;
    if (operation === Operation.AddWithCarry || operation === Operation.SubtractWithBorrow) return Form.None;
    return first.isMemory ? Form.BinaryOnMemory : second.isMemory ? Form.BinaryFromMemory : Form.Binary;
  }
  if (routine === loadAddress.index) return Form.LoadAddress;
  if (first.kind !== OperandKind.Register) return Form.None;
  return routine === push.index ? Form.Push : routine === pop.index ? Form.Pop : Form.None;
}

export function chooseShortForm(instruction: Instruction, mode: u32): void {
  const number: u32 = instruction.segment;
  const isPlain = (mode & (PLAIN | Mode.ChecksAlignment)) === PLAIN;
  const needsNoLimit = (mode & Mode.Code64) !== 0 || number === DS || number === ES || number === SS;
  instruction.shortForm = u16(isPlain && needsNoLimit ? formOf(instruction) : Form.None);
}

// @inline
function writesBack(instruction: Instruction): bool {
  return instruction.row.variant < u32(Operation.Compare);
}

/** What a short form does to a memory operand whose offset is its linear address, or 0. */
export function accessOfShortForm(instruction: Instruction): u32 {
  const form: Form = instruction.shortForm;
  if (instruction.segment >= u8(FS)) return 0;
  if (form === Form.Store || (form === Form.BinaryOnMemory && writesBack(instruction))) return Access.Write;
  return form === Form.Load || form === Form.BinaryFromMemory || form === Form.BinaryOnMemory ? Access.Read : 0;
}

/** Where the memory operand is in the Wasm memory, or 0. */
// @inline
function locate(instruction: Instruction, size: u32, write: bool): usize {
  const base = select<u64>(segment(instruction.segment).base, 0, instruction.segment >= u8(FS));
  return armedAddress(cpu.dataTlb, base + offsetOfOperand(instruction), size, write);
}

/** A register or an immediate. */
// @inline
function operandValue(instruction: Instruction, position: u32): u64 {
  const operand = instruction.operand(position);
  return select<u64>(instruction.immediate, register(operand.register) & sizeMask(operand.size), operand.isImmediate);
}

// @inline
function putInRegister(instruction: Instruction, value: u64): void {
  setRegisterPart(instruction.operand(0).register, instruction.size, value);
}

// @inline
function combine(instruction: Instruction, left: u64, right: u64): u64 {
  const operation: Operation = instruction.row.variant;
  if (operation === Operation.Subtract || operation === Operation.Compare)
    return subtract(instruction.size, left, right);
  if (operation === Operation.Add) return add(instruction.size, left, right, false);
  const either = select<u64>(left | right, left ^ right, operation === Operation.Or);
  const result = select<u64>(
    either,
    left & right,
    bool(u32(operation === Operation.Or) | u32(operation === Operation.Xor)),
  );
  recordResult(instruction.size, result);
  return result;
}

/** Returns false, with nothing changed, where the routine is needed. */
// @inline
export function runShortForm(instruction: Instruction): bool {
  const size: u32 = instruction.size;
  switch (i32(instruction.shortForm)) {
    case Form.Nothing:
      return true;
    case Form.Move:
      putInRegister(instruction, operandValue(instruction, 1));
      return true;
    case Form.Load: {
      const host = locate(instruction, instruction.operand(1).size, false);
      if (host) putInRegister(instruction, loadSized(host, instruction.operand(1).size));
      return host !== 0;
    }
    case Form.Store: {
      const host = locate(instruction, size, true);
      if (host) storeSized(host, size, operandValue(instruction, 1));
      return host !== 0;
    }
    case Form.LoadAddress:
      putInRegister(instruction, offsetOfOperand(instruction));
      return true;
    case Form.Binary: {
      const result = combine(instruction, operandValue(instruction, 0), operandValue(instruction, 1));
      if (writesBack(instruction)) putInRegister(instruction, result);
      return true;
    }
    case Form.BinaryFromMemory: {
      const host = locate(instruction, size, false);
      if (!host) return false;
      const result = combine(instruction, operandValue(instruction, 0), loadSized(host, size));
      if (writesBack(instruction)) putInRegister(instruction, result);
      return true;
    }
    case Form.BinaryOnMemory: {
      const host = locate(instruction, size, writesBack(instruction));
      if (!host) return false;
      const result = combine(instruction, loadSized(host, size), operandValue(instruction, 1));
      if (writesBack(instruction)) storeSized(host, size, result);
      return true;
    }
    case Form.Push: {
      const top = (register(RSP) - size) & cpu.stackMask;
      const host = armedAddress(cpu.dataTlb, top, size, true);
      if (!host) return false;
      storeSized(host, size, register(instruction.operand(0).register));
      setRegister(RSP, top);
      return true;
    }
    case Form.Pop: {
      const host = armedAddress(cpu.dataTlb, register(RSP) & cpu.stackMask, size, false);
      if (!host) return false;
      setRegister(RSP, (register(RSP) + size) & cpu.stackMask);
      putInRegister(instruction, loadSized(host, size));
      return true;
    }
    default:
      return false;
  }
}
