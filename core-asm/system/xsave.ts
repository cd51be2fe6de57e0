// XCR0, and saving and restoring the state that it enables (SDM volume 1, chapter 13).

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { effectiveAddress } from '../integer/operands';
import { probeWrite, readBytes, requireAligned, writeBytes } from '../memory/access';
import { MXCSR_AT_RESET } from '../simd/mxcsr';
import {
  CR0_TS,
  CR4_OSXSAVE,
  MXCSR_WRITABLE,
  RAX,
  RCX,
  RDX,
  sizeMask,
  XCR0_AVX,
  XCR0_PKRU,
  XCR0_SSE,
  XCR0_X87,
} from '../state/bits';
import { cpu, register, setRegisterPart, XMM_REGISTERS, YMM_UPPER_HALVES } from '../state/cpu';
import { invalidOpcode, protectionFault, raise, Vector } from '../state/fault';
import { hasFeature } from '../state/features';
import { requireRing0, updateMode } from '../state/mode';
import { compactedOffset, standardOffset, supportedComponents, XSAVE_HEADER, XSAVE_HEADER_SIZE } from '../state/xstate';
import {
  isFpuInitial,
  loadFpuImage,
  MXCSR_OFFSET,
  resetFpu,
  STACK_OFFSET,
  storeFpuImage,
  XMM_OFFSET,
} from '../x87/fxsave';
import { setPkru } from './protection-keys';

/** `COMPACTED` is the bit of XCOMP_BV that marks the compacted format. `COMPACTS` is the `row.variant` of XSAVEC. */
const COMPACTED: u64 = 0x8000_0000_0000_0000;
const COMPACTS: u32 = 1;
/**
 * A pseudo-component for MXCSR, which is not a real bit of XCR0. The compacted format transfers MXCSR along with the
 * SSE component. The standard format transfers it along with either SSE or AVX.
 */
const MXCSR: u64 = 1 << 32;

/**
 * A working copy of the XSAVE area. It has the standard format, except that PKRU directly follows the AVX component.
 */
const IMAGE: usize = memory.data(1024, 64);
const HEADER: usize = IMAGE + XSAVE_HEADER;
const AVX_IMAGE: usize = HEADER + XSAVE_HEADER_SIZE;
const PKRU_IMAGE: usize = AVX_IMAGE + 256;

const enum Transfer {
  Read,
  Probe,
  Write,
}

/**
 * The size of the SSE component, and of the AVX component, in this mode. Outside 64-bit mode, registers 8 to 15 are
 * neither saved nor restored.
 */
// @inline
function vectorBytes(): u32 {
  return cpu.is64 ? 256 : 128;
}

function requireXsave(): void {
  if (!(cpu.cr4 & CR4_OSXSAVE)) invalidOpcode();
}

// @inline
function pairInEdxEax(): u64 {
  return (register(RDX) << 32) | u64(u32(register(RAX)));
}

/** Does the checks that XSAVE and XRSTOR begin with, and returns the requested components: the manual's RFBM. */
function beginTransfer(instruction: Instruction): u64 {
  requireXsave();
  if (cpu.cr0 & CR0_TS) raise(Vector.DeviceNotAvailable);
  requireAligned(instruction.segment, effectiveAddress(instruction), 64);
  return cpu.xcr0 & pairInEdxEax();
}

function transferPart(instruction: Instruction, transfer: Transfer, start: u32, length: u32, buffer: usize): void {
  const offset = (effectiveAddress(instruction) + start) & sizeMask(instruction.addressSize);
  if (transfer === Transfer.Read) readBytes(instruction.segment, offset, length, buffer);
  else if (transfer === Transfer.Probe) probeWrite(instruction.segment, offset, length);
  else writeBytes(instruction.segment, offset, length, buffer);
}

/** A component's offset in the XSAVE area. `layout` is the area's XCOMP_BV, which selects the format. */
function offsetOf(component: u64, layout: u64): u32 {
  return layout & COMPACTED ? compactedOffset(component, layout) : standardOffset(component);
}

function transferComponents(instruction: Instruction, transfer: Transfer, components: u64, layout: u64): void {
  if (components & XCR0_X87) {
    transferPart(instruction, transfer, 0, MXCSR_OFFSET, IMAGE);
    transferPart(instruction, transfer, STACK_OFFSET, XMM_OFFSET - STACK_OFFSET, IMAGE + STACK_OFFSET);
  }
  if (components & MXCSR) transferPart(instruction, transfer, MXCSR_OFFSET, 8, IMAGE + MXCSR_OFFSET);
  if (components & XCR0_SSE) transferPart(instruction, transfer, XMM_OFFSET, vectorBytes(), IMAGE + XMM_OFFSET);
  if (components & XCR0_AVX) transferPart(instruction, transfer, offsetOf(XCR0_AVX, layout), vectorBytes(), AVX_IMAGE);
  if (components & XCR0_PKRU) transferPart(instruction, transfer, offsetOf(XCR0_PKRU, layout), 4, PKRU_IMAGE);
}

function hasSetBits(start: usize, length: u32): bool {
  for (let at = start; at < start + length; at += 8) if (load<u64>(at)) return true;
  return false;
}

/**
 * The components that are not in their initial state: the manual's XINUSE. Silicon tracks writes to each component.
 * This function compares the registers with their initial values instead, which the manual allows.
 */
function componentsInUse(): u64 {
  return (
    (isFpuInitial() ? 0 : XCR0_X87) |
    (hasSetBits(XMM_REGISTERS, vectorBytes()) ? XCR0_SSE : 0) |
    (hasSetBits(YMM_UPPER_HALVES, vectorBytes()) ? XCR0_AVX : 0) |
    (cpu.pkru ? XCR0_PKRU : 0)
  );
}

/**
 * XSAVE, XSAVEC and XSAVEOPT. XSAVEOPT may skip unchanged components but does not have to, so here it acts as XSAVE.
 */
function save(instruction: Instruction): void {
  const requested = beginTransfer(instruction);
  const compacts = instruction.row.variant === COMPACTS;
  const layout = compacts ? requested | COMPACTED : 0;
  const inUse = (componentsInUse() | (compacts && cpu.mxcsr !== MXCSR_AT_RESET ? XCR0_SSE : 0)) & requested;
  let saved = compacts ? inUse : requested;
  if (saved & (compacts ? XCR0_SSE : XCR0_SSE | XCR0_AVX)) saved |= MXCSR;
  const headerLength: u32 = compacts ? 16 : 8;
  transferPart(instruction, Transfer.Probe, XSAVE_HEADER, headerLength, HEADER);
  transferComponents(instruction, Transfer.Probe, saved, layout);

  // In the standard format, a component that was not requested keeps its old bit in XSTATE_BV.
  if (!compacts) transferPart(instruction, Transfer.Read, XSAVE_HEADER, 8, HEADER);
  store<u64>(HEADER, compacts ? inUse : (load<u64>(HEADER) & ~requested) | inUse);
  store<u64>(HEADER, layout, 8);
  storeFpuImage(IMAGE, instruction.operandSize === 8);
  memory.copy(IMAGE + XMM_OFFSET, XMM_REGISTERS, 256);
  memory.copy(AVX_IMAGE, YMM_UPPER_HALVES, 256);
  store<u32>(PKRU_IMAGE, cpu.pkru);
  transferComponents(instruction, Transfer.Write, saved, layout);
  transferPart(instruction, Transfer.Write, XSAVE_HEADER, headerLength, HEADER);
}

function isHeaderValid(stored: u64, layout: u64): bool {
  if (!(layout & COMPACTED)) return !(stored & ~cpu.xcr0) && !hasSetBits(HEADER + 8, 16);
  const room = layout & ~COMPACTED;
  return hasFeature('xsavec') && !(room & ~cpu.xcr0) && !(stored & ~room) && !hasSetBits(HEADER + 16, 48);
}

/** XRSTOR. A requested component that is not stored in the area gets its initial value. */
function restore(instruction: Instruction): void {
  const requested = beginTransfer(instruction);
  transferPart(instruction, Transfer.Read, XSAVE_HEADER, XSAVE_HEADER_SIZE, HEADER);
  const stored = load<u64>(HEADER);
  const layout = load<u64>(HEADER, 8);
  if (!isHeaderValid(stored, layout)) protectionFault();
  let loaded = requested & stored;
  if (layout & COMPACTED ? loaded & XCR0_SSE : requested & (XCR0_SSE | XCR0_AVX)) loaded |= MXCSR;
  memory.fill(IMAGE + XMM_OFFSET, 0, PKRU_IMAGE + 4 - IMAGE - XMM_OFFSET);
  store<u32>(IMAGE + MXCSR_OFFSET, requested & XCR0_SSE ? MXCSR_AT_RESET : cpu.mxcsr);
  transferComponents(instruction, Transfer.Read, loaded, layout);
  const mxcsr = load<u32>(IMAGE + MXCSR_OFFSET);
  if (mxcsr & ~MXCSR_WRITABLE) protectionFault();

  cpu.mxcsr = mxcsr;
  if (loaded & XCR0_X87) loadFpuImage(IMAGE, instruction.operandSize === 8);
  else if (requested & XCR0_X87) resetFpu();
  if (requested & XCR0_SSE) memory.copy(XMM_REGISTERS, IMAGE + XMM_OFFSET, vectorBytes());
  if (requested & XCR0_AVX) memory.copy(YMM_UPPER_HALVES, AVX_IMAGE, vectorBytes());
  if (requested & XCR0_PKRU) setPkru(load<u32>(PKRU_IMAGE));
}

function readXcr(_instruction: Instruction): void {
  requireXsave();
  if (u32(register(RCX))) protectionFault();
  setRegisterPart(RAX, 4, cpu.xcr0);
  setRegisterPart(RDX, 4, cpu.xcr0 >> 32);
}

function writeXcr(_instruction: Instruction): void {
  requireXsave();
  requireRing0();
  const value = pairInEdxEax();
  const isConsistent = (value & XCR0_X87) !== 0 && (value & (XCR0_SSE | XCR0_AVX)) !== XCR0_AVX;
  if (u32(register(RCX)) || value & ~supportedComponents() || !isConsistent) protectionFault();
  cpu.xcr0 = value;
  updateMode();
}

export function addXsaveRows(): void {
  row('NP 0F AE /4', 'xsave M', save, 'xsave');
  row('NP 0F AE /6', 'xsaveopt M', save, 'xsaveopt');
  row('NP 0F C7 /4', 'xsavec M', save, 'xsavec', COMPACTS);
  row('NP 0F AE /5', 'xrstor M', restore, 'xsave');
  row('NP 0F 01 =D0', 'xgetbv', readXcr, 'xsave');
  row('NP 0F 01 =D1', 'xsetbv', writeXcr, 'xsave');
}
