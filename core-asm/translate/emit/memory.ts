// Memory operands: computing the address, and checking the TLB's fast path. To *locate* an operand is to emit the code
// for both. If the check fails, the region exits and the interpreter does the access.
//
// A check usually opens a *window*: a range of displacements from the address's base and index registers. The check
// proves that the whole range lies in one page whose fast path is enabled, so later accesses in that range need no
// check. The window closes when one of its registers changes, when a loop begins, or when a routine or other guest code
// is called.

import { Instruction, NO_REGISTER, RIP_RELATIVE } from '../../decode/instruction';
import { move } from '../../integer/move';
import { Access } from '../../memory/traps';
import { DS, ES, FS, SS } from '../../state/bits';
import { Cpu, Segment, segment } from '../../state/cpu';
import { cpuCount } from '../../state/cpus';
import { PAGE_MASK } from '../../state/layout';
import { dataTlbFor, Mode } from '../../state/mode';
import { TLB_INDEX_MASK, TLB_INDEX_SHIFT, TlbEntry } from '../../state/tlb-entry';
import { Effect } from '../plan/liveness';
import { isRegion64, isRegionFlat, regionMode } from '../plan/pages';
import { LOST, movement, registersOf, widen } from '../plan/reach';
import {
  constant,
  convert,
  get,
  loadFixed,
  loadValue,
  Op,
  operate,
  operateWith,
  set,
  tee,
  truncate,
} from '../wasm/code';
import { BASE, FIRST_WINDOW, HOST, LINEAR, WINDOWS } from '../wasm/locals';
import { leaveIf, leaveUnless } from './exits';
import { getRegister, pointerSize } from './registers';
import { deferred, field, noteRead, site } from './site';

/** The Wasm address of the most recently located operand is the value of the local `hostLocal`, plus `hostOffset`. */
let hostLocal: u32 = HOST;
export let hostOffset: u32 = 0;

/**
 * Pushes the address for a load or store of the located operand. The Wasm load or store must use `hostOffset` as its
 * static offset.
 */
export function getHost(): void {
  get(hostLocal);
}

/** Packs an address's segment, base, index and scale into a key, which identifies a window. A key is never 0. */
// @inline
function keyOf(segmentNumber: u32, base: u32, index: u32, scale: u32): u32 {
  return base | (index << 5) | (scale << 10) | ((segmentNumber + 1) << 12);
}

function getSum(key: u32, displacement: i64, size: u32): void {
  const width = max<u32>(size, 4);
  const base = key & 31;
  const index = (key >> 5) & 31;
  const scale = (key >> 10) & 3;
  if (base === RIP_RELATIVE) {
    get(BASE);
    convert(8, width);
  } else if (base !== NO_REGISTER) getRegister(base, width);
  if (index !== NO_REGISTER) {
    getRegister(index, width);
    if (scale) operateWith(width, Op.ShiftLeft, scale);
    if (base !== NO_REGISTER) operate(width, Op.Add);
  }
  if (base !== NO_REGISTER || index !== NO_REGISTER) operateWith(width, Op.Add, displacement);
  else constant(width, displacement);
  truncate(size);
}

// @inline
function operandKey(instruction: Instruction): u32 {
  return keyOf(instruction.segment, instruction.base, instruction.index, instruction.scale);
}

/**
 * The instruction's displacement. For a RIP-relative operand, it is made relative to the region's base address (`BASE`
 * in ../wasm/locals.ts).
 */
function displacementOf(instruction: Instruction): i64 {
  return instruction.displacement + (instruction.base === RIP_RELATIVE ? site.offset + instruction.length : 0);
}

/**
 * Pushes the memory operand's effective address, truncated to `size` bytes. `size` must not exceed the address size.
 */
export function getOffset(instruction: Instruction, size: u32 = instruction.addressSize): void {
  getSum(operandKey(instruction), displacementOf(instruction), size);
}

function isFlat(number: u32): bool {
  if (isRegion64()) return number < FS;
  return (number === SS && isRegionFlat()) || ((regionMode & Mode.FlatData) !== 0 && (number === DS || number === ES));
}

/** Replaces the i64 offset on the stack by its linear address in segment `number`. */
function applySegment(number: u32, length: u32, write: bool): void {
  if (isFlat(number)) return;
  const fields = changetype<usize>(segment(number));
  if (!isRegion64()) {
    tee(LINEAR);
    operateWith(8, Op.Add, length);
    loadFixed(8, fields + (write ? offsetof<Segment>('writeEnd') : offsetof<Segment>('readEnd')));
    operate(8, Op.Above);
    leaveIf();
    get(LINEAR);
  }
  loadFixed(8, fields + offsetof<Segment>('base'));
  operate(8, Op.Add);
  if (isRegion64()) return;
  convert(8, 4);
  convert(4, 8);
}

function selectTlbEntry(): void {
  operateWith(4, Op.ShiftRight, TLB_INDEX_SHIFT);
  operateWith(4, Op.And, TLB_INDEX_MASK);
  // All CPUs share the translated code, but each has its own TLB. With several CPUs, the code therefore adds the
  // running CPU's `areaOffset` at run time.
  if (cpuCount === 1) return;
  loadFixed(4, field(offsetof<Cpu>('areaOffset')));
  operate(4, Op.Add);
}

/** Replaces an i64 linear address by the offset of its entry in a TLB table. The address is kept in LINEAR. */
export function indexTlb(): void {
  tee(LINEAR);
  convert(8, 4);
  selectTlbEntry();
}

/**
 * Pops the offset of a TLB entry, and emits an exit unless the entry has a fast path for the `length` bytes at the
 * address in LINEAR. The Wasm address of those bytes goes to `local`.
 */
function checkRange(length: u32, write: bool, local: u32, isWidened: bool): void {
  const table = dataTlbFor(regionMode);
  tee(HOST);
  loadValue(8, table + (write ? offsetof<TlbEntry>('writeTag') : offsetof<TlbEntry>('readTag')));
  get(LINEAR);
  operateWith(8, Op.Add, length - 1);
  operateWith(8, Op.Or, PAGE_MASK);
  operate(8, Op.Equal);
  leaveUnless(isWidened);
  get(HOST);
  loadValue(4, table + offsetof<TlbEntry>('addend'));
  get(LINEAR);
  convert(8, 4);
  operate(4, Op.Add);
  set(local);
  hostLocal = local;
  hostOffset = 0;
}

/** Pops an i64 offset, and locates the memory there. */
export function locate(segmentNumber: u32, length: u32, write: bool): void {
  applySegment(segmentNumber, length, write);
  indexTlb();
  checkRange(length, write, HOST, false);
}

/**
 * Whether an access is a table lookup whose index register is known to be below 256. A table of 256 entries usually
 * lies in one page, so the TLB entry can be selected from the table's start address alone. The host CPU can then load
 * the TLB entry without waiting for the index. That matters in checksums and ciphers, where each index comes from the
 * previous lookup.
 */
function looksUpByByte(key: u32): bool {
  return (
    (deferred.bytes & (1 << ((key >> 5) & 31))) !== 0 && isFlat((key >> 12) - 1) && !site.node.block.hasNarrowChecks
  );
}

function locateInWindow(key: u32, displacement: i32, length: u32, write: bool): void {
  if (site.isTrial) {
    noteRead(registersOf(key));
    site.effect.addAccess(key, displacement, length, write);
    return;
  }
  for (let number: u32 = 0; number < WINDOWS; number++) {
    const open = deferred.window(number);
    if (open.key !== key || displacement < open.low || displacement + i32(length) > open.high) continue;
    if (write && !open.isWritable) continue;
    hostLocal = FIRST_WINDOW + number;
    hostOffset = displacement - open.low;
    return;
  }

  const number = deferred.takeWindow();
  const window = deferred.window(number);
  window.key = key;
  window.low = displacement;
  window.high = displacement + length;
  window.isWritable = write;
  if (!site.node.block.hasNarrowChecks) widen(window, site.node, site.index);
  const span = u32(window.high - window.low);
  getSum(key, window.low, pointerSize());
  convert(pointerSize(), 8);
  const isTable = looksUpByByte(key);
  if (isTable) {
    set(LINEAR);
    getSum(keyOf(DS, key & 31, NO_REGISTER, 0), window.low, pointerSize());
    convert(pointerSize(), 4);
    selectTlbEntry();
  } else {
    applySegment((key >> 12) - 1, span, window.isWritable);
    indexTlb();
  }
  checkRange(span, window.isWritable, FIRST_WINDOW + number, isTable || span > length);
  hostOffset = displacement - window.low;
}

/** Locates the memory in SS that lies `distance` bytes from where the register `base` points. */
export function locateOnStack(base: u32, distance: i32, length: u32, write: bool): void {
  locateInWindow(keyOf(SS, base, NO_REGISTER, 0), distance, length, write);
}

/** Locates `length` bytes at the instruction's memory operand. */
export function locateMemory(instruction: Instruction, length: u32, write: bool): void {
  const displacement = displacementOf(instruction);
  if (instruction.addressSize === pointerSize() && abs(displacement) < 0x7fff_0000 && displacement !== i64.MIN_VALUE) {
    locateInWindow(operandKey(instruction), i32(displacement), length, write);
    return;
  }
  getOffset(instruction);
  convert(instruction.addressSize, 8);
  locate(instruction.segment, length, write);
}

/**
 * Locates the memory operand, if there is one. Use this only if the instruction can raise no other exception before the
 * access. `writesFirst` says that the instruction writes operand 0.
 */
export function locateOperand(instruction: Instruction, writesFirst: bool): void {
  for (let position: u32 = 0; position < 3; position++) {
    const operand = instruction.operand(position);
    if (!operand.isMemory) continue;
    const write = writesFirst && position === 0;
    if (operand.size <= 8 && isFlat(instruction.segment)) site.access = write ? Access.Write : Access.Read;
    locateMemory(instruction, operand.size, write);
    site.access = 0;
  }
}

/**
 * Updates the open windows after an instruction. If the instruction added a constant to a window's base register, the
 * window's range is shifted to match. Any other change to a window's registers closes that window.
 */
export function moveWindows(effect: Effect): void {
  for (let number: u32 = 0; number < WINDOWS; number++) {
    const window = deferred.window(number);
    const step = movement(window.key, effect.writes, effect.stepped, effect.step);
    if (step === LOST || effect.callsRoutine) window.key = 0;
    window.low -= step;
    window.high -= step;
  }
}

/** Tracks which registers are known to be below 256. */
export function followBytes(instruction: Instruction, effect: Effect): void {
  deferred.bytes &= ~effect.writes;
  const extendsByte = instruction.routine === move.index && instruction.size >= 4 && instruction.operand(1).size === 1;
  if (extendsByte) deferred.bytes |= 1 << instruction.operand(0).register;
}
