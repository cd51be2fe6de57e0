// Memory operands: the address, and the TLB's fast path. Anything else is left to the interpreter.

import { Instruction, NO_REGISTER, RIP_RELATIVE } from '../../decode/instruction';
import { TLB_INDEX_MASK, TLB_INDEX_SHIFT, TlbEntry } from '../../memory/tlb-entry';
import { DS, ES, FS, SS } from '../../state/bits';
import { Segment, segment } from '../../state/cpu';
import { PAGE_MASK } from '../../state/layout';
import { dataTlbFor, Mode } from '../../state/mode';
import { isRegion64, regionMode } from '../plan/pages';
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
import { BASE, HOST, LINEAR } from '../wasm/locals';
import { leaveIf } from './exits';
import { getRegister } from './registers';
import { site } from './site';

/** Pushes the memory operand's offset, worked out in `size` bytes, which is at most its address size. */
export function getOffset(instruction: Instruction, size: u32 = instruction.addressSize): void {
  const width = max<u32>(size, 4);
  let displacement = instruction.displacement;
  const hasBase = instruction.base !== NO_REGISTER;
  if (instruction.base === RIP_RELATIVE) {
    get(BASE);
    convert(8, width);
    displacement += site.offset + instruction.length;
  } else if (hasBase) getRegister(instruction.base, width);
  if (instruction.index !== NO_REGISTER) {
    getRegister(instruction.index, width);
    if (instruction.scale) operateWith(width, Op.ShiftLeft, instruction.scale);
    if (hasBase) operate(width, Op.Add);
  }
  if (hasBase || instruction.index !== NO_REGISTER) operateWith(width, Op.Add, displacement);
  else constant(width, displacement);
  truncate(size);
}

/** Replaces an i64 offset by its linear address. */
function applySegment(number: u32, length: u32, write: bool): void {
  const fields = changetype<usize>(segment(number));
  if (isRegion64() ? number < FS : number === SS || (regionMode & Mode.FlatData && (number === DS || number === ES)))
    return;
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

/** Replaces an i64 linear address, which it keeps in LINEAR, by its entry's offset in a TLB table. */
export function indexTlb(): void {
  tee(LINEAR);
  convert(8, 4);
  operateWith(4, Op.ShiftRight, TLB_INDEX_SHIFT);
  operateWith(4, Op.And, TLB_INDEX_MASK);
}

/** Pops an i64 offset, and leaves where it is in the Wasm memory in HOST, and its linear address in LINEAR. */
export function locate(segmentNumber: u32, length: u32, write: bool): void {
  const table = dataTlbFor(regionMode);
  applySegment(segmentNumber, length, write);
  indexTlb();
  tee(HOST);
  loadValue(8, table + (write ? offsetof<TlbEntry>('writeTag') : offsetof<TlbEntry>('readTag')));
  get(LINEAR);
  operateWith(8, Op.Add, length - 1);
  operateWith(8, Op.Or, PAGE_MASK);
  operate(8, Op.Unequal);
  leaveIf();
  get(HOST);
  loadValue(4, table + offsetof<TlbEntry>('addend'));
  get(LINEAR);
  convert(8, 4);
  operate(4, Op.Add);
  set(HOST);
}

/** Locates the instruction's memory operand, if it has one. `writesFirst` says that operand 0 will be written. */
export function locateOperand(instruction: Instruction, writesFirst: bool): void {
  for (let position: u32 = 0; position < 2; position++) {
    const operand = instruction.operand(position);
    if (!operand.isMemory) continue;
    getOffset(instruction);
    convert(instruction.addressSize, 8);
    locate(instruction.segment, operand.size, writesFirst && position === 0);
  }
}
