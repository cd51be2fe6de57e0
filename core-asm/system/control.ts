// Control and debug registers, and the instructions that manage the TLB and the caches.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { readTaskPriority, writeTaskPriority } from '../host';
import { effectiveAddress, read, write } from '../integer/operands';
import { readVector } from '../memory/access';
import { arePaePointersValid } from '../memory/paging';
import { disableAllFastPaths, flushLocalPages, flushTlb, invalidatePage } from '../memory/tlb';
import {
  CR0_AM,
  CR0_CD,
  CR0_EM,
  CR0_ET,
  CR0_MP,
  CR0_NE,
  CR0_NW,
  CR0_PE,
  CR0_PG,
  CR0_TS,
  CR0_WP,
  CR4_DE,
  CR4_LA57,
  CR4_PAE,
  CR4_PCE,
  CR4_PCIDE,
  CR4_PGE,
  CR4_PKE,
  CR4_PSE,
  CR4_SMAP,
  CR4_SMEP,
  CS,
  DR6_BD,
  DR7_GD,
  EFER_LMA,
  EFER_LME,
  FS,
  PHYSICAL_ADDRESS_BITS,
  SEG_LONG,
  SystemType,
  sizeMask,
  TR,
} from '../state/bits';
import { cpu, DEBUG_ADDRESSES, debugAddress, isCanonical, register, segment, setRegister } from '../state/cpu';
import { invalidOpcode, protectionFault, raise, Vector } from '../state/fault';
import { validCr4 } from '../state/features';
import { checkUmip, inLongMode, requireRing0, updateMode } from '../state/mode';
import { allowInterrupts, SERIALISING_TICKS, stall } from '../state/time';
import { TSS_BUSY } from './descriptors';

const CR0_MACHINE_STATUS: u64 = CR0_PE | CR0_MP | CR0_EM | CR0_TS;
const CR0_WRITABLE: u64 = CR0_MACHINE_STATUS | CR0_NE | CR0_WP | CR0_AM | CR0_NW | CR0_CD | CR0_PG;
const CR4_PAGING: u64 = CR4_PSE | CR4_PAE | CR4_PGE | CR4_SMEP | CR4_SMAP | CR4_PCIDE | CR4_PKE | CR4_LA57;
/**
 * With CR4.PCIDE set, the low 12 bits of CR3 are the PCID. In that mode, a write to CR3 need not flush the TLB if the
 * value has bit 63 (`CR3_NO_FLUSH`) set.
 */
const PCID_MASK: u64 = 0xfff;
const CR3_NO_FLUSH: u64 = 0x8000_0000_0000_0000;
export const DR6_ALWAYS_SET: u64 = 0xffff_0ff0;
const DR6_WRITABLE: u64 = 0xe00f;
export const DR7_ALWAYS_SET: u64 = 0x400;
const DR7_WRITABLE: u64 = 0xffff_23ff;

function checkPaePointers(cr0: u64, cr3: u64, cr4: u64): void {
  if (cr0 & CR0_PG && cr4 & CR4_PAE && !(cpu.efer & EFER_LME) && !arePaePointersValid(cr3)) protectionFault();
}

function writeCr0(value: u64): void {
  if (value >> 32 || (value & CR0_PG && !(value & CR0_PE)) || (value & CR0_NW && !(value & CR0_CD))) protectionFault();
  const changed = value ^ cpu.cr0;
  if (changed & CR0_PG) {
    const entersLongMode = (value & CR0_PG) !== 0 && (cpu.efer & EFER_LME) !== 0;
    const hasOldTask = (segment(TR).attributes & 15 & ~TSS_BUSY) === SystemType.Tss16;
    if (cpu.is64 || (entersLongMode && (!(cpu.cr4 & CR4_PAE) || segment(CS).attributes & SEG_LONG || hasOldTask))) {
      protectionFault();
    }
    if (cpu.cr4 & CR4_PCIDE) protectionFault();
    checkPaePointers(value, cpu.cr3, cpu.cr4);
    cpu.efer = entersLongMode ? cpu.efer | EFER_LMA : cpu.efer & ~EFER_LMA;
  }
  cpu.cr0 = (value & CR0_WRITABLE) | CR0_ET;
  if (changed & (CR0_PG | CR0_WP)) flushTlb();
  updateMode();
}

/**
 * The TLB holds the entries of only one PCID, so every write to CR3 flushes all but the global pages, even with
 * `CR3_NO_FLUSH`. The manual allows a CPU to flush more entries than it has to.
 */
function writeCr3(value: u64): void {
  if (cpu.cr4 & CR4_PCIDE) value &= ~CR3_NO_FLUSH;
  if (value >> PHYSICAL_ADDRESS_BITS) protectionFault();
  checkPaePointers(cpu.cr0, value, cpu.cr4);
  cpu.cr3 = value;
  flushLocalPages();
}

function writeCr4(value: u64): void {
  if (value & ~(validCr4 | CR4_PCE) || (inLongMode() && !(value & CR4_PAE))) protectionFault();
  const changed = value ^ cpu.cr4;
  if (changed & value & CR4_PCIDE && (!inLongMode() || cpu.cr3 & PCID_MASK)) protectionFault();
  if (changed & CR4_LA57 && inLongMode()) protectionFault();
  const changesPaging = (changed & CR4_PAGING) !== 0;
  if (changesPaging) checkPaePointers(cpu.cr0, cpu.cr3, value);
  cpu.cr4 = value;
  if (changesPaging) flushTlb();
  updateMode();
}

/**
 * The general register operand of a move to or from a control or debug register. Such a move ignores size prefixes: it
 * is 64 bits wide in 64-bit mode, and 32 bits wide otherwise.
 */
// @inline
function wholeRegister(instruction: Instruction, position: u32): u64 {
  return register(instruction.operand(position).register) & sizeMask(cpu.is64 ? 8 : 4);
}

// @inline
function setWholeRegister(instruction: Instruction, value: u64): void {
  setRegister(instruction.operand(0).register, value & sizeMask(cpu.is64 ? 8 : 4));
}

function controlNumber(instruction: Instruction, position: u32): u32 {
  const number: u32 = instruction.operand(position).register;
  if (number === 1 || (number > 4 && number !== 8)) invalidOpcode();
  requireRing0();
  return number;
}

function moveToControl(instruction: Instruction): void {
  const number = controlNumber(instruction, 0);
  const value = wholeRegister(instruction, 1);
  stall(SERIALISING_TICKS);
  if (number === 0) writeCr0(value);
  else if (number === 2) cpu.cr2 = value;
  else if (number === 3) writeCr3(value);
  else if (number === 4) writeCr4(value);
  else {
    if (value > 15) protectionFault();
    writeTaskPriority(u32(value));
    allowInterrupts();
  }
}

function moveFromControl(instruction: Instruction): void {
  const number = controlNumber(instruction, 1);
  if (number === 8) setWholeRegister(instruction, readTaskPriority());
  else
    setWholeRegister(instruction, number === 0 ? cpu.cr0 : number === 2 ? cpu.cr2 : number === 3 ? cpu.cr3 : cpu.cr4);
}

function debugNumber(instruction: Instruction, position: u32): u32 {
  const number: u32 = instruction.operand(position).register;
  const isAlias = number === 4 || number === 5;
  if (number > 7 || (isAlias && cpu.cr4 & CR4_DE)) invalidOpcode();
  requireRing0();
  if (cpu.dr7 & DR7_GD) {
    cpu.dr6 |= DR6_BD;
    raise(Vector.Debug);
  }
  return isAlias ? number + 2 : number;
}

function moveToDebug(instruction: Instruction): void {
  const number = debugNumber(instruction, 0);
  const value = wholeRegister(instruction, 1);
  stall(SERIALISING_TICKS);
  if (number >= 6 && value >> 32) protectionFault();
  if (number < 4) store<u64>(DEBUG_ADDRESSES + number * 8, value);
  else if (number === 6) cpu.dr6 = (value & DR6_WRITABLE) | DR6_ALWAYS_SET;
  else cpu.dr7 = (value & DR7_WRITABLE) | DR7_ALWAYS_SET;
  if (number !== 6 && cpu.dr7 & 0xff) disableAllFastPaths();
}

function moveFromDebug(instruction: Instruction): void {
  const number = debugNumber(instruction, 1);
  setWholeRegister(instruction, number < 4 ? debugAddress(number) : number === 6 ? cpu.dr6 : cpu.dr7);
}

/** LMSW can enter protected mode, but not leave it. */
function loadMachineStatus(instruction: Instruction): void {
  requireRing0();
  writeCr0((cpu.cr0 & (~CR0_MACHINE_STATUS | CR0_PE)) | (read(instruction, 0) & CR0_MACHINE_STATUS));
}

function storeMachineStatus(instruction: Instruction): void {
  checkUmip();
  write(instruction, 0, cpu.cr0);
}

function clearTaskSwitched(_instruction: Instruction): void {
  requireRing0();
  writeCr0(cpu.cr0 & ~CR0_TS);
}

function invalidateTlbEntry(instruction: Instruction): void {
  requireRing0();
  stall(SERIALISING_TICKS);
  const base = cpu.is64 && instruction.segment < u8(FS) ? 0 : segment(instruction.segment).base;
  invalidatePage((base + effectiveAddress(instruction)) & sizeMask(cpu.is64 ? 8 : 4));
}

/** The types of INVPCID. */
const enum Invalidation {
  Address,
  Context,
  All,
  AllButGlobal,
}

function invalidateByPcid(instruction: Instruction): void {
  requireRing0();
  const descriptor = readVector(instruction.segment, effectiveAddress(instruction));
  const pcid: u64 = i64x2.extract_lane(descriptor, 0);
  const address: u64 = i64x2.extract_lane(descriptor, 1);
  const number = read(instruction, 0);
  if (number > u64(Invalidation.AllButGlobal) || pcid > PCID_MASK) protectionFault();
  const type: Invalidation = i32(number);
  const hasPcids = (cpu.cr4 & CR4_PCIDE) !== 0;
  if (type <= Invalidation.Context && pcid && !hasPcids) protectionFault();
  if (type === Invalidation.Address && !isCanonical(address)) protectionFault();
  stall(SERIALISING_TICKS);
  if (type <= Invalidation.Context && hasPcids && pcid !== (cpu.cr3 & PCID_MASK)) return;
  if (type === Invalidation.Address) invalidatePage(address);
  else if (type === Invalidation.All) flushTlb();
  else flushLocalPages();
}

/** INVD and WBINVD. No cache is emulated, so they only check the privilege level. */
function invalidateCaches(_instruction: Instruction): void {
  requireRing0();
}

export function addControlRows(): void {
  row('0F 20', 'mov Ey,Cy', moveFromControl, 'anymod f64');
  row('0F 22', 'mov Cy,Ey', moveToControl, 'anymod f64');
  row('0F 21', 'mov Ey,Dy', moveFromDebug, 'anymod f64');
  row('0F 23', 'mov Dy,Ey', moveToDebug, 'anymod f64');
  row('0F 01 /4', 'smsw Ev/w', storeMachineStatus);
  row('0F 01 /6', 'lmsw Ew', loadMachineStatus);
  row('0F 06', 'clts', clearTaskSwitched);
  row('0F 01 /7', 'invlpg M', invalidateTlbEntry);
  row('66 0F 38 82', 'invpcid Gy,Mdq', invalidateByPcid, 'f64 invpcid');
  row('0F 08', 'invd', invalidateCaches);
  row('0F 09', 'wbinvd', invalidateCaches);
}
