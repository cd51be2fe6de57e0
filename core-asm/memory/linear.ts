// Accesses by linear address. An access that crosses a page boundary translates both pages first, so a fault leaves no
// partial effect.

import { cpu } from '../state/cpu';
import { PAGE_MASK, PAGE_SIZE } from '../state/layout';
import { inLongMode } from '../state/mode';
import { firstTlbTable, TlbKind, tagOf, tlbEntry, tlbTable } from '../state/tlb-entry';
import { loadSized, readPhysical, storeSized, writePhysical } from './physical';
import { translate } from './tlb';
import { Access, watchAccess } from './traps';

const VALUE: usize = memory.data(16, 8);

// @inline
export function kindOfTable(table: usize): TlbKind {
  return (table - tlbTable(0)) / (firstTlbTable(1) - firstTlbTable(0));
}

/** The number of bytes from `linear` to the end of its page. */
// @inline
export function restOfPage(linear: u64): u32 {
  return PAGE_SIZE - (u32(linear) & PAGE_MASK);
}

/**
 * The address of the next page. Outside 64-bit mode, addresses wrap from 4 GiB to 0. An address that is already above 4
 * GiB does not wrap: in compatibility mode, a descriptor table can lie there.
 */
export function nextPage(linear: u64): u64 {
  const next = tagOf(linear) + 1;
  return next === 0x1_0000_0000 && !cpu.is64 ? 0 : next;
}

/** Where a range is in the Wasm memory, if the TLB's fast path is enabled for it; otherwise 0. */
// @inline
export function fastPathAddress(table: usize, linear: u64, length: u32, write: bool): usize {
  const entry = tlbEntry(table, linear);
  return (write ? entry.writeTag : entry.readTag) === tagOf(linear + length - 1) ? u32(linear) + entry.addend : 0;
}

/** Copies at most one page's worth of bytes between guest memory and `buffer`. */
export function transfer(table: usize, linear: u64, length: u32, buffer: usize, write: bool): void {
  const host = fastPathAddress(table, linear, length, write);
  if (host) {
    memory.copy(write ? host : buffer, write ? buffer : host, length);
    return;
  }
  const kind = kindOfTable(table);
  const firstLength = min(length, restOfPage(linear));
  const first = translate(linear, kind, write);
  const second = firstLength < length ? translate(nextPage(linear), kind, write) : 0;
  watchAccess(linear, length, write ? Access.Write : Access.Read);
  if (write) writePhysical(first, firstLength, buffer);
  else readPhysical(first, firstLength, buffer);
  if (firstLength === length) return;
  if (write) writePhysical(second, length - firstLength, buffer + firstLength);
  else readPhysical(second, length - firstLength, buffer + firstLength);
}

/** Raises the page fault that a write to the range would raise. Writes nothing. */
export function probeLinear(table: usize, linear: u64, length: u32): void {
  if (fastPathAddress(table, linear, length, true)) return;
  translate(linear, kindOfTable(table), true);
  if (length > restOfPage(linear)) translate(nextPage(linear), kindOfTable(table), true);
}

// @inline
export function readLinear(table: usize, linear: u64, size: u32): u64 {
  let host = fastPathAddress(table, linear, size, false);
  if (!host) {
    host = VALUE;
    transfer(table, linear, size, VALUE, false);
  }
  return loadSized(host, size);
}

// @inline
export function writeLinear(table: usize, linear: u64, size: u32, value: u64): void {
  const host = fastPathAddress(table, linear, size, true);
  if (host) {
    storeSized(host, size, value);
  } else {
    store<u64>(VALUE, value);
    transfer(table, linear, size, VALUE, true);
  }
}

// @inline
function systemAddress(linear: u64): u64 {
  return inLongMode() ? linear : u64(u32(linear));
}

/**
 * Reads memory for the CPU's own use, from a descriptor table or the TSS. Such a read is a supervisor access at any
 * privilege level.
 */
export function readSystem(linear: u64, size: u32): u64 {
  return readLinear(tlbTable(TlbKind.Supervisor), systemAddress(linear), size);
}

export function writeSystem(linear: u64, size: u32, value: u64): void {
  writeLinear(tlbTable(TlbKind.Supervisor), systemAddress(linear), size, value);
}

export function probeSystem(linear: u64, length: u32): void {
  probeLinear(tlbTable(TlbKind.Supervisor), systemAddress(linear), length);
}
