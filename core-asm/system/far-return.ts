// RETF and IRET.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { requireIoplInVirtual8086, writableFlags, writeFlags } from '../integer/flag-control';
import { drop, peek, setStackPointer } from '../integer/stack';
import { readSystem } from '../memory/linear';
import { ALL_FLAGS, CS, DS, ES, FS, GS, NT, RSP, SS, TR, VIF, VIP, VM } from '../state/bits';
import { cpu, register, segment, setRegister } from '../state/cpu';
import { protectionFault, Vector } from '../state/fault';
import { inLongMode, updateMode, usesParagraphs } from '../state/mode';
import { allowInterrupts } from '../state/time';
import {
  fetchDescriptor,
  isCode,
  isConforming,
  isNull,
  privilegeOf,
  selectorFault,
  setFromDescriptor,
} from './descriptors';
import { enterParagraph } from './far-branch';
import {
  checkCodeSegment,
  dropInnerSegments,
  enterCodeSegment,
  fetchStackSegment,
  is64BitCode,
  loadNull,
  loadParagraph,
} from './segments';
import { switchTask, TaskSwitch } from './task';

// @inline
function peekSelector(distance: u32, size: u32): u32 {
  return u32(peek(distance, size)) & 0xffff;
}

function fetchReturnTarget(selector: u32): u64 {
  const descriptor = fetchDescriptor(selector, Vector.GeneralProtection);
  const requested = selector & 3;
  const level = privilegeOf(descriptor);
  if (
    !isCode(descriptor) ||
    requested < cpu.privilege ||
    (isConforming(descriptor) ? level > requested : level !== requested)
  ) {
    selectorFault(Vector.GeneralProtection, selector);
  }
  checkCodeSegment(selector, descriptor);
  return descriptor;
}

/**
 * Returns to the far address on top of the stack. The return frame is `frameSize` bytes long.
 *
 * On a return to an outer privilege level, or if `alwaysPopsStack` is set, a new stack pointer and SS follow the frame.
 * The CPU then switches to that stack, and drops `released` bytes of parameters from it, as it did from the old stack.
 */
function returnTo(size: u32, frameSize: u32, released: u32, alwaysPopsStack: bool): void {
  const offset = peek(0, size);
  const selector = peekSelector(size, size);
  if (usesParagraphs()) {
    enterParagraph(selector, offset);
    drop(frameSize);
    return;
  }
  const descriptor = fetchReturnTarget(selector);
  const privilege = selector & 3;
  const isOuter = privilege > cpu.privilege;
  if (!isOuter && !alwaysPopsStack) {
    enterCodeSegment(selector, descriptor, privilege, offset);
    drop(frameSize);
    return;
  }

  const stackPointer = peek(frameSize, size);
  const stackSelector = peekSelector(frameSize + size, size);
  const staysNull = isNull(stackSelector) && is64BitCode(descriptor) && privilege < 3 && stackSelector === privilege;
  const stack = staysNull ? 0 : fetchStackSegment(stackSelector, privilege, Vector.GeneralProtection);
  enterCodeSegment(selector, descriptor, privilege, offset);
  if (staysNull) loadNull(SS, stackSelector);
  else setFromDescriptor(segment(SS), stackSelector, stack);
  if (isOuter) dropInnerSegments(privilege);
  // On a return to a 16-bit stack, the upper half of ESP keeps its value from the inner level, as on silicon.
  updateMode();
  setStackPointer(stackPointer + released);
  if (!cpu.is64) setRegister(RSP, u64(u32(register(RSP))));
}

function returnFar(instruction: Instruction): void {
  const released = u32(instruction.immediate);
  returnTo(instruction.operandSize, instruction.operandSize * 2 + released, released, false);
  updateMode();
  allowInterrupts();
}

function returnToVirtual8086(flags: u32): void {
  const offset = peek(0, 4);
  const code = peekSelector(4, 4);
  const stackPointer = peek(12, 4);
  const stack = peekSelector(16, 4);
  const es = peekSelector(20, 4);
  const ds = peekSelector(24, 4);
  const fs = peekSelector(28, 4);
  const gs = peekSelector(32, 4);
  writeFlags(flags, ALL_FLAGS);
  loadParagraph(CS, code);
  loadParagraph(SS, stack);
  loadParagraph(ES, es);
  loadParagraph(DS, ds);
  loadParagraph(FS, fs);
  loadParagraph(GS, gs);
  setRegister(RSP, stackPointer);
  cpu.nextRip = offset & 0xffff;
}

function returnFromInterrupt(instruction: Instruction): void {
  const size: u32 = instruction.operandSize;
  // IRET unblocks NMIs even if it faults.
  cpu.nmiBlocked = false;
  requireIoplInVirtual8086();
  if (!usesParagraphs() && cpu.rflags & NT) {
    if (inLongMode()) protectionFault();
    switchTask(u32(readSystem(segment(TR).base, 2)), TaskSwitch.Return);
  } else {
    const flags = u32(peek(size * 2, size));
    const isKernel = !usesParagraphs() && cpu.privilege === 0;
    if (isKernel && flags & VM && !inLongMode()) returnToVirtual8086(flags);
    else {
      const writable = writableFlags(size) | (isKernel && size > 2 ? VIF | VIP : 0);
      returnTo(size, size * 3, 0, cpu.is64);
      writeFlags(flags, writable);
    }
  }
  updateMode();
  allowInterrupts();
}

export function addFarReturnRows(): void {
  row('CB', 'retf', returnFar, 'system');
  row('CA', 'retf Iw', returnFar, 'system');
  row('CF', 'iret', returnFromInterrupt, 'system');
}
