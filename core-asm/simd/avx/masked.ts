// Masked moves and gathers. They access only the elements for which the matching element of the mask has its sign bit
// set, so the other elements cannot fault.

import { Instruction, NO_REGISTER } from '../../decode/instruction';
import { row } from '../../decode/row';
import { addressPlus } from '../../integer/operands';
import { probeWrite, readBytes, writeBytes } from '../../memory/access';
import { loadSized } from '../../memory/physical';
import { signExtend, sizeMask } from '../../state/bits';
import { register } from '../../state/cpu';
import { invalidOpcode } from '../../state/fault';
import { requireVectorUnit } from '../operands';
import { halfAddress, isWide, writeHalves } from './operands';

const LOADED: usize = memory.data(32, 16);

/** The Wasm address of byte `offset` of YMM register `number`. */
// @inline
function byteAddress(number: u32, offset: u32): usize {
  return halfAddress(number, offset >> 4) + (offset & 15);
}

// @inline
function isSelected(mask: u32, offset: u32, elementSize: u32): bool {
  return load<i8>(byteAddress(mask, offset + elementSize - 1)) < 0;
}

/** The load forms of VMASKMOV and VPMASKMOV. `row.variant` is the size of an element in bytes. */
export function loadMasked(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const size = instruction.row.variant;
  memory.fill(LOADED, 0, 32);
  for (let offset: u32 = 0; offset < instruction.size; offset += size) {
    if (!isSelected(instruction.operand(1).register, offset, size)) continue;
    readBytes(instruction.segment, addressPlus(instruction, offset), size, LOADED + offset);
  }
  writeHalves(instruction, v128.load(LOADED), v128.load(LOADED, 16));
}

export function storeMasked(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const size = instruction.row.variant;
  const mask: u32 = instruction.operand(1).register;
  for (let offset: u32 = 0; offset < instruction.size; offset += size) {
    if (isSelected(mask, offset, size)) probeWrite(instruction.segment, addressPlus(instruction, offset), size);
  }
  for (let offset: u32 = 0; offset < instruction.size; offset += size) {
    if (!isSelected(mask, offset, size)) continue;
    const element = byteAddress(instruction.operand(2).register, offset);
    writeBytes(instruction.segment, addressPlus(instruction, offset), size, element);
  }
}

function clearFrom(number: u32, start: u32): void {
  for (let offset = start; offset < 32; offset += 4) store<u32>(byteAddress(number, offset), 0);
}

/** Whether a gather's destination, index and mask are three different registers. If not, the gather raises #UD. */
export function hasDistinctRegisters(instruction: Instruction): bool {
  const destination = instruction.operand(0).register;
  const mask = instruction.operand(2).register;
  return destination !== mask && destination !== instruction.index && mask !== instruction.index;
}

/** The number of elements that a gather loads. `row.variant` is the size of an index in bytes. */
export function gatherCount(instruction: Instruction): u32 {
  return (isWide(instruction.row) ? 32 : 16) / max<u32>(instruction.operand(1).size, instruction.row.variant);
}

/**
 * The gather instructions. Each element of the mask is cleared once its data is loaded, so after a fault the
 * instruction resumes where it stopped.
 */
export function gather(instruction: Instruction): void {
  if (!hasDistinctRegisters(instruction)) invalidOpcode();
  requireVectorUnit(instruction);
  const destination: u32 = instruction.operand(0).register;
  const mask: u32 = instruction.operand(2).register;
  const size: u32 = instruction.operand(1).size;
  const indexSize = instruction.row.variant;
  const count = gatherCount(instruction);
  const base = (instruction.base === NO_REGISTER ? 0 : register(instruction.base)) + instruction.displacement;
  for (let element: u32 = 0; element < count; element++) {
    if (isSelected(mask, element * size, size)) {
      const index = signExtend(loadSized(byteAddress(instruction.index, element * indexSize), indexSize), indexSize);
      const offset = (base + (index << instruction.scale)) & sizeMask(instruction.addressSize);
      readBytes(instruction.segment, offset, size, LOADED);
      memory.copy(byteAddress(destination, element * size), LOADED, size);
    }
    memory.fill(byteAddress(mask, element * size), 0, size);
  }
  clearFrom(destination, count * size);
  clearFrom(mask, 0);
}

function maskedRows(w: string, loads: string, stores: string, mnemonic: string, feature: string, size: u32): void {
  row('VEX.128' + w + ' 66 0F 38 ' + loads, mnemonic + ' Vdq,Hdq,Mdq', loadMasked, feature, size);
  row('VEX.256' + w + ' 66 0F 38 ' + loads, mnemonic + ' Vqq,Hqq,Mqq', loadMasked, feature, size);
  row('VEX.128' + w + ' 66 0F 38 ' + stores, mnemonic + ' Mdq,Hdq,Vdq', storeMasked, feature, size);
  row('VEX.256' + w + ' 66 0F 38 ' + stores, mnemonic + ' Mqq,Hqq,Vqq', storeMasked, feature, size);
}

function gatherRows(opcode: string, ofDwords: string, ofQwords: string, indexSize: u32): void {
  const wideDwords = indexSize === 4 ? ' Vqq,Xd,Hqq' : ' Vdq,Xd,Hdq';
  row('VEX.128.W0 66 0F 38 ' + opcode, ofDwords + ' Vdq,Xd,Hdq', gather, 'avx2', indexSize);
  row('VEX.256.W0 66 0F 38 ' + opcode, ofDwords + wideDwords, gather, 'avx2', indexSize);
  row('VEX.128.W1 66 0F 38 ' + opcode, ofQwords + ' Vdq,Xq,Hdq', gather, 'avx2', indexSize);
  row('VEX.256.W1 66 0F 38 ' + opcode, ofQwords + ' Vqq,Xq,Hqq', gather, 'avx2', indexSize);
}

export function addMaskedRows(): void {
  maskedRows('.W0', '2C', '2E', 'vmaskmovps', 'avx', 4);
  maskedRows('.W0', '2D', '2F', 'vmaskmovpd', 'avx', 8);
  maskedRows('.W0', '8C', '8E', 'vpmaskmovd', 'avx2', 4);
  maskedRows('.W1', '8C', '8E', 'vpmaskmovq', 'avx2', 8);
  gatherRows('90', 'vpgatherdd', 'vpgatherdq', 4);
  gatherRows('91', 'vpgatherqd', 'vpgatherqq', 8);
  gatherRows('92', 'vgatherdps', 'vgatherdpd', 4);
  gatherRows('93', 'vgatherqps', 'vgatherqpd', 8);
}
