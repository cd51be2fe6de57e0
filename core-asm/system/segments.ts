// Loading segment registers, and the checks that far transfers share.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { addressPlus, read, write } from '../integer/operands';
import { drop, peek, setStackPointer, stackOffset } from '../integer/stack';
import { readMemory, writeMemory } from '../memory/access';
import { CS, DS, ES, FS, GS, SEG_BIG, SEG_CODE, SEG_DOWN_CONFORMING, SEG_LONG, SEG_PRESENT, SS } from '../state/bits';
import { cpu, isCanonical, Shadow, segment } from '../state/cpu';
import { invalidOpcode, Vector } from '../state/fault';
import { inLongMode, inVirtual8086, updateMode, usesParagraphs } from '../state/mode';
import { leaveEngine } from '../state/time';
import {
  attributesOf,
  fetchDescriptor,
  isConforming,
  isNull,
  isPresent,
  isReadable,
  isWritable,
  limitOf,
  markAccessed,
  privilegeOf,
  selectorFault,
  setFromDescriptor,
  setSegment,
} from './descriptors';

/** Accessed, writable data at privilege level 3. */
const VIRTUAL_8086_ATTRIBUTES: u32 = 0xf3;
/** A far transfer in real mode gives CS the access rights of writable data. */
const REAL_MODE_CODE_ACCESS: u32 = 0x93;

/**
 * Loads a segment register in real or virtual-8086 mode. Real mode leaves the limit unchanged, so a 4 GiB limit that
 * was set in protected mode survives ("unreal mode").
 */
export function loadParagraph(number: u32, selector: u32): void {
  const target = segment(number);
  if (inVirtual8086()) {
    setSegment(target, selector, selector << 4, 0xffff, VIRTUAL_8086_ATTRIBUTES);
  } else if (number === CS) {
    setSegment(target, selector, selector << 4, target.limit, (target.attributes & 0xff00) | REAL_MODE_CODE_ACCESS);
  } else {
    target.selector = u16(selector);
    target.base = selector << 4;
  }
}

/**
 * Loads a null selector. As on Intel's CPUs, this also clears the segment's base. For SS, the DPL field is set from the
 * selector's RPL, because the emulator reads the CPL from that field.
 */
export function loadNull(number: u32, selector: u32): void {
  setSegment(segment(number), selector, 0, 0, number === SS ? (selector & 3) << 5 : 0);
}

/**
 * Checks a stack segment for use at `privilege`, and returns its descriptor. It raises #SS if the segment is not
 * present, and `vector` if any other check fails.
 */
export function fetchStackSegment(selector: u32, privilege: u32, vector: u32): u64 {
  const descriptor = fetchDescriptor(selector, vector);
  if ((selector & 3) !== privilege || privilegeOf(descriptor) !== privilege || !isWritable(descriptor)) {
    selectorFault(vector, selector);
  }
  if (!isPresent(descriptor)) selectorFault(Vector.StackFault, selector);
  return markAccessed(selector, descriptor);
}

export function loadDataSegment(number: u32, selector: u32, vector: u32): void {
  if (isNull(selector)) {
    loadNull(number, selector);
    return;
  }
  const descriptor = fetchDescriptor(selector, vector);
  const isReachable = isConforming(descriptor) || privilegeOf(descriptor) >= max(cpu.privilege, selector & 3);
  if (!isReadable(descriptor) || !isReachable) selectorFault(vector, selector);
  if (!isPresent(descriptor)) selectorFault(Vector.SegmentNotPresent, selector);
  setFromDescriptor(segment(number), selector, markAccessed(selector, descriptor));
}

/** Loads any segment register but CS, as MOV, POP and the far-pointer loads do. */
function loadSegment(number: u32, selector: u32): void {
  if (usesParagraphs()) loadParagraph(number, selector);
  else if (number !== SS) loadDataSegment(number, selector, Vector.GeneralProtection);
  else if (cpu.is64 && selector === cpu.privilege && selector < 3) loadNull(SS, selector);
  else setFromDescriptor(segment(SS), selector, fetchStackSegment(selector, cpu.privilege, Vector.GeneralProtection));
  updateMode();
}

export function is64BitCode(descriptor: u64): bool {
  return inLongMode() && (attributesOf(descriptor) & SEG_LONG) !== 0;
}

/** The checks on a code segment that come after the privilege checks. */
export function checkCodeSegment(selector: u32, descriptor: u64): void {
  if (is64BitCode(descriptor) && attributesOf(descriptor) & SEG_BIG) selectorFault(Vector.GeneralProtection, selector);
  if (!isPresent(descriptor)) selectorFault(Vector.SegmentNotPresent, selector);
}

/**
 * Checks the target's offset, and loads CS and `nextRip`. The caller must do nothing that can fault after this, and has
 * to call `updateMode` at the end.
 */
export function enterCodeSegment(selector: u32, descriptor: u64, privilege: u32, offset: u64): void {
  const is64 = is64BitCode(descriptor);
  const target = is64 ? offset : u64(u32(offset));
  if (is64 ? !isCanonical(target) : target > u64(limitOf(descriptor))) selectorFault(Vector.GeneralProtection, 0);
  setFromDescriptor(segment(CS), (selector & 0xfffc) | privilege, markAccessed(selector, descriptor));
  cpu.nextRip = target;
}

/**
 * On a return to an outer privilege level, loads a null selector into each data segment register that the outer level
 * may not use.
 */
export function dropInnerSegments(privilege: u32): void {
  for (let number = ES; number <= GS; number++) {
    const target = segment(number);
    const attributes: u32 = target.attributes;
    const conforms = (attributes & (SEG_CODE | SEG_DOWN_CONFORMING)) === (SEG_CODE | SEG_DOWN_CONFORMING);
    if (number === CS || number === SS || conforms || ((attributes >> 5) & 3) >= privilege) continue;
    // The base is kept, because 64-bit code uses the base of FS or GS with a null selector.
    target.selector = 0;
    if (attributes & SEG_PRESENT) setSegment(target, 0, target.base, 0, 0);
  }
}

function shadowIfStack(number: u32): void {
  if (number !== SS) return;
  cpu.shadow = u8(Shadow.Stack);
  leaveEngine();
}

function moveToSegment(instruction: Instruction): void {
  const number: u32 = instruction.operand(0).register;
  if (number === CS || number > GS) invalidOpcode();
  loadSegment(number, u32(read(instruction, 1)));
  shadowIfStack(number);
}

function moveFromSegment(instruction: Instruction): void {
  const number: u32 = instruction.operand(1).register;
  if (number > GS) invalidOpcode();
  write(instruction, 0, segment(number).selector);
}

/**
 * Pushes a segment register. With a 32-bit operand size, Intel's CPUs reserve four bytes but write only the low two.
 */
function pushSegment(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const offset = stackOffset(-i64(size));
  writeMemory(SS, offset, size === 8 ? 8 : 2, segment(instruction.operand(0).register).selector);
  setStackPointer(offset);
}

function popSegment(instruction: Instruction): void {
  const number: u32 = instruction.operand(0).register;
  const stackMask = cpu.stackMask;
  loadSegment(number, u32(peek(0, cpu.is64 ? instruction.size : 2)) & 0xffff);
  // POP SS adjusts the stack pointer with the address size of the old stack.
  cpu.stackMask = stackMask;
  drop(instruction.size);
  updateMode();
  shadowIfStack(number);
}

/** The selector of a far pointer in memory, which follows its offset. */
export function readFarSelector(instruction: Instruction): u32 {
  return u32(readMemory(instruction.segment, addressPlus(instruction, instruction.operandSize), 2));
}

function loadFarPointer(instruction: Instruction): void {
  const offset = read(instruction, 1);
  loadSegment(instruction.row.variant, readFarSelector(instruction));
  write(instruction, 0, offset);
}

export function addSegmentRows(): void {
  row('8C', 'mov Ev/w,Sw', moveFromSegment);
  row('8E', 'mov Sw,Ew', moveToSegment);
  row('06', 'push ES', pushSegment, 'i64');
  row('0E', 'push CS', pushSegment, 'i64');
  row('16', 'push SS', pushSegment, 'i64');
  row('1E', 'push DS', pushSegment, 'i64');
  row('0F A0', 'push FS', pushSegment, 'd64');
  row('0F A8', 'push GS', pushSegment, 'd64');
  row('07', 'pop ES', popSegment, 'i64');
  row('17', 'pop SS', popSegment, 'i64');
  row('1F', 'pop DS', popSegment, 'i64');
  row('0F A1', 'pop FS', popSegment, 'd64');
  row('0F A9', 'pop GS', popSegment, 'd64');
  row('C4', 'les Gv,Mv', loadFarPointer, 'i64', ES);
  row('C5', 'lds Gv,Mv', loadFarPointer, 'i64', DS);
  row('0F B2', 'lss Gv,Mv', loadFarPointer, '', SS);
  row('0F B4', 'lfs Gv,Mv', loadFarPointer, '', FS);
  row('0F B5', 'lgs Gv,Mv', loadFarPointer, '', GS);
}
