// Emitters for simd/avx/masked.ts. A translated masked move accesses its whole range, unselected elements included. The
// guest cannot notice that if the TLB's fast path covers the whole range. Otherwise the region exits, and the
// interpreter accesses only the selected elements.

import { Instruction, NO_REGISTER } from '../../decode/instruction';
import { gather, gatherCount, hasDistinctRegisters, loadMasked, storeMasked } from '../../simd/avx/masked';
import { halfAddress, isWide } from '../../simd/avx/operands';
import { callRoutine, leaveIf } from '../emit/exits';
import { locate } from '../emit/memory';
import { getMemory, translates } from '../emit/operands';
import { getRegister } from '../emit/registers';
import {
  Integer,
  integerLane,
  operateOnIntegers,
  replaceLane,
  Simd,
  simd,
  spreadSigns,
  zeroVector,
} from '../simd/code';
import { convert, emit, get, loadFixed, Op, Opcode, operate, operateWith, set } from '../wasm/code';
import { Vector } from '../wasm/locals';
import { beginAvx, clearHalf, faultsAsDisabled, getHalf, putHalves } from './operands';

/**
 * Emits a masked load or store. A load sets the unselected elements to zero. A store rewrites the unselected elements
 * with the values that they already have in memory.
 */
function emitMaskedMove(instruction: Instruction): void {
  if (!beginAvx(instruction)) return;
  for (let half: u32 = 0; half <= u32(isWide(instruction.row)); half++) {
    getHalf(instruction, 2, half);
    if (instruction.operand(0).isMemory) getHalf(instruction, 0, half);
    else zeroVector();
    getHalf(instruction, 1, half);
    spreadSigns(instruction.row.variant);
    simd(Simd.Select);
    set(Vector.Low + half);
  }
  putHalves(instruction);
}

function leaveUnlessAllSelected(instruction: Instruction, size: u32, count: u32): void {
  getHalf(instruction, 2, 0);
  if (size * count > 16) {
    getHalf(instruction, 2, 1);
    simd(Simd.And);
  }
  const all = (1 << min(count, 16 / size)) - 1;
  operateOnIntegers(size, Integer.Signs);
  operateWith(4, Op.And, all);
  operateWith(4, Op.Unequal, all);
  leaveIf();
}

/** Pushes an element's offset as an i64. */
function getElementOffset(instruction: Instruction, element: u32): void {
  const indexSize = instruction.row.variant;
  const at = element * indexSize;
  loadFixed(indexSize, halfAddress(instruction.index, at >> 4) + (at & 15));
  if (indexSize === 4) emit(Opcode.ExtendSigned);
  operateWith(8, Op.ShiftLeft, instruction.scale);
  if (instruction.base !== NO_REGISTER) {
    getRegister(instruction.base, 8);
    operate(8, Op.Add);
  }
  operateWith(8, Op.Add, instruction.displacement);
  convert(8, instruction.addressSize);
  convert(instruction.addressSize, 8);
}

/**
 * Emits a gather. In compiled code the mask nearly always selects every element, so only that case is translated. If
 * the mask leaves an element out, the region exits.
 */
function emitGather(instruction: Instruction): void {
  if (faultsAsDisabled(instruction)) return;
  if (!hasDistinctRegisters(instruction)) {
    callRoutine(instruction);
    return;
  }
  const size: u32 = instruction.operand(1).size;
  const count = gatherCount(instruction);
  leaveUnlessAllSelected(instruction, size, count);
  for (let element: u32 = 0; element < count; element++) {
    const at = element * size;
    getElementOffset(instruction, element);
    locate(instruction.segment, size, false);
    if (at & 15) get(Vector.Low + (at >> 4));
    else zeroVector();
    getMemory(size);
    replaceLane(integerLane(size), (at & 15) / size);
    set(Vector.Low + (at >> 4));
  }
  putHalves(instruction);
  clearHalf(instruction.operand(2).register, 0);
  clearHalf(instruction.operand(2).register, 1);
}

export function addMaskedEmitters(): void {
  translates(loadMasked, emitMaskedMove);
  translates(storeMasked, emitMaskedMove);
  translates(gather, emitGather);
}
