// The software TLB's layout, which translated code reads inline.

import { cpu } from './cpu';
import { PAGE_MASK, TLB_FILL_LISTS, TLB_TABLES } from './layout';

/** Each kind of access has its own table, so a change of privilege flushes nothing. */
export const enum TlbKind {
  Supervisor,
  SupervisorWithUserAccess,
  User,
  SupervisorFetch,
  UserFetch,
}
export const TLB_KINDS: u32 = 5;

/**
 * `page` and `physicalPage` are the translation. The two tags enable the fast path, which is only for a guest page with
 * no breakpoint or watchpoint on that kind of access. For writes, the page also has to behave as RAM and hold no
 * decoded code. Disabling the fast path keeps the translation, so the guest cannot notice.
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
  /** Writable, and already dirty. */
  Writable = 2,
  Global = 4,
}

const TLB_ENTRIES: u32 = 32768;
export const TLB_INDEX_SHIFT: u32 = 7;
export const TLB_INDEX_MASK: u32 = (TLB_ENTRIES - 1) << 5;

const TLB_TABLE_SIZE: u32 = TLB_ENTRIES << 5;
assert(offsetof<TlbEntry>() === 1 << 5 && TLB_TABLES + TLB_KINDS * TLB_TABLE_SIZE <= TLB_FILL_LISTS);

/** A table of CPU 0. The same table of another CPU lies that CPU's `areaOffset` further on. */
// @inline
export function firstTlbTable(kind: TlbKind): usize {
  return TLB_TABLES + kind * TLB_TABLE_SIZE;
}

/** A table of the running CPU. */
// @inline
export function tlbTable(kind: TlbKind): usize {
  return firstTlbTable(kind) + cpu.areaOffset;
}

// @inline
export function tlbEntry(table: usize, linear: u64): TlbEntry {
  return changetype<TlbEntry>(table + ((u32(linear) >> TLB_INDEX_SHIFT) & TLB_INDEX_MASK));
}

/**
 * A tag is the address of its page's last byte, so 0 is never a valid tag. An access selects the entry by its first
 * byte and compares the tag of its last byte, so an access that crosses a page boundary misses.
 */
// @inline
export function tagOf(linear: u64): u64 {
  return linear | PAGE_MASK;
}
