// Delivers an interrupt or exception through the IDT, or through the IVT in real mode. The return address is taken from
// `cpu.nextRip`, which is then set to the handler's address.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { requireIoplInVirtual8086 } from '../integer/flag-control';
import { readSystem } from '../memory/linear';
import { AC, CS, DR6_BS, DS, ES, FS, GS, IDTR, IF, NT, OF, RF, RSP, SS, SystemType, TF, TR, VM } from '../state/bits';
import { cpu, register, segment } from '../state/cpu';
import { invalidOpcode, NO_ERROR_CODE, raise, Vector } from '../state/fault';
import { readFlags, statusFlags } from '../state/flags';
import { inLongMode, inRealMode, inVirtual8086, requireRing0, updateMode } from '../state/mode';
import { allowInterrupts } from '../state/time';
import {
  external,
  gateOffset,
  gateSelector,
  isPresent,
  privilegeOf,
  SYSTEM_32,
  selectorFault,
  setExternal,
  typeOf,
} from './descriptors';
import { fetchGateTarget, privilegeIn } from './far-branch';
import {
  beginFrame,
  beginInnerFrame,
  beginLongFrame,
  commitFrame,
  innerStackPointer,
  pushOnFrame,
  readTask,
} from './frame';
import { enterCodeSegment, loadNull, loadParagraph } from './segments';
import { switchTask, TaskSwitch } from './task';

export const enum Cause {
  /** INT n, INT3 or INTO. Only for these is the CPL checked against the gate's DPL. */
  Software,
  /** A hardware interrupt, or an exception that is not a fault. */
  Event,
  /** A fault. RF is set in the flags that are saved for it. */
  Fault,
}

const TSS64_IST: u32 = 0x1c;

function gateFault(fault: u32, vector: u32): void {
  raise(fault, (vector << 3) | 2 | external);
}

function pushReturnFrame(size: u32, flags: u32, errorCode: i32): void {
  pushOnFrame(size, flags);
  pushOnFrame(size, segment(CS).selector);
  pushOnFrame(size, cpu.nextRip);
  if (errorCode !== NO_ERROR_CODE) pushOnFrame(size, errorCode);
}

function interruptRealMode(vector: u32): void {
  if (vector * 4 + 3 > segment(IDTR).limit) raise(Vector.GeneralProtection, 0);
  const target = readSystem(segment(IDTR).base + vector * 4, 4);
  beginFrame();
  pushReturnFrame(2, readFlags(), NO_ERROR_CODE);
  commitFrame();
  loadParagraph(CS, u32(target >> 16));
  cpu.nextRip = target & 0xffff;
  cpu.rflags &= ~(IF | TF | AC | RF);
}

function fetchGate(vector: u32, cause: Cause): u64 {
  const size: u32 = inLongMode() ? 16 : 8;
  if (vector * size + size - 1 > segment(IDTR).limit) gateFault(Vector.GeneralProtection, vector);
  const gate = readSystem(segment(IDTR).base + vector * size, 8);
  const type = typeOf(gate);
  const isOld = type === SystemType.TaskGate || (type | 1) === SystemType.TrapGate16;
  const isValid = (type | 1) === SystemType.TrapGate32 || (isOld && !inLongMode());
  if (!isValid || (cause === Cause.Software && privilegeOf(gate) < cpu.privilege)) {
    gateFault(Vector.GeneralProtection, vector);
  }
  if (!isPresent(gate)) gateFault(Vector.SegmentNotPresent, vector);
  return gate;
}

function beginLongModeFrame(gate: u64, privilege: u32): void {
  const interruptStack = u32(gate >> 32) & 7;
  let stackPointer = register(RSP);
  if (interruptStack) stackPointer = readTask(TSS64_IST + interruptStack * 8, 8);
  else if (privilege < cpu.privilege) stackPointer = innerStackPointer(privilege);
  beginLongFrame(privilege, stackPointer & ~15);
}

function passGate(vector: u32, gate: u64, flags: u32, errorCode: i32): void {
  const selector = gateSelector(gate);
  const descriptor = fetchGateTarget(selector, true);
  const privilege = privilegeIn(descriptor);
  const leavesVirtual8086 = inVirtual8086();
  if (leavesVirtual8086 && privilege !== 0) selectorFault(Vector.GeneralProtection, selector);
  const size: u32 = inLongMode() ? 8 : typeOf(gate) & SYSTEM_32 ? 4 : 2;
  let offset = gateOffset(gate);
  if (size === 8) {
    offset |= readSystem(segment(IDTR).base + vector * 16 + 8, 4) << 32;
    beginLongModeFrame(gate, privilege);
  } else if (privilege < cpu.privilege) beginInnerFrame(privilege);
  else beginFrame();

  if (leavesVirtual8086) {
    pushOnFrame(size, segment(GS).selector);
    pushOnFrame(size, segment(FS).selector);
    pushOnFrame(size, segment(DS).selector);
    pushOnFrame(size, segment(ES).selector);
  }
  if (size === 8 || privilege < cpu.privilege) {
    pushOnFrame(size, segment(SS).selector);
    pushOnFrame(size, register(RSP));
  }
  pushReturnFrame(size, flags, errorCode);
  enterCodeSegment(selector, descriptor, privilege, offset);
  commitFrame();
  if (leavesVirtual8086) {
    loadNull(ES, 0);
    for (let number = DS; number <= GS; number++) loadNull(number, 0);
  }
  const isTrapGate = (typeOf(gate) & 1) !== 0;
  cpu.rflags &= ~(TF | NT | RF | VM | (isTrapGate ? 0 : IF));
}

function passTaskGate(gate: u64, extraFlags: u32, errorCode: i32): void {
  switchTask(gateSelector(gate), TaskSwitch.Nest, extraFlags);
  if (errorCode === NO_ERROR_CODE) return;
  beginFrame();
  pushOnFrame(segment(TR).attributes & SYSTEM_32 ? 4 : 2, errorCode);
  commitFrame();
}

export function interrupt(vector: u32, cause: Cause, errorCode: i32 = NO_ERROR_CODE): void {
  setExternal(cause !== Cause.Software);
  if (inRealMode()) interruptRealMode(vector);
  else {
    const gate = fetchGate(vector, cause);
    const extraFlags = cause === Cause.Fault ? RF : 0;
    if (typeOf(gate) === SystemType.TaskGate) passTaskGate(gate, extraFlags, errorCode);
    else passGate(vector, gate, readFlags() | extraFlags, errorCode);
  }
  setExternal(false);
  cpu.debugTraps &= ~DR6_BS;
  updateMode();
  allowInterrupts();
}

function interruptByNumber(instruction: Instruction): void {
  requireIoplInVirtual8086();
  interrupt(u32(instruction.immediate), Cause.Software);
}

function breakpoint(_instruction: Instruction): void {
  interrupt(Vector.Breakpoint, Cause.Software);
}

function interruptOnOverflow(_instruction: Instruction): void {
  if (statusFlags() & OF) interrupt(Vector.Overflow, Cause.Software);
  allowInterrupts();
}

/**
 * INT1. If a load of SS has delayed a debug trap, that trap is merged into INT1's own #DB. Delivering two separate #DBs
 * would go wrong on an IST stack, where the second frame would overwrite the first.
 */
function debugInterrupt(_instruction: Instruction): void {
  cpu.dr6 |= cpu.debugTraps & ~DR6_BS;
  cpu.debugTraps = 0;
  interrupt(Vector.Debug, Cause.Event);
}

function halt(_instruction: Instruction): void {
  requireRing0();
  cpu.halted = true;
  allowInterrupts();
}

function undefinedInstruction(_instruction: Instruction): void {
  invalidOpcode();
}

export function addInterruptRows(): void {
  row('CD', 'int Ib', interruptByNumber, 'system');
  row('CC', 'int3', breakpoint, 'system');
  row('CE', 'into', interruptOnOverflow, 'i64 system');
  row('F1', 'int1', debugInterrupt, 'system');
  row('F4', 'hlt', halt, 'system');
  row('0F 0B', 'ud2', undefinedInstruction, 'system');
  row('0F B9', 'ud1 Gv,Ev', undefinedInstruction, 'system');
  row('0F FF', 'ud0 Gv,Ev', undefinedInstruction, 'system');
}
