// Hardware task switches, between 16-bit and 32-bit TSSs.

import { writeFlags } from '../integer/flag-control';
import { probeSystem, readSystem, writeSystem } from '../memory/linear';
import { flushLocalPages } from '../memory/tlb';
import { ALL_FLAGS, CR0_PG, CR0_TS, CS, DR6_BT, ES, GS, LDTR, NT, SS, SystemType, TR } from '../state/bits';
import { cpu, register, segment, setRegister } from '../state/cpu';
import { Vector } from '../state/fault';
import { readFlags } from '../state/flags';
import { inVirtual8086, updateMode } from '../state/mode';
import {
  attributesOf,
  baseOf,
  descriptorAddress,
  fetchDescriptor,
  isCode,
  isConforming,
  isNull,
  isPresent,
  limitOf,
  markAccessed,
  privilegeOf,
  SELECTOR_LOCAL,
  SYSTEM_32,
  selectorFault,
  setFromDescriptor,
  setSegment,
  TSS_BUSY,
  typeOf,
  writeAccessByte,
} from './descriptors';
import { fetchStackSegment, loadDataSegment, loadNull, loadParagraph } from './segments';

export const enum TaskSwitch {
  Jump,
  /** A call or an interrupt, which links the new task back to the old. */
  Nest,
  Return,
}

/**
 * The indices of a TSS's register fields, counted from the instruction pointer. The 16-bit and the 32-bit TSS have
 * these fields in the same order, with 2 or 4 bytes each. The LDT's selector follows the segment selectors.
 */
const enum Slot {
  Ip = 0,
  Flags = 1,
  Registers = 2,
  Selectors = 10,
}
const TSS32_CR3: u32 = 0x1c;
const TSS32_TRAP: u32 = 0x64;
const LOCAL_BREAKPOINTS: u64 = 0x155;

/** The new task's register fields, indexed by `Slot`. They are read before any state changes. */
const INCOMING: usize = memory.data(17 * 4, 4);

// @inline
function incoming(slot: u32): u32 {
  return load<u32>(INCOMING + slot * 4);
}

// @inline
function slotSize(attributes: u32): u32 {
  return attributes & SYSTEM_32 ? 4 : 2;
}

// @inline
function slotAddress(base: u64, size: u32, slot: u32): u64 {
  return base + (size === 4 ? 0x20 : 0x0e) + slot * size;
}

// @inline
function segmentCount(size: u32): u32 {
  return size === 4 ? 6 : 4;
}

function fetchTask(selector: u32, kind: TaskSwitch): u64 {
  const returns = kind === TaskSwitch.Return;
  const vector = returns ? Vector.InvalidTss : Vector.GeneralProtection;
  if (selector & SELECTOR_LOCAL) selectorFault(vector, selector);
  const descriptor = fetchDescriptor(selector, vector);
  if ((typeOf(descriptor) & ~SYSTEM_32) !== (SystemType.Tss16 | (returns ? TSS_BUSY : 0)))
    selectorFault(vector, selector);
  if (!isPresent(descriptor)) selectorFault(Vector.SegmentNotPresent, selector);
  if (limitOf(descriptor) < u32(typeOf(descriptor) & SYSTEM_32 ? 0x67 : 0x2b))
    selectorFault(Vector.InvalidTss, selector);
  return descriptor;
}

function saveTask(flags: u32): void {
  const task = segment(TR);
  const size = slotSize(task.attributes);
  const length = (Slot.Selectors + segmentCount(size)) * size;
  if (slotAddress(0, size, 0) + length - 1 > u64(task.limit)) selectorFault(Vector.InvalidTss, task.selector);
  probeSystem(slotAddress(task.base, size, 0), length);
  writeSystem(slotAddress(task.base, size, Slot.Ip), size, cpu.nextRip);
  writeSystem(slotAddress(task.base, size, Slot.Flags), size, flags);
  for (let number: u32 = 0; number < 8; number++) {
    writeSystem(slotAddress(task.base, size, Slot.Registers + number), size, register(number));
  }
  for (let number: u32 = 0; number < segmentCount(size); number++) {
    writeSystem(slotAddress(task.base, size, Slot.Selectors + number), 2, segment(number).selector);
  }
}

function loadLocalTable(selector: u32): void {
  if (isNull(selector)) return;
  if (selector & SELECTOR_LOCAL) selectorFault(Vector.InvalidTss, selector);
  const descriptor = fetchDescriptor(selector, Vector.InvalidTss);
  if (typeOf(descriptor) !== SystemType.Ldt || !isPresent(descriptor)) selectorFault(Vector.InvalidTss, selector);
  setFromDescriptor(segment(LDTR), selector, descriptor);
}

/**
 * Loads the descriptors for the new task's segment registers, which already hold their selectors. Any fault here is
 * raised in the context of the new task.
 */
function loadDescriptors(): void {
  const code: u32 = segment(CS).selector;
  const privilege = code & 3;
  const descriptor = fetchDescriptor(code, Vector.InvalidTss);
  const level = privilegeOf(descriptor);
  if (!isCode(descriptor) || (isConforming(descriptor) ? level > privilege : level !== privilege)) {
    selectorFault(Vector.InvalidTss, code);
  }
  if (!isPresent(descriptor)) selectorFault(Vector.SegmentNotPresent, code);
  setFromDescriptor(segment(CS), code, markAccessed(code, descriptor));
  const stack: u32 = segment(SS).selector;
  setFromDescriptor(segment(SS), stack, fetchStackSegment(stack, privilege, Vector.InvalidTss));
  updateMode();
  for (let number = ES; number <= GS; number++) {
    if (number !== CS && number !== SS) loadDataSegment(number, segment(number).selector, Vector.InvalidTss);
  }
}

function loadTask(size: u32, nests: bool): void {
  cpu.rip = incoming(Slot.Ip);
  cpu.nextRip = cpu.rip;
  writeFlags(incoming(Slot.Flags) | (nests ? NT : 0), ALL_FLAGS);
  // A switch to a 16-bit task sets the upper halves of the registers to all ones.
  for (let number: u32 = 0; number < 8; number++) {
    setRegister(number, incoming(Slot.Registers + number) | (size === 2 ? 0xffff_0000 : 0));
  }
  for (let number = ES; number <= GS; number++) {
    const selector = number < segmentCount(size) ? incoming(Slot.Selectors + number) & 0xffff : 0;
    if (inVirtual8086()) loadParagraph(number, selector);
    else setSegment(segment(number), selector, 0, 0, number === SS ? (incoming(Slot.Selectors + CS) & 3) << 5 : 0);
  }
  const localTable = incoming(Slot.Selectors + segmentCount(size)) & 0xffff;
  loadNull(LDTR, localTable);
  updateMode();
  loadLocalTable(localTable);
  if (!inVirtual8086()) loadDescriptors();
  updateMode();
}

/**
 * Switches to the task that `selector` names. `extraFlags` are set in the old task's saved EFLAGS. For a fault, the
 * caller passes RF there.
 */
export function switchTask(selector: u32, kind: TaskSwitch, extraFlags: u32 = 0): void {
  const descriptor = fetchTask(selector, kind);
  const base = baseOf(descriptor);
  const size = slotSize(typeOf(descriptor));
  const old: u32 = segment(TR).selector;
  probeSystem(descriptorAddress(selector), 8);
  if (kind === TaskSwitch.Nest) probeSystem(base, 2);
  else probeSystem(descriptorAddress(old), 8);
  const cr3 = size === 4 ? readSystem(base + TSS32_CR3, 4) : cpu.cr3;
  const traps = size === 4 && (readSystem(base + TSS32_TRAP, 2) & 1) !== 0;
  for (let slot: u32 = 0; slot <= segmentCount(size) + Slot.Selectors; slot++) {
    store<u32>(INCOMING + slot * 4, u32(readSystem(slotAddress(base, size, slot), size)));
  }

  saveTask((readFlags() | extraFlags) & (kind === TaskSwitch.Return ? ~NT : u32.MAX_VALUE));
  if (kind === TaskSwitch.Nest) writeSystem(base, 2, old);
  else writeAccessByte(old, u32(readSystem(descriptorAddress(old) + 5, 1)) & ~TSS_BUSY);
  writeAccessByte(selector, attributesOf(descriptor) | TSS_BUSY);
  setFromDescriptor(segment(TR), selector, descriptor | (u64(TSS_BUSY) << 40));
  cpu.cr0 |= CR0_TS;
  cpu.dr7 &= ~LOCAL_BREAKPOINTS;
  if (size === 4 && cpu.cr0 & CR0_PG) {
    cpu.cr3 = cr3;
    flushLocalPages();
  }
  loadTask(size, kind === TaskSwitch.Nest);
  if (traps) cpu.debugTraps |= DR6_BT;
}
