// State that is derived from the segment, control and flags registers, and cached for the engines.

import {
  AC,
  CR0_AM,
  CR0_EM,
  CR0_PE,
  CR0_TS,
  CR4_OSFXSR,
  CR4_OSXSAVE,
  CR4_SMAP,
  CR4_UMIP,
  CS,
  DS,
  EFER_LMA,
  ES,
  IOPL,
  SEG_BIG,
  SEG_CODE,
  SEG_DOWN_CONFORMING,
  SEG_LONG,
  SEG_PRESENT,
  SEG_READ_WRITE,
  SS,
  VM,
  XCR0_AVX,
} from './bits';
import { cpu, Segment, segment } from './cpu';
import { protectionFault } from './fault';
import { leaveEngine } from './time';
import { firstTlbTable, TlbKind } from './tlb-entry';

/**
 * The bits of `Cpu.mode`. They cover all of the CPU's state that decoded and translated code may assume to be constant.
 * `Block.mode` has room for 16 bits.
 */
export const enum Mode {
  Code32 = 1,
  Code64 = 2,
  /** Either the code is 64-bit, or CS and SS are both 32-bit segments with a base of 0 and a limit of 4 GiB. */
  Flat = 4,
  /**
   * Either the code is 64-bit, or it is 32-bit and DS and ES are both writable, with a base of 0 and a limit of 4 GiB.
   */
  FlatData = 8,
  /** SSE instructions raise neither #UD nor #NM. */
  SseEnabled = 16,
  User = 32,
  /** RFLAGS.AC is set while SMAP is enabled, so supervisor code may access user pages. */
  UserAccess = 64,
  /** Misaligned accesses raise #AC. Code in this mode is never translated. */
  ChecksAlignment = 128,
  /** AVX instructions raise neither #UD nor #NM. */
  AvxEnabled = 256,
  /** Real or virtual-8086 mode. The VEX prefix does not exist in either mode. */
  Paragraphs = 512,
}

const FOUR_GIB: u64 = 0x1_0000_0000;

// @inline
export function inRealMode(): bool {
  return !(cpu.cr0 & CR0_PE);
}

// @inline
export function inVirtual8086(): bool {
  return (cpu.rflags & VM) !== 0;
}

/** Whether the CPU is in real or virtual-8086 mode, where a segment's base is its selector times 16. */
// @inline
export function usesParagraphs(): bool {
  return inRealMode() || inVirtual8086();
}

/** 64-bit or compatibility mode. */
// @inline
export function inLongMode(): bool {
  return (cpu.efer & EFER_LMA) !== 0;
}

// @inline
export function ioPrivilege(): u32 {
  return (cpu.rflags & IOPL) >> 12;
}

/** With CR4.UMIP, only the kernel may run SGDT, SIDT, SLDT, SMSW and STR. */
export function checkUmip(): void {
  if (cpu.cr4 & CR4_UMIP) requireRing0();
}

export function requireRing0(): void {
  if (cpu.privilege !== 0) protectionFault();
}

/** Computes `readEnd` and `writeEnd` after a segment's limit or attributes have changed. */
export function describeSegment(target: Segment): void {
  const attributes: u32 = target.attributes;
  const isCode = (attributes & SEG_CODE) !== 0;
  const expandsDown = !isCode && (attributes & SEG_DOWN_CONFORMING) !== 0;
  const end: u64 = attributes & SEG_PRESENT && !expandsDown ? u64(target.limit) + 1 : 0;
  target.readEnd = !isCode || attributes & SEG_READ_WRITE ? end : 0;
  target.writeEnd = !isCode && attributes & SEG_READ_WRITE ? end : 0;
}

// @inline
function isFlatData(number: u32): bool {
  return u32(segment(number).base) === 0 && segment(number).writeEnd === FOUR_GIB;
}

/**
 * The data TLB table for code that runs in `mode`. Like `fetchTlbFor`, it returns CPU 0's table, so the caller has to
 * add `cpu.areaOffset`.
 */
export function dataTlbFor(mode: u32): usize {
  if (mode & Mode.User) return firstTlbTable(TlbKind.User);
  return firstTlbTable(mode & Mode.UserAccess ? TlbKind.SupervisorWithUserAccess : TlbKind.Supervisor);
}

export function fetchTlbFor(mode: u32): usize {
  return firstTlbTable(mode & Mode.User ? TlbKind.UserFetch : TlbKind.SupervisorFetch);
}

/**
 * Recomputes `cpu.mode` and the other derived fields. Call it after any change to CS, SS, DS, ES, CR0, CR4, XCR0, EFER
 * or RFLAGS.AC.
 */
export function updateMode(): void {
  const code = segment(CS);
  const stackIsBig = (segment(SS).attributes & SEG_BIG) !== 0;
  const is64 = inLongMode() && (code.attributes & SEG_LONG) !== 0;
  cpu.is64 = is64;
  cpu.privilege = inRealMode() ? 0 : (segment(SS).attributes >> 5) & 3;
  cpu.codeBase = is64 ? 0 : u64(u32(code.base));
  cpu.stackMask = is64 ? u64.MAX_VALUE : stackIsBig ? 0xffff_ffff : 0xffff;
  cpu.checksAlignment = cpu.privilege === 3 && (cpu.rflags & AC) !== 0 && (cpu.cr0 & CR0_AM) !== 0;

  let mode: u32 = 0;
  if (is64) {
    mode = Mode.Code64 | Mode.Flat | Mode.FlatData;
  } else if (code.attributes & SEG_BIG) {
    mode = Mode.Code32;
    if (cpu.codeBase === 0 && code.limit === u32.MAX_VALUE && stackIsBig && isFlatData(SS)) mode |= Mode.Flat;
    if (isFlatData(DS) && isFlatData(ES)) mode |= Mode.FlatData;
  }
  if (cpu.checksAlignment) mode |= Mode.ChecksAlignment;
  if (cpu.cr4 & CR4_OSFXSR && !(cpu.cr0 & (CR0_EM | CR0_TS))) mode |= Mode.SseEnabled;
  if (cpu.cr4 & CR4_OSXSAVE && cpu.xcr0 & XCR0_AVX && !(cpu.cr0 & CR0_TS)) mode |= Mode.AvxEnabled;
  if (usesParagraphs()) mode |= Mode.Paragraphs;
  if (cpu.privilege === 3) mode |= Mode.User;
  else if (cpu.rflags & AC && cpu.cr4 & CR4_SMAP) mode |= Mode.UserAccess;

  if (mode === cpu.mode) return;
  cpu.mode = mode;
  cpu.dataTlb = dataTlbFor(mode) + cpu.areaOffset;
  cpu.fetchTlb = fetchTlbFor(mode) + cpu.areaOffset;
  leaveEngine();
}
