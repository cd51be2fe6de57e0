// Instructions that load, store and examine the descriptor tables.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { addressPlus, effectiveAddress, read, readForUpdate, write } from '../integer/operands';
import { probeWrite, readMemory, writeMemory } from '../memory/access';
import { readSystem } from '../memory/linear';
import { GDTR, IDTR, LDTR, SEG_NOT_SYSTEM, SystemType, TR } from '../state/bits';
import { cpu, isCanonical, segment } from '../state/cpu';
import { invalidOpcode, protectionFault, Vector } from '../state/fault';
import { setZeroFlag } from '../state/flags';
import { checkUmip, inLongMode, requireRing0, usesParagraphs } from '../state/mode';
import {
  attributesOf,
  baseOf,
  descriptorAddress,
  fetchDescriptor,
  fetchUpperAddress,
  isConforming,
  isInTable,
  isNull,
  isPresent,
  isReadable,
  isWritable,
  limitOf,
  privilegeOf,
  SELECTOR_LOCAL,
  selectorFault,
  setSegment,
  TSS_BUSY,
  typeOf,
  writeAccessByte,
} from './descriptors';
import { loadNull } from './segments';

const enum Query {
  Rights,
  Limit,
  Readable,
  Writable,
}

// The system descriptor types that LSL and LAR accept. Bit n is set if type n is accepted.
const TYPES_WITH_LIMIT: u32 = 0x0a0e;
const TYPES_WITH_RIGHTS: u32 = 0x1a3e;
const LONG_MODE_TYPES: u32 = 0x1a04;

function requireProtectedMode(): void {
  if (usesParagraphs()) invalidOpcode();
}

function loadTable(instruction: Instruction): void {
  requireRing0();
  const limit = u32(readMemory(instruction.segment, effectiveAddress(instruction), 2));
  const base = readMemory(instruction.segment, addressPlus(instruction, 2), cpu.is64 ? 8 : 4);
  if (!isCanonical(base)) protectionFault();
  setSegment(segment(instruction.row.variant), 0, instruction.operandSize === 2 ? base & 0xff_ffff : base, limit, 0);
}

function storeTable(instruction: Instruction): void {
  checkUmip();
  const table = segment(instruction.row.variant);
  const baseSize: u32 = cpu.is64 ? 8 : 4;
  probeWrite(instruction.segment, effectiveAddress(instruction), 2);
  writeMemory(instruction.segment, addressPlus(instruction, 2), baseSize, table.base);
  writeMemory(instruction.segment, effectiveAddress(instruction), 2, table.limit);
}

/** LLDT and LTR. */
function loadSystemSegment(instruction: Instruction): void {
  requireProtectedMode();
  requireRing0();
  const number = instruction.row.variant;
  const selector = u32(read(instruction, 0));
  if (number === LDTR && isNull(selector)) {
    loadNull(LDTR, selector);
    return;
  }
  if (selector & SELECTOR_LOCAL) selectorFault(Vector.GeneralProtection, selector);
  const descriptor = fetchDescriptor(selector, Vector.GeneralProtection);
  const type = typeOf(descriptor);
  const isTask = type === SystemType.Tss32 || (type === SystemType.Tss16 && !inLongMode());
  if (number === TR ? !isTask : type !== SystemType.Ldt) selectorFault(Vector.GeneralProtection, selector);
  if (!isPresent(descriptor)) selectorFault(Vector.SegmentNotPresent, selector);
  const base = baseOf(descriptor) | (inLongMode() ? fetchUpperAddress(selector, Vector.GeneralProtection) : 0);
  if (!isCanonical(base)) selectorFault(Vector.GeneralProtection, selector);
  const attributes = attributesOf(descriptor) | (isTask ? TSS_BUSY : 0);
  if (isTask) writeAccessByte(selector, attributes);
  setSegment(segment(number), selector, base, limitOf(descriptor), attributes);
}

function storeSystemSelector(instruction: Instruction): void {
  requireProtectedMode();
  checkUmip();
  write(instruction, 0, segment(instruction.row.variant).selector);
}

function answers(query: Query, selector: u32, descriptor: u64): bool {
  if (!isConforming(descriptor) && privilegeOf(descriptor) < max(cpu.privilege, selector & 3)) return false;
  if (query === Query.Readable) return isReadable(descriptor);
  if (query === Query.Writable) return isWritable(descriptor);
  const types =
    (query === Query.Limit ? TYPES_WITH_LIMIT : TYPES_WITH_RIGHTS) & (inLongMode() ? LONG_MODE_TYPES : 0xffff);
  return (typeOf(descriptor) & SEG_NOT_SYSTEM) !== 0 || ((types >> typeOf(descriptor)) & 1) !== 0;
}

/** LAR, LSL, VERR and VERW. */
function queryDescriptor(instruction: Instruction): void {
  requireProtectedMode();
  const query: Query = instruction.row.variant;
  const selector = u32(read(instruction, query < Query.Readable ? 1 : 0));
  const exists = !isNull(selector) && isInTable(selector);
  const descriptor = exists ? readSystem(descriptorAddress(selector), 8) : 0;
  const answered = exists && answers(query, selector, descriptor);
  setZeroFlag(answered);
  if (answered && query === Query.Rights) write(instruction, 0, (descriptor >> 32) & 0x00ff_ff00);
  if (answered && query === Query.Limit) write(instruction, 0, limitOf(descriptor));
}

function adjustRequestedPrivilege(instruction: Instruction): void {
  requireProtectedMode();
  const requested = read(instruction, 1) & 3;
  const adjusts = (read(instruction, 0) & 3) < requested;
  if (adjusts) write(instruction, 0, (readForUpdate(instruction, 0) & ~3) | requested);
  setZeroFlag(adjusts);
}

export function addTableRows(): void {
  row('0F 01 /0', 'sgdt M', storeTable, 'f64', GDTR);
  row('0F 01 /1', 'sidt M', storeTable, 'f64', IDTR);
  row('0F 01 /2', 'lgdt M', loadTable, 'f64', GDTR);
  row('0F 01 /3', 'lidt M', loadTable, 'f64', IDTR);
  row('0F 00 /0', 'sldt Ev/w', storeSystemSelector, '', LDTR);
  row('0F 00 /1', 'str Ev/w', storeSystemSelector, '', TR);
  row('0F 00 /2', 'lldt Ew', loadSystemSegment, '', LDTR);
  row('0F 00 /3', 'ltr Ew', loadSystemSegment, '', TR);
  row('0F 00 /4', 'verr Ew', queryDescriptor, '', Query.Readable);
  row('0F 00 /5', 'verw Ew', queryDescriptor, '', Query.Writable);
  row('0F 02', 'lar Gv,Ew', queryDescriptor, '', Query.Rights);
  row('0F 03', 'lsl Gv,Ew', queryDescriptor, '', Query.Limit);
  row('63', 'arpl Ew,Gw', adjustRequestedPrivilege, 'i64');
}
