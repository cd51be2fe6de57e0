// Builds the stack frame for a far call or an interrupt, possibly on another stack. Only `commitFrame` changes SS and
// RSP, so a fault while the frame is being built leaves the registers unchanged.

import { checkAlignment, segmentAllows } from '../memory/access';
import { readSystem, writeLinear } from '../memory/linear';
import { RSP, SEG_BIG, SS, TR } from '../state/bits';
import { cpu, isCanonical, register, Segment, segment, setRegister } from '../state/cpu';
import { Vector } from '../state/fault';
import { TlbKind, tlbTable } from '../state/tlb-entry';
import { SYSTEM_32, selectorFault, setFromDescriptor, setSegment } from './descriptors';
import { fetchStackSegment } from './segments';

const stack: Segment = changetype<Segment>(memory.data(offsetof<Segment>(), 8));
let pointer: u64 = 0;
let pointerMask: u64 = 0;
let tlb: usize = 0;
/** The error code for a #SS during a push: the new stack's selector after a stack switch, and otherwise 0. */
let faultSelector: u32 = 0;
let isInner: bool = false;

/**
 * Begins a frame on the current stack. Pass true for `is64` for a 64-bit gate, which uses a flat 64-bit stack even if
 * the CPU is in compatibility mode.
 */
export function beginFrame(is64: bool = cpu.is64): void {
  const current = segment(SS);
  setSegment(stack, current.selector, current.base, current.limit, current.attributes);
  pointer = register(RSP);
  pointerMask = is64 ? u64.MAX_VALUE : cpu.stackMask;
  tlb = cpu.dataTlb;
  faultSelector = 0;
  isInner = false;
}

export function readTask(offset: u32, size: u32): u64 {
  const task = segment(TR);
  if (offset + size - 1 > task.limit) selectorFault(Vector.InvalidTss, task.selector);
  return readSystem(task.base + offset, size);
}

/** Begins a frame outside long mode, on the stack that the TSS gives for an inner privilege level. */
export function beginInnerFrame(privilege: u32): void {
  const size: u32 = segment(TR).attributes & SYSTEM_32 ? 4 : 2;
  const offset = size + privilege * size * 2;
  const selector = u32(readTask(offset + size, 2));
  pointer = readTask(offset, size);
  setFromDescriptor(stack, selector, fetchStackSegment(selector, privilege, Vector.InvalidTss));
  pointerMask = stack.attributes & SEG_BIG ? 0xffff_ffff : 0xffff;
  tlb = tlbTable(TlbKind.Supervisor);
  faultSelector = selector;
  isInner = true;
}

/** Begins a frame in long mode. On a change to an inner privilege level, SS becomes a null selector. */
export function beginLongFrame(privilege: u32, stackPointer: u64): void {
  beginFrame(true);
  pointer = stackPointer;
  if (privilege === cpu.privilege) return;
  setSegment(stack, privilege, 0, 0, privilege << 5);
  tlb = tlbTable(TlbKind.Supervisor);
  isInner = true;
}

/** Reads the stack pointer for an inner privilege level from the 64-bit TSS. */
export function innerStackPointer(privilege: u32): u64 {
  return readTask(4 + privilege * 8, 8);
}

export function pushOnFrame(size: u32, value: u64): void {
  const offset = (pointer - size) & pointerMask;
  const is64 = pointerMask === u64.MAX_VALUE;
  if (is64 ? !isCanonical(offset) : !segmentAllows(stack, offset, size, true)) {
    selectorFault(Vector.StackFault, faultSelector);
  }
  const linear = is64 ? offset : u64(u32(stack.base + offset));
  if (!isInner) checkAlignment(linear, size);
  writeLinear(tlb, linear, size, value);
  pointer = pointerMask === 0xffff ? (pointer & ~0xffff) | offset : offset;
}

/** Loads SS and RSP so that they point to the finished frame. Call `updateMode` afterwards. */
export function commitFrame(): void {
  setSegment(segment(SS), stack.selector, stack.base, stack.limit, stack.attributes);
  setRegister(RSP, pointer);
}
