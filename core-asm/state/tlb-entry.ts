// The software TLB's layout, which translated code reads inline.

import { cpu } from './cpu';
import { PAGE_MASK, TLB_FILL_LISTS, TLB_TABLES } from './layout';

/** Each kind of access has its own TLB table, so a change of privilege level needs no flush. */
export const enum TlbKind {
  Supervisor,
  SupervisorWithUserAccess,
  User,
  SupervisorFetch,
  UserFetch,
}
export const TLB_KINDS: u32 = 5;

/**
 * One entry of the TLB. `page` and `physicalPage` hold the translation. `readTag` and `writeTag` enable the fast path
 * for reads and for writes. Clearing the tags disables the fast path but keeps the translation, so the guest cannot
 * notice.
 *
 * A fast path needs a guest page that has no breakpoint or watchpoint for that kind of access. For writes, the page
 * also has to behave as RAM and hold no decoded code.
 */
@unmanaged
export class TlbEntry {
  readTag: u64;
  writeTag: u64;
  /** The linear address of the page, with `PageBit`s in its low 12 bits. */
  page: u64;
  /** Adding this to the low 32 bits of a linear address gives the address in the Wasm memory. */
  addend: u32;
  /** The physical address divided by the page size. */
  physicalPage: u32;
}

export const enum PageBit {
  Valid = 1,
  /** The page is writable, and the dirty bit of its page-table entry is already set. */
  Writable = 2,
  Global = 4,
}

const TLB_ENTRIES: u32 = 32768;
export const TLB_INDEX_SHIFT: u32 = 7;
export const TLB_INDEX_MASK: u32 = (TLB_ENTRIES - 1) << 5;

const TLB_TABLE_SIZE: u32 = TLB_ENTRIES << 5;
assert(offsetof<TlbEntry>() === 1 << 5 && TLB_TABLES + TLB_KINDS * TLB_TABLE_SIZE <= TLB_FILL_LISTS);

/** The address of one of CPU 0's TLB tables. Adding another CPU's `areaOffset` gives that CPU's table. */
// @inline
export function firstTlbTable(kind: TlbKind): usize {
  return TLB_TABLES + kind * TLB_TABLE_SIZE;
}

/** The address of one of the running CPU's TLB tables. */
// @inline
export function tlbTable(kind: TlbKind): usize {
  return firstTlbTable(kind) + cpu.areaOffset;
}

// @inline
export function tlbEntry(table: usize, linear: u64): TlbEntry {
  return changetype<TlbEntry>(table + ((u32(linear) >> TLB_INDEX_SHIFT) & TLB_INDEX_MASK));
}

/**
 * The tag of the page that contains `linear`. A tag is the address of the page's last byte, so 0 is never a valid tag.
 *
 * An access selects the TLB entry by the address of its first byte, but compares the tag for its last byte. An access
 * that crosses a page boundary therefore always misses.
 */
// @inline
export function tagOf(linear: u64): u64 {
  return linear | PAGE_MASK;
}
