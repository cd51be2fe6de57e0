// Fills and flushes the software TLB, and enables and disables its fast paths.
//
// Each CPU has a TLB of its own, and a flush affects only the running CPU. Fast paths depend on the state of host
// pages, which all CPUs share, so the functions that disable fast paths cover every CPU.

import { cpu, isCanonical } from '../state/cpu';
import { areaOffsetOf, cpuCount } from '../state/cpus';
import { noteEffort } from '../state/effort';
import { post, raise, Vector } from '../state/fault';
import { DATA_ENTRIES, PAGE_MASK, PAGE_SIZE, TLB_FILL_LISTS } from '../state/layout';
import { count, Statistic } from '../state/statistics';
import { leaveEngine } from '../state/time';
import { PageBit, TLB_KINDS, TlbEntry, TlbKind, tagOf, tlbEntry, tlbTable } from '../state/tlb-entry';
import { PageUse, pageUse, setPageUse, wordOf } from './host-pages';
import { pageOf, walk, walkPages } from './paging';
import { admitFastWrites, hostAddress } from './physical';
import { Access, isPageTrapped } from './traps';

export const FILL_LIST_CAPACITY: u32 = 0x1_0000;

/**
 * A list of the TLB entries that have been filled, so that a flush visits only those. Each CPU has one list for global
 * pages and one for the others.
 */
@unmanaged
export class FillList {
  length: u32;

  // @inline
  at(index: u32): TlbEntry {
    return load<TlbEntry>(changetype<usize>(this) + index * 4, 4);
  }

  // @inline
  push(entry: TlbEntry): void {
    store<TlbEntry>(changetype<usize>(this) + this.length++ * 4, entry, 4);
  }
}
const FILL_LIST_SIZE: u32 = 4 + FILL_LIST_CAPACITY * 4;

// @inline
export function localFills(areaOffset: usize = cpu.areaOffset): FillList {
  return changetype<FillList>(TLB_FILL_LISTS + areaOffset);
}

// @inline
export function globalFills(areaOffset: usize = cpu.areaOffset): FillList {
  return changetype<FillList>(TLB_FILL_LISTS + FILL_LIST_SIZE + areaOffset);
}

/**
 * Returns a fill list by its number, counted across all CPUs. List 2n is the local list of CPU n, and list 2n + 1 is
 * its global list.
 */
function fillList(number: u32): FillList {
  return number & 1 ? globalFills(areaOffsetOf(number >> 1)) : localFills(areaOffsetOf(number >> 1));
}

/**
 * Flag bytes that say which ranges of linear addresses may have TLB entries from a large page. A large page enters the
 * TLB as separate 4 KiB entries, but INVLPG has to drop all of those entries.
 *
 * The first 2048 bytes are for 2 MiB and 4 MiB pages, and are indexed by a hash of the address divided by 4 MiB. The
 * last 256 bytes do the same for 1 GiB pages.
 */
export const LARGE_PAGE_MARKS: usize = TLB_FILL_LISTS + 2 * FILL_LIST_SIZE;
export const LARGE_PAGE_MARKS_SIZE: usize = 2048 + 256;

// @inline
function largePageMark(linear: u64): usize {
  return LARGE_PAGE_MARKS + cpu.areaOffset + (usize((linear >> 22) ^ (linear >> 33) ^ (linear >> 44)) & 2047);
}

// @inline
function hugePageMark(linear: u64): usize {
  return LARGE_PAGE_MARKS + cpu.areaOffset + 2048 + (usize((linear >> 30) ^ (linear >> 38)) & 255);
}

// @inline
function disableFastPath(entry: TlbEntry): void {
  entry.readTag = 0;
  entry.writeTag = 0;
}

// @inline
function clear(entry: TlbEntry): void {
  disableFastPath(entry);
  entry.page = 0;
}

/** Flushes all but the global pages, as a write to CR3 does. */
export function flushLocalPages(): void {
  const list = localFills();
  for (let index: u32 = 0; index < list.length; index++) {
    const entry = list.at(index);
    if (!(entry.page & PageBit.Global)) clear(entry);
  }
  list.length = 0;
  count(Statistic.TlbFlushes);
  leaveEngine();
}

export function flushTlb(): void {
  const list = globalFills();
  for (let index: u32 = 0; index < list.length; index++) clear(list.at(index));
  list.length = 0;
  memory.fill(LARGE_PAGE_MARKS + cpu.areaOffset, 0, LARGE_PAGE_MARKS_SIZE);
  flushLocalPages();
}

function dropPage(page: u64): void {
  for (let kind: u32 = 0; kind < TLB_KINDS; kind++) {
    const entry = tlbEntry(tlbTable(kind), page);
    if (entry.page && pageOf(entry.page) === page) clear(entry);
  }
}

export function invalidatePage(linear: u64): void {
  if (load<u8>(hugePageMark(linear))) {
    flushTlb();
  } else if (load<u8>(largePageMark(linear))) {
    const start = linear & ~u64(0x3f_ffff);
    for (let offset: u32 = 0; offset < 0x40_0000; offset += PAGE_SIZE) dropPage(start + offset);
  } else dropPage(pageOf(linear));
  leaveEngine();
}

/**
 * For each host page, `DATA_ENTRIES` points to the data TLB entry that may have a fast path to the page. It holds 0 if
 * there is no such entry, and `SEVERAL` if there may be more than one.
 */
const SEVERAL: usize = 1;

// @inline
function leadsTo(entry: TlbEntry, hostPage: usize): bool {
  return entry.readTag !== 0 && u32(pageOf(entry.page)) + entry.addend === hostPage;
}

function noteDataEntry(entry: TlbEntry, hostPage: usize): void {
  const known = load<usize>(wordOf(hostPage, DATA_ENTRIES));
  if (known === SEVERAL || known === changetype<usize>(entry)) return;
  const isAlone = !known || !leadsTo(changetype<TlbEntry>(known), hostPage);
  store<usize>(wordOf(hostPage, DATA_ENTRIES), isAlone ? changetype<usize>(entry) : SEVERAL);
}

/**
 * Disables the fast path of the one data TLB entry that leads to a host page, if there is such an entry. If several
 * entries may lead to the page, the function does nothing and returns false. The caller then has to search the fill
 * lists.
 */
function disableFastPathsTo(hostPage: usize): bool {
  const known = load<usize>(wordOf(hostPage, DATA_ENTRIES));
  if (known > SEVERAL && leadsTo(changetype<TlbEntry>(known), hostPage)) disableFastPath(changetype<TlbEntry>(known));
  return known !== SEVERAL;
}

function disableListedFastPaths(list: FillList, hostPage: usize): void {
  if (hostPage || cpuCount > 1) noteEffort(list.length);
  for (let index: u32 = 0; index < list.length; index++) {
    const entry = list.at(index);
    if (!hostPage) disableFastPath(entry);
    else if (leadsTo(entry, hostPage)) entry.writeTag = 0;
  }
}

/** Sends the next access to each page down the slow path. */
export function disableAllFastPaths(): void {
  for (let list: u32 = 0; list < 2 * cpuCount; list++) disableListedFastPaths(fillList(list), 0);
  leaveEngine();
}

/** Sends the next writes to one page of RAM down the slow path. */
export function disableFastWrites(hostPage: usize): void {
  if (!(pageUse(hostPage) & PageUse.FastWrites)) return;
  setPageUse(hostPage, pageUse(hostPage) & ~PageUse.FastWrites);
  if (disableFastPathsTo(hostPage)) return;
  for (let list: u32 = 0; list < 2 * cpuCount; list++) disableListedFastPaths(fillList(list), hostPage);
}

function disableSpareFastPathsIn(list: FillList): void {
  for (let index: u32 = 0; index < list.length; index++) {
    const entry = list.at(index);
    if (entry.readTag && pageUse(u32(entry.readTag) + entry.addend) & PageUse.Spare) disableFastPath(entry);
  }
}

/** Disables the fast path of every TLB entry whose host page is now on the free list. */
export function disableSpareFastPaths(): void {
  for (let list: u32 = 0; list < 2 * cpuCount; list++) disableSpareFastPathsIn(fillList(list));
}

function fill(entry: TlbEntry, linear: u64): void {
  const list = walk.bits & PageBit.Global ? globalFills() : localFills();
  if (list.length === FILL_LIST_CAPACITY) flushTlb();
  if (!entry.page || (u32(entry.page) ^ walk.bits) & PageBit.Global) list.push(entry);
  if (walk.pageShift > 12) store<u8>(walk.pageShift === 30 ? hugePageMark(linear) : largePageMark(linear), 1);
  clear(entry);
  entry.page = pageOf(linear) | walk.bits;
  entry.physicalPage = u32(walk.physical >> 12);
}

function enableFastPath(entry: TlbEntry, kind: TlbKind, write: bool): void {
  const physical = u64(entry.physicalPage) << 12;
  const host = hostAddress(physical);
  const page = pageOf(entry.page);
  const isFetch = kind >= TlbKind.SupervisorFetch;
  if (!host || isPageTrapped(page, isFetch ? Access.Execute : Access.Read | Access.Write)) return;
  entry.addend = u32(host) - u32(page);
  entry.readTag = tagOf(page);
  if (isFetch) return;
  noteDataEntry(entry, host);
  if (entry.page & PageBit.Writable && admitFastWrites(physical, host, write)) entry.writeTag = tagOf(page);
}

// @inline
function bringIn(linear: u64, kind: TlbKind, write: bool): TlbEntry | null {
  const entry = tlbEntry(tlbTable(kind), linear);
  const needed = u64(write ? PageBit.Valid | PageBit.Writable : PageBit.Valid);
  if (pageOf(entry.page) !== pageOf(linear) || (entry.page & needed) !== needed) {
    count(Statistic.TlbMisses);
    if (!walkPages(linear, kind, write)) {
      // A page fault drops the page's translations, which is why a kernel need not flush when it grants a right.
      dropPage(pageOf(linear));
      return null;
    }
    // A translated region can be suspended in a guest CALL until the callee returns (engine/dispatch.ts). It then
    // carries on without checking that its code pages are still in the fetch TLB. Replacing a fetch entry therefore
    // forces a return to the run loop, which exits all suspended regions.
    if (kind >= TlbKind.SupervisorFetch && entry.page) leaveEngine();
    fill(entry, linear);
  }
  return entry;
}

/**
 * Brings a page into the TLB, and enables its fast path if possible. On a page fault it returns null, and the error
 * code is in `walk.errorCode`.
 */
export function lookUp(linear: u64, kind: TlbKind, write: bool): TlbEntry | null {
  const entry = bringIn(linear, kind, write);
  if (entry) enableFastPath(entry, kind, write);
  return entry;
}

/** If an access would page-fault, records the fault with `post` (state/fault.ts) and returns true. */
export function postPageFault(linear: u64, kind: TlbKind, write: bool): bool {
  if (!isCanonical(linear) || lookUp(linear, kind, write)) return false;
  cpu.cr2 = linear;
  post(Vector.PageFault, walk.errorCode);
  return true;
}

/**
 * Returns the physical address of an access, or raises a page fault. By default it also enables the fast path, which
 * gives the guest page a host page if it has none. Pass false for `enablesFastPath` to avoid that allocation.
 */
export function translate(linear: u64, kind: TlbKind, write: bool, enablesFastPath: bool = true): u64 {
  const entry = enablesFastPath ? lookUp(linear, kind, write) : bringIn(linear, kind, write);
  if (entry) return (u64(entry.physicalPage) << 12) | (linear & PAGE_MASK);
  cpu.cr2 = linear;
  raise(Vector.PageFault, walk.errorCode);
  return 0;
}
