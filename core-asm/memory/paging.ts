// The page walk, for 32-bit, PAE, 4-level and 5-level paging.

import {
  CR0_PG,
  CR0_WP,
  CR4_LA57,
  CR4_PAE,
  CR4_PGE,
  CR4_PKE,
  CR4_PSE,
  CR4_SMAP,
  CR4_SMEP,
  EFER_NXE,
  PHYSICAL_ADDRESS_BITS,
  sizeMask,
} from '../state/bits';
import { cpu, isCanonical } from '../state/cpu';
import { hasGigabytePages, hasPse36 } from '../state/features';
import { PAGE_MASK } from '../state/layout';
import { inLongMode } from '../state/mode';
import { PageBit, TlbKind } from '../state/tlb-entry';
import { applyA20, hostAddress, loadSized, noteWrite } from './physical';
import { isReadWrite } from './regions';

const PRESENT: u64 = 1 << 0;
const WRITABLE: u64 = 1 << 1;
const USER: u64 = 1 << 2;
const ACCESSED: u64 = 1 << 5;
const DIRTY: u64 = 1 << 6;
const LARGE: u64 = 1 << 7;
const GLOBAL: u64 = 1 << 8;
const NO_EXECUTE: u64 = 0x8000_0000_0000_0000;
const FRAME_MASK: u64 = (u64(1) << PHYSICAL_ADDRESS_BITS) - 4096;
/**
 * The reserved bits of a page-table entry. Address bits beyond this CPU's physical address width are always reserved.
 * PAE paging also reserves bits 52 to 62, which 4-level paging leaves to software.
 */
const RESERVED_4_LEVEL: u64 = (u64(1) << 52) - (u64(1) << PHYSICAL_ADDRESS_BITS);
const RESERVED_PAE: u64 = NO_EXECUTE - (u64(1) << PHYSICAL_ADDRESS_BITS);
const RESERVED_PAE_POINTER: u64 = RESERVED_PAE | NO_EXECUTE | 0x1e6;

const KEY_DISABLES_ACCESS: u32 = 1;
const KEY_DISABLES_WRITES: u32 = 2;

const enum FaultBit {
  Protection = 1,
  Write = 2,
  User = 4,
  Reserved = 8,
  Fetch = 16,
  ProtectionKey = 32,
}

/** The result of the last walk. */
@unmanaged
class Walk {
  physical: u64;
  /** The base-2 logarithm of the page's size. */
  pageShift: u32;
  /** The `PageBit` flags for the TLB entry. */
  bits: u32;
  /** The page fault's error code, if the walk failed. */
  errorCode: u32;
  /** The rights that all levels grant, plus NO_EXECUTE if any level sets it. */
  rights: u64;
  leaf: u64;
  levels: u32;
}
export const walk: Walk = changetype<Walk>(memory.data(offsetof<Walk>(), 8));
/** The Wasm addresses of the entries that the last walk visited. An entry in ROM is recorded as 0. */
const VISITED: usize = memory.data(5 * 4, 4);

/** Reads a page-table entry. An entry outside RAM and ROM reads as 0, which means not present. */
function readEntry(physical: u64, size: u32): u64 {
  const host = hostAddress(applyA20(physical));
  store<u32>(VISITED + walk.levels * 4, isReadWrite(applyA20(physical)) ? host : 0);
  return host ? loadSized(host, size) : 0;
}

function fail(errorCode: u32): bool {
  walk.errorCode = errorCode;
  return false;
}

/**
 * Whether the four PDPTEs that PAE paging would load from `cr3` are valid, with no reserved bit set in a present entry.
 */
export function arePaePointersValid(cr3: u64): bool {
  walk.levels = 0;
  for (let index: u64 = 0; index < 4; index++) {
    const pointer = readEntry((cr3 & 0xffff_ffe0) + index * 8, 8);
    if (pointer & PRESENT && pointer & RESERVED_PAE_POINTER) return false;
  }
  return true;
}

/**
 * Walks the page tables to find the page for `linear`. It checks no access rights, and sets no accessed or dirty bit.
 */
function findPage(linear: u64): bool {
  const isWide = (cpu.cr4 & CR4_PAE) !== 0;
  const entrySize: u32 = isWide ? 8 : 4;
  const indexBits: u64 = isWide ? 9 : 10;
  let reserved = cpu.efer & EFER_NXE ? 0 : NO_EXECUTE;
  let table = cpu.cr3 & FRAME_MASK;
  let shift: u64 = 22;
  walk.levels = 0;
  walk.rights = WRITABLE | USER;
  if (inLongMode()) {
    reserved |= RESERVED_4_LEVEL;
    shift = cpu.cr4 & CR4_LA57 ? 48 : 39;
  } else if (isWide) {
    const pointer = readEntry((cpu.cr3 & 0xffff_ffe0) + (linear >> 30) * 8, 8);
    if (!(pointer & PRESENT)) return fail(0);
    reserved |= RESERVED_PAE;
    table = pointer & FRAME_MASK;
    shift = 21;
  }

  while (true) {
    const entry = readEntry(table + ((linear >> shift) & ((1 << indexBits) - 1)) * entrySize, entrySize);
    if (!(entry & PRESENT)) return fail(0);
    walk.levels++;
    walk.rights = (walk.rights & (entry | NO_EXECUTE)) | (entry & NO_EXECUTE);
    table = entry & FRAME_MASK;
    const offsetMask = (u64(1) << shift) - 1;
    const isLarge = shift > 12 && (entry & LARGE) !== 0 && (isWide || (cpu.cr4 & CR4_PSE) !== 0);
    if (isLarge) {
      // In a large page's entry, bit 12 is the PAT bit. With PSE-36, bits 13 to 20 of a 4 MiB page's entry hold bits 32
      // to 39 of the physical address.
      if (shift > 30 || (shift === 30 && !hasGigabytePages)) reserved |= LARGE;
      reserved |= isWide || !hasPse36 ? offsetMask & ~0x1fff : 1 << 21;
      if (!isWide) table |= ((entry >> 13) & 0xff) << 32;
    }
    if (entry & reserved) return fail(FaultBit.Protection | FaultBit.Reserved);
    if (isLarge || shift === 12) {
      walk.physical = applyA20((table & ~offsetMask) | (linear & offsetMask));
      walk.pageShift = u32(shift);
      walk.leaf = entry;
      return true;
    }
    shift -= indexBits;
  }
}

/**
 * The two PKRU bits that apply to the page of the last walk. Protection keys apply only to data accesses to user pages
 * in long mode, so the result is otherwise 0.
 */
// @inline
function keyRestrictions(kind: TlbKind): u32 {
  if (!(cpu.cr4 & CR4_PKE) || kind >= TlbKind.SupervisorFetch || !(walk.rights & USER) || !inLongMode()) return 0;
  const restrictions = (cpu.pkru >> (u32(walk.leaf >> 58) & 30)) & (KEY_DISABLES_ACCESS | KEY_DISABLES_WRITES);
  return kind === TlbKind.User || cpu.cr0 & CR0_WP ? restrictions : restrictions & KEY_DISABLES_ACCESS;
}

function mayWrite(kind: TlbKind): bool {
  return (walk.rights & WRITABLE) !== 0 || (kind !== TlbKind.User && !(cpu.cr0 & CR0_WP));
}

function mayAccess(kind: TlbKind): bool {
  const isUserPage = (walk.rights & USER) !== 0;
  if (kind >= TlbKind.SupervisorFetch && walk.rights & NO_EXECUTE) return false;
  if (kind === TlbKind.Supervisor) return !(isUserPage && cpu.cr4 & CR4_SMAP);
  if (kind === TlbKind.SupervisorFetch) return !(isUserPage && cpu.cr4 & CR4_SMEP);
  return isUserPage || kind === TlbKind.SupervisorWithUserAccess;
}

function markUsed(write: bool): void {
  for (let level: u32 = 0; level < walk.levels; level++) {
    const host = usize(load<u32>(VISITED + level * 4));
    const marks = u8(write && level === walk.levels - 1 ? ACCESSED | DIRTY : ACCESSED);
    if (!host || (load<u8>(host) & marks) === marks) continue;
    noteWrite(host, 1);
    store<u8>(host, load<u8>(host) | marks);
  }
}

/** Translates an access and sets the accessed and dirty bits. The result, or the fault's error code, is in `walk`. */
export function walkPages(linear: u64, kind: TlbKind, write: bool): bool {
  if (!(cpu.cr0 & CR0_PG)) {
    walk.physical = applyA20(linear & sizeMask(4));
    walk.pageShift = 12;
    walk.bits = PageBit.Valid | PageBit.Writable;
    return true;
  }
  if (findPage(linear)) {
    const restrictions = keyRestrictions(kind);
    const isDeniedByKey = (write ? restrictions : restrictions & KEY_DISABLES_ACCESS) !== 0;
    if (!isDeniedByKey && mayAccess(kind) && (!write || mayWrite(kind))) {
      markUsed(write);
      walk.bits = PageBit.Valid;
      if (!restrictions && mayWrite(kind) && (write || walk.leaf & DIRTY)) walk.bits |= PageBit.Writable;
      if (walk.leaf & GLOBAL && cpu.cr4 & CR4_PGE) walk.bits |= PageBit.Global;
      return true;
    }
    walk.errorCode = FaultBit.Protection | (isDeniedByKey ? FaultBit.ProtectionKey : 0);
  }
  if (write) walk.errorCode |= FaultBit.Write;
  if (kind === TlbKind.User || kind === TlbKind.UserFetch) walk.errorCode |= FaultBit.User;
  const reportsFetch = (cpu.cr4 & CR4_SMEP) !== 0 || ((cpu.cr4 & CR4_PAE) !== 0 && (cpu.efer & EFER_NXE) !== 0);
  if (kind >= TlbKind.SupervisorFetch && reportsFetch) walk.errorCode |= FaultBit.Fetch;
  return false;
}

/** The physical address that a linear address maps to, or -1. The lookup has no effect that the guest can see. */
export function peekPhysical(linear: u64): i64 {
  if (inLongMode() ? !isCanonical(linear) : linear > sizeMask(4)) return -1;
  if (!(cpu.cr0 & CR0_PG)) return applyA20(linear);
  return findPage(linear) ? walk.physical : -1;
}

// @inline
export function pageOf(linear: u64): u64 {
  return linear & ~u64(PAGE_MASK);
}
