// Near jumps, calls and returns. As on Intel's CPUs, 64-bit mode ignores an operand-size prefix on them.

import { Instruction, OperandKind } from '../decode/instruction';
import { row } from '../decode/row';
import { CS, RCX, sizeMask, ZF } from '../state/bits';
import { cpu, isCanonical, register, segment, setRegisterPart } from '../state/cpu';
import { protectionFault } from '../state/fault';
import { condition, statusFlags } from '../state/flags';
import { read } from './operands';
import { drop, peek, pushValue } from './stack';

const enum Loop {
  WhileUnequal,
  WhileEqual,
  Always,
}

// @inline
function checkTarget(target: u64): u64 {
  if (cpu.is64 ? !isCanonical(target) : target > u64(segment(CS).limit)) protectionFault();
  return target;
}

/**
 * The target of a relative jump. In 64-bit mode it is not checked: a jump to a non-canonical address completes, and the
 * fetch at the target then faults.
 */
// @inline
function relativeTarget(instruction: Instruction): u64 {
  const target = cpu.nextRip + instruction.immediate;
  return cpu.is64 ? target : checkTarget(target & sizeMask(instruction.operandSize));
}

// @inline
export function isRelative(instruction: Instruction): bool {
  return instruction.operand(0).kind === OperandKind.Immediate;
}

function target(instruction: Instruction): u64 {
  return isRelative(instruction) ? relativeTarget(instruction) : checkTarget(read(instruction, 0));
}

export function jump(instruction: Instruction): void {
  cpu.nextRip = target(instruction);
  cpu.atInterruptPoint = !isRelative(instruction);
}

export function jumpIf(instruction: Instruction): void {
  if (condition(instruction.opcode)) cpu.nextRip = relativeTarget(instruction);
}

export function call(instruction: Instruction): void {
  const callee = target(instruction);
  pushValue(instruction.operandSize, cpu.nextRip);
  cpu.nextRip = callee;
  cpu.atInterruptPoint = !isRelative(instruction);
}

export function returnNear(instruction: Instruction): void {
  cpu.nextRip = checkTarget(peek(0, instruction.operandSize));
  drop(instruction.immediate + instruction.operandSize);
  cpu.atInterruptPoint = true;
}

function loop(instruction: Instruction): void {
  const kind: Loop = instruction.row.variant;
  const count = (register(RCX) - 1) & sizeMask(instruction.addressSize);
  const goesOn = kind === Loop.Always || ((statusFlags() & ZF) !== 0) === (kind === Loop.WhileEqual);
  if (count && goesOn) cpu.nextRip = relativeTarget(instruction);
  setRegisterPart(RCX, instruction.addressSize, count);
}

function jumpIfCountIsZero(instruction: Instruction): void {
  if (!(register(RCX) & sizeMask(instruction.addressSize))) cpu.nextRip = relativeTarget(instruction);
}

export function addBranchRows(): void {
  row('EB', 'jmp Jb', jump, 'f64 jump');
  row('E9', 'jmp Jz', jump, 'f64 jump');
  row('FF /4', 'jmp Ev', jump, 'f64 jump');
  row('70+cc', 'jcc Jb', jumpIf, 'f64 branch');
  row('0F 80+cc', 'jcc Jz', jumpIf, 'f64 branch');
  row('E8', 'call Jz', call, 'f64 call');
  row('FF /2', 'call Ev', call, 'f64 call');
  row('C3', 'ret', returnNear, 'f64 return');
  row('C2', 'ret Iw', returnNear, 'f64 return');
  row('E0', 'loopne Jb', loop, 'f64 branch', Loop.WhileUnequal);
  row('E1', 'loope Jb', loop, 'f64 branch', Loop.WhileEqual);
  row('E2', 'loop Jb', loop, 'f64 branch', Loop.Always);
  row('E3', 'jcxz Jb', jumpIfCountIsZero, 'f64 branch');
}
