// FXSAVE and FXRSTOR, which cover the x87, MMX and SSE state together.
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { effectiveAddress } from '../integer/operands';
import { probeWrite, readBytes, requireAligned, writeBytes } from '../memory/access';
import { CR4_OSFXSR, MXCSR_WRITABLE } from '../state/bits';
import { cpu, FPU_REGISTERS, fpuAddress, XMM_REGISTERS } from '../state/cpu';
import { protectionFault } from '../state/fault';
import { DEFAULT_CONTROL, initializeFpu } from './control';
import { copyBits, stackAddress } from './stack';
import { loadWords, OPCODE_MASK, requireFpu } from './status';

/**
 * The first 32 bytes of an FXSAVE image. With REX.W, each of the two pointers is a 64-bit offset. Otherwise it is a
 * 32-bit offset followed by a selector.
 */
@unmanaged
class Header {
  control: u16;
  status: u16;
  tags: u16;
  opcode: u16;
  codePointer: u64;
  dataPointer: u64;
  mxcsr: u32;
  mxcsrMask: u32;
}

const IMAGE_SIZE: u32 = 512;
const SLOT_SIZE: u32 = 16;
export const MXCSR_OFFSET: u32 = 24;
export const STACK_OFFSET: u32 = 32;
export const XMM_OFFSET: u32 = 160;

const IMAGE: usize = memory.data(IMAGE_SIZE, 16);

/** How many bytes of XMM registers the image holds in this mode. The rest of the image is left alone. */
function xmmBytes(): u32 {
  if (!(cpu.cr4 & CR4_OSFXSR)) return 0;
  return (cpu.is64 ? 16 : 8) * SLOT_SIZE;
}

function imageOffset(instruction: Instruction): u64 {
  requireFpu();
  const offset = effectiveAddress(instruction);
  requireAligned(instruction.segment, offset, 16);
  return offset;
}

function farPointer(selector: u16, offset: u64): u64 {
  return (u64(selector) << 32) | u64(u32(offset));
}

/** Fills in the part of an image that comes before the XMM registers. `wide` selects 64-bit pointers. */
export function storeFpuImage(image: usize, wide: bool): void {
  const header = changetype<Header>(image);
  header.control = cpu.fpuControl;
  header.status = cpu.fpuStatus;
  header.tags = cpu.fpuTags;
  header.opcode = cpu.fpuOpcode;
  header.codePointer = wide ? cpu.fpuIp : farPointer(cpu.fpuCs, cpu.fpuIp);
  header.dataPointer = wide ? cpu.fpuDp : farPointer(cpu.fpuDs, cpu.fpuDp);
  header.mxcsr = cpu.mxcsr;
  header.mxcsrMask = MXCSR_WRITABLE;
  for (let index: u32 = 0; index < 8; index++) {
    const slot = image + STACK_OFFSET + index * SLOT_SIZE;
    store<u64>(slot, 0, 8);
    copyBits(slot, stackAddress(index));
  }
}

/** Loads the x87's state from an image. It does not load MXCSR. */
export function loadFpuImage(image: usize, wide: bool): void {
  const header = changetype<Header>(image);
  loadWords(header.control, header.status);
  cpu.fpuTags = u8(header.tags);
  cpu.fpuOpcode = u16(header.opcode & OPCODE_MASK);
  cpu.fpuIp = wide ? header.codePointer : u64(u32(header.codePointer));
  cpu.fpuDp = wide ? header.dataPointer : u64(u32(header.dataPointer));
  cpu.fpuCs = wide ? 0 : u16(header.codePointer >> 32);
  cpu.fpuDs = wide ? 0 : u16(header.dataPointer >> 32);
  for (let index: u32 = 0; index < 8; index++) copyBits(stackAddress(index), image + STACK_OFFSET + index * SLOT_SIZE);
}

/** Gives the x87 the state that XSAVE calls initial: the state after FINIT, but also with zeros in all registers. */
export function resetFpu(): void {
  initializeFpu();
  memory.fill(FPU_REGISTERS, 0, 8 * SLOT_SIZE);
}

export function isFpuInitial(): bool {
  let bits = cpu.fpuIp | cpu.fpuDp | cpu.fpuStatus | cpu.fpuTags | cpu.fpuOpcode | cpu.fpuCs | cpu.fpuDs;
  for (let index: u32 = 0; index < 8; index++) bits |= load<u64>(fpuAddress(index)) | load<u16>(fpuAddress(index), 8);
  return !bits && cpu.fpuControl === DEFAULT_CONTROL;
}

function save(instruction: Instruction): void {
  const offset = imageOffset(instruction);
  probeWrite(instruction.segment, offset, IMAGE_SIZE);
  storeFpuImage(IMAGE, instruction.operandSize === 8);
  memory.copy(IMAGE + XMM_OFFSET, XMM_REGISTERS, xmmBytes());
  writeBytes(instruction.segment, offset, XMM_OFFSET + xmmBytes(), IMAGE);
}

function restore(instruction: Instruction): void {
  readBytes(instruction.segment, imageOffset(instruction), IMAGE_SIZE, IMAGE);
  if (cpu.cr4 & CR4_OSFXSR) {
    const mxcsr = load<u32>(IMAGE + MXCSR_OFFSET);
    if (mxcsr & ~MXCSR_WRITABLE) protectionFault();
    cpu.mxcsr = mxcsr;
  }
  loadFpuImage(IMAGE, instruction.operandSize === 8);
  memory.copy(XMM_REGISTERS, IMAGE + XMM_OFFSET, xmmBytes());
}

export function addFxsaveRows(): void {
  row('NP 0F AE /0', 'fxsave M', save, 'fxsr');
  row('NP 0F AE /1', 'fxrstor M', restore, 'fxsr');
}
