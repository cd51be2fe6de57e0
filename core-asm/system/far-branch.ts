// Far jumps and calls: to a code segment, through a call gate, or to a task.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { read } from '../integer/operands';
import { peek } from '../integer/stack';
import { CS, RSP, SEG_NOT_SYSTEM, SS, SystemType } from '../state/bits';
import { cpu, register, segment } from '../state/cpu';
import { protectionFault, Vector } from '../state/fault';
import { inLongMode, updateMode, usesParagraphs } from '../state/mode';
import { allowInterrupts } from '../state/time';
import {
  fetchDescriptor,
  fetchUpperAddress,
  gateOffset,
  gateSelector,
  isCode,
  isConforming,
  isPresent,
  privilegeOf,
  SYSTEM_32,
  selectorFault,
  typeOf,
} from './descriptors';
import { beginFrame, beginInnerFrame, beginLongFrame, commitFrame, innerStackPointer, pushOnFrame } from './frame';
import { checkCodeSegment, enterCodeSegment, is64BitCode, loadParagraph, readFarSelector } from './segments';
import { switchTask, TaskSwitch } from './task';

const CALL: u32 = 1;

function pushReturnAddress(size: u32): void {
  pushOnFrame(size, segment(CS).selector);
  pushOnFrame(size, cpu.nextRip);
}

export function enterParagraph(selector: u32, offset: u64): void {
  if (offset > u64(segment(CS).limit)) protectionFault();
  loadParagraph(CS, selector);
  cpu.nextRip = offset;
}

/** Checks the code segment that a call, interrupt or trap gate points to, and returns its descriptor. */
export function fetchGateTarget(selector: u32, mayRaisePrivilege: bool): u64 {
  const descriptor = fetchDescriptor(selector, Vector.GeneralProtection);
  const level = privilegeOf(descriptor);
  const isReachable = mayRaisePrivilege || isConforming(descriptor) ? level <= cpu.privilege : level === cpu.privilege;
  if (!isCode(descriptor) || !isReachable || (inLongMode() && !is64BitCode(descriptor))) {
    selectorFault(Vector.GeneralProtection, selector);
  }
  checkCodeSegment(selector, descriptor);
  return descriptor;
}

export function privilegeIn(descriptor: u64): u32 {
  return isConforming(descriptor) ? cpu.privilege : privilegeOf(descriptor);
}

function passCallGate(selector: u32, gate: u64, calls: bool): void {
  const isLong = inLongMode();
  const offset = gateOffset(gate) | (isLong ? fetchUpperAddress(selector, Vector.GeneralProtection) : 0);
  const descriptor = fetchGateTarget(gateSelector(gate), calls);
  const privilege = privilegeIn(descriptor);
  const size: u32 = isLong ? 8 : typeOf(gate) & SYSTEM_32 ? 4 : 2;
  if (privilege < cpu.privilege) {
    if (isLong) beginLongFrame(privilege, innerStackPointer(privilege));
    else beginInnerFrame(privilege);
    pushOnFrame(size, segment(SS).selector);
    pushOnFrame(size, register(RSP));
    for (let left: u32 = isLong ? 0 : u32(gate >> 32) & 31; left > 0; left--) {
      pushOnFrame(size, peek((left - 1) * size, size));
    }
  } else beginFrame(isLong);
  if (calls) pushReturnAddress(size);
  enterCodeSegment(gateSelector(gate), descriptor, privilege, offset);
  commitFrame();
}

function branchToSystemDescriptor(selector: u32, descriptor: u64, calls: bool): void {
  const type = typeOf(descriptor);
  const isCallGate = type === SystemType.CallGate32 || (type === SystemType.CallGate16 && !inLongMode());
  const isTask = type === SystemType.TaskGate || (type & ~SYSTEM_32) === SystemType.Tss16;
  if (!(isCallGate || (isTask && !inLongMode())) || privilegeOf(descriptor) < max(cpu.privilege, selector & 3)) {
    selectorFault(Vector.GeneralProtection, selector);
  }
  if (!isPresent(descriptor)) selectorFault(Vector.SegmentNotPresent, selector);
  if (isCallGate) passCallGate(selector, descriptor, calls);
  else {
    const task = type === SystemType.TaskGate ? gateSelector(descriptor) : selector;
    switchTask(task, calls ? TaskSwitch.Nest : TaskSwitch.Jump);
  }
}

function branchFar(instruction: Instruction): void {
  const calls = instruction.row.variant === CALL;
  const offset = read(instruction, 0);
  const selector = instruction.operand(0).isMemory ? readFarSelector(instruction) : u32(instruction.displacement);
  const descriptor = usesParagraphs() ? 0 : fetchDescriptor(selector, Vector.GeneralProtection);
  if (!usesParagraphs() && !(typeOf(descriptor) & SEG_NOT_SYSTEM)) {
    branchToSystemDescriptor(selector, descriptor, calls);
  } else {
    if (!usesParagraphs()) checkDirectTarget(selector, descriptor);
    beginFrame();
    if (calls) pushReturnAddress(instruction.operandSize);
    if (usesParagraphs()) enterParagraph(selector, offset);
    else enterCodeSegment(selector, descriptor, cpu.privilege, offset);
    commitFrame();
  }
  updateMode();
  allowInterrupts();
}

function checkDirectTarget(selector: u32, descriptor: u64): void {
  const level = privilegeOf(descriptor);
  const isReachable = isConforming(descriptor)
    ? level <= cpu.privilege
    : level === cpu.privilege && (selector & 3) <= level;
  if (!isCode(descriptor) || !isReachable) selectorFault(Vector.GeneralProtection, selector);
  checkCodeSegment(selector, descriptor);
}

export function addFarBranchRows(): void {
  row('EA', 'jmpf Av', branchFar, 'i64 system');
  row('FF /5', 'jmpf Mv', branchFar, 'system');
  row('9A', 'callf Av', branchFar, 'i64 system', CALL);
  row('FF /3', 'callf Mv', branchFar, 'system', CALL);
}
