// Model-specific registers, and the instructions that access particular MSRs, such as RDTSC, SWAPGS and WRFSBASE.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { readMsr, writeMsr } from '../host';
import { read, write } from '../integer/operands';
import { flushTlb } from '../memory/tlb';
import {
  CR0_PG,
  CR4_FSGSBASE,
  CR4_LA57,
  CR4_TSD,
  EFER_LMA,
  EFER_LME,
  EFER_NXE,
  FS,
  fitsLinearAddress,
  GS,
  RAX,
  RCX,
  RDX,
} from '../state/bits';
import { cpu, isCanonical, register, segment, setRegisterPart } from '../state/cpu';
import { invalidOpcode, protectionFault } from '../state/fault';
import { isAbsentMsr, validCr4, validEfer } from '../state/features';
import { requireRing0 } from '../state/mode';
import { allowInterrupts, now, stall, TICKS_PER_MICROSECOND } from '../state/time';
import { isAssumedMsr, readAssumedMsr } from './assumed-msrs';
import { isMtrr, readMtrr, writeMtrr } from './mtrr';

const TSC: u32 = 0x10;
const PLATFORM_ID: u32 = 0x17;
const MICROCODE_REVISION: u32 = 0x8b;
const ARCH_CAPABILITIES: u32 = 0x10a;
const SYSENTER_CS: u32 = 0x174;
const SYSENTER_ESP: u32 = 0x175;
const SYSENTER_EIP: u32 = 0x176;
const MCG_CAP: u32 = 0x179;
const MCG_STATUS: u32 = 0x17a;
const MISC_ENABLE: u32 = 0x1a0;
const DEBUGCTL: u32 = 0x1d9;
const PAT: u32 = 0x277;
const TSC_DEADLINE: u32 = 0x6e0;
const EFER: u32 = 0xc000_0080;
const STAR: u32 = 0xc000_0081;
const LSTAR: u32 = 0xc000_0082;
const CSTAR: u32 = 0xc000_0083;
const FMASK: u32 = 0xc000_0084;
const FS_BASE: u32 = 0xc000_0100;
const GS_BASE: u32 = 0xc000_0101;
const KERNEL_GS_BASE: u32 = 0xc000_0102;
const TSC_AUX: u32 = 0xc000_0103;

/**
 * IA32_ARCH_CAPABILITIES, with every bit set that declares a vulnerability absent: RDCL_NO, SKIP_L1DFL_VMENTRY, SSB_NO,
 * MDS_NO, IF_PSCHANGE_MC_NO, TAA_NO, SBDR_SSDP_NO, FBSDP_NO, PSDP_NO, BHI_NO, PBRSB_NO, GDS_NO, RFDS_NO and ITS_NO.
 */
const NOT_VULNERABLE: u64 = 0x4000_0000_0d10_e179;
/**
 * IA32_MISC_ENABLE after reset: fast strings are enabled, and the branch trace store and PEBS are marked unavailable.
 */
export const MISC_ENABLE_AT_RESET: u64 = 0x1801;
/** The extra ticks that RDTSC takes. RDTSC is made as slow as on silicon, so that delay loops need few iterations. */
const TIME_STAMP_TICKS: u32 = TICKS_PER_MICROSECOND / 50;

const BOARD_VALUE: usize = memory.data(8, 8);

/**
 * Returns `address`, or raises #GP if it is not canonical. For an MSR, the check uses the widest paging mode that the
 * CPU supports, even if that mode is not in use.
 */
function canonical(address: u64): u64 {
  if (!fitsLinearAddress(address, validCr4 & CR4_LA57 ? 57 : 48)) protectionFault();
  return address;
}

function readModelRegister(index: u32): u64 {
  switch (index) {
    case TSC:
      return now() + cpu.tscOffset;
    // MCG_CAP reports no machine-check banks, because the emulated hardware never fails.
    case MCG_CAP:
    case MCG_STATUS:
    case PLATFORM_ID:
      return 0;
    case MICROCODE_REVISION:
      return u64(1) << 32;
    case ARCH_CAPABILITIES:
      return NOT_VULNERABLE;
    case SYSENTER_CS:
      return cpu.sysenterCs;
    case SYSENTER_ESP:
      return cpu.sysenterEsp;
    case SYSENTER_EIP:
      return cpu.sysenterEip;
    case MISC_ENABLE:
      return cpu.miscEnable;
    case DEBUGCTL:
      return cpu.debugControl;
    case PAT:
      return cpu.pat;
    case EFER:
      return cpu.efer;
    case STAR:
      return cpu.star;
    case LSTAR:
      return cpu.lstar;
    case CSTAR:
      return cpu.cstar;
    case FMASK:
      return cpu.syscallMask;
    case FS_BASE:
      return segment(FS).base;
    case GS_BASE:
      return segment(GS).base;
    case KERNEL_GS_BASE:
      return cpu.kernelGsBase;
    case TSC_AUX:
      return cpu.tscAux;
  }
  if (isMtrr(index)) return readMtrr(index);
  if (!readMsr(index, BOARD_VALUE)) return readAssumedMsr(index);
  const value = load<u64>(BOARD_VALUE);
  return index === TSC_DEADLINE && value ? value + cpu.tscOffset : value;
}

function writeEfer(value: u64): void {
  const changed = value ^ cpu.efer;
  if (value & ~validEfer || (changed & EFER_LME && cpu.cr0 & CR0_PG)) protectionFault();
  cpu.efer = (value & ~EFER_LMA) | (cpu.efer & EFER_LMA);
  if (changed & EFER_NXE) flushTlb();
}

function writePat(value: u64): void {
  for (let shift: u64 = 0; shift < 64; shift += 8) {
    const type = (value >> shift) & 0xff;
    if (type > 7 || type === 2 || type === 3) protectionFault();
  }
  cpu.pat = value;
}

/**
 * Converts a value for IA32_TSC_DEADLINE to guest time in ticks. Unlike the TSC, guest time cannot be changed by the
 * guest. A value of 0 stays 0, and disarms the timer.
 */
function deadlineInTicks(timeStamp: u64): u64 {
  if (!timeStamp) return 0;
  const present = readModelRegister(TSC);
  return now() + (timeStamp > present ? min<u64>(timeStamp - present, i64.MAX_VALUE) : 0);
}

function writeModelRegister(index: u32, value: u64): void {
  if (index === TSC) cpu.tscOffset = value - now();
  else if (index === MICROCODE_REVISION || (index === MCG_STATUS && !value)) return;
  else if (index === SYSENTER_CS) cpu.sysenterCs = u32(value);
  else if (index === SYSENTER_ESP) cpu.sysenterEsp = canonical(value);
  else if (index === SYSENTER_EIP) cpu.sysenterEip = canonical(value);
  else if (index === MISC_ENABLE) cpu.miscEnable = (MISC_ENABLE_AT_RESET & ~1) | (value & 1);
  else if (index === DEBUGCTL) cpu.debugControl = value & 3;
  else if (index === PAT) writePat(value);
  else if (index === EFER) writeEfer(value);
  else if (index === STAR) cpu.star = value;
  else if (index === LSTAR) cpu.lstar = canonical(value);
  else if (index === CSTAR) cpu.cstar = canonical(value);
  else if (index === FMASK) cpu.syscallMask = u32(value);
  else if (index === FS_BASE) segment(FS).base = canonical(value);
  else if (index === GS_BASE) segment(GS).base = canonical(value);
  else if (index === KERNEL_GS_BASE) cpu.kernelGsBase = canonical(value);
  else if (index === TSC_AUX && !(value >> 32)) cpu.tscAux = value;
  else if (isMtrr(index)) writeMtrr(index, value);
  else if (writeMsr(index, index === TSC_DEADLINE ? deadlineInTicks(value) : value)) allowInterrupts();
  else if (!isAssumedMsr(index)) protectionFault();
}

function returnPair(value: u64): void {
  setRegisterPart(RAX, 4, value);
  setRegisterPart(RDX, 4, value >> 32);
}

/**
 * The MSR index in ECX, for RDMSR and WRMSR. Raises #GP outside ring 0, or if the MSR belongs to a feature that the CPU
 * lacks.
 */
function msrIndex(): u32 {
  requireRing0();
  const index = u32(register(RCX));
  if (isAbsentMsr(index)) protectionFault();
  return index;
}

function readFromMsr(_instruction: Instruction): void {
  returnPair(readModelRegister(msrIndex()));
}

function writeToMsr(_instruction: Instruction): void {
  writeModelRegister(msrIndex(), (register(RDX) << 32) | u64(u32(register(RAX))));
}

function readTimeStamp(_instruction: Instruction): void {
  if (cpu.cr4 & CR4_TSD) requireRing0();
  stall(TIME_STAMP_TICKS);
  returnPair(readModelRegister(TSC));
}

function readTimeStampAndProcessor(instruction: Instruction): void {
  readTimeStamp(instruction);
  setRegisterPart(RCX, 4, cpu.tscAux);
}

/** RDPMC. CPUID reports no performance counters, so every counter index is out of range and raises #GP. */
function readPerformanceCounter(_instruction: Instruction): void {
  protectionFault();
}

function swapGs(_instruction: Instruction): void {
  requireRing0();
  const base = segment(GS).base;
  segment(GS).base = cpu.kernelGsBase;
  cpu.kernelGsBase = base;
}

function readBase(instruction: Instruction): void {
  if (!(cpu.cr4 & CR4_FSGSBASE)) invalidOpcode();
  write(instruction, 0, segment(instruction.row.variant).base);
}

function writeBase(instruction: Instruction): void {
  if (!(cpu.cr4 & CR4_FSGSBASE)) invalidOpcode();
  const base = read(instruction, 0);
  if (!isCanonical(base)) protectionFault();
  segment(instruction.row.variant).base = base;
}

export function addMsrRows(): void {
  row('0F 32', 'rdmsr', readFromMsr, 'msr');
  row('0F 30', 'wrmsr', writeToMsr, 'msr');
  row('0F 31', 'rdtsc', readTimeStamp, 'tsc');
  row('0F 01 =F9', 'rdtscp', readTimeStampAndProcessor, 'rdtscp');
  row('0F 33', 'rdpmc', readPerformanceCounter);
  row('0F 01 =F8', 'swapgs', swapGs, 'o64');
  row('F3 0F AE /0', 'rdfsbase Ry', readBase, 'o64 fsgsbase', FS);
  row('F3 0F AE /1', 'rdgsbase Ry', readBase, 'o64 fsgsbase', GS);
  row('F3 0F AE /2', 'wrfsbase Ry', writeBase, 'o64 fsgsbase', FS);
  row('F3 0F AE /3', 'wrgsbase Ry', writeBase, 'o64 fsgsbase', GS);
}
