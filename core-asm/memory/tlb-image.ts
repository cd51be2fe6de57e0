// Saves and restores the running CPU's TLB, for snapshots. If a guest omits a TLB shootdown, the guest's behaviour
// depends on the stale entries. Those entries must therefore be present again after a restore, or after a debugger
// steps backwards.
//
// The saved form is called an image. It starts with `LARGE_PAGE_MARKS`. A `Record` follows for each item of the two
// fill lists, which list the TLB entries that have been filled. tlb.ts describes the marks and the lists.

import { cpu } from '../state/cpu';
import { TRANSLATOR_OUTPUT } from '../state/layout';
import { TLB_KINDS, TlbEntry, tlbTable } from '../state/tlb-entry';
import { FILL_LIST_CAPACITY, flushTlb, globalFills, LARGE_PAGE_MARKS, LARGE_PAGE_MARKS_SIZE, localFills } from './tlb';

@unmanaged
class Record {
  page: u64;
  physicalPage: u32;
  /**
   * Bit 0 is set if the item is in the global fill list. The higher bits are the entry's index, counted across all of
   * the CPU's TLB tables.
   */
  position: u32;
}

/** The image is built in the translator's output buffer, which is unused while the guest is not running. */
const IMAGE: usize = TRANSLATOR_OUTPUT;
const RECORDS: usize = IMAGE + LARGE_PAGE_MARKS_SIZE;

export function tlbImageAddress(): usize {
  return IMAGE;
}

export function largestTlbImage(): usize {
  return LARGE_PAGE_MARKS_SIZE + 2 * FILL_LIST_CAPACITY * offsetof<Record>();
}

/** Writes the TLB's image to `IMAGE`, and returns its size in bytes. */
export function saveTlb(): usize {
  memory.copy(IMAGE, LARGE_PAGE_MARKS + cpu.areaOffset, LARGE_PAGE_MARKS_SIZE);
  let at = RECORDS;
  for (let isGlobal: u32 = 0; isGlobal < 2; isGlobal++) {
    const list = isGlobal ? globalFills() : localFills();
    for (let index: u32 = 0; index < list.length; index++) {
      const entry = list.at(index);
      const record = changetype<Record>(at);
      record.page = entry.page;
      record.physicalPage = entry.physicalPage;
      record.position = u32((changetype<usize>(entry) - tlbTable(0)) / offsetof<TlbEntry>()) * 2 + isGlobal;
      at += offsetof<Record>();
    }
  }
  return at - IMAGE;
}

/** Replaces the TLB's entries with those of the image at `IMAGE`. Returns false if the image is malformed. */
export function loadTlb(size: usize): bool {
  flushTlb();
  memory.copy(LARGE_PAGE_MARKS + cpu.areaOffset, IMAGE, LARGE_PAGE_MARKS_SIZE);
  const entries = u32((tlbTable(TLB_KINDS) - tlbTable(0)) / offsetof<TlbEntry>());
  let at = RECORDS;
  for (; at < IMAGE + size; at += offsetof<Record>()) {
    const record = changetype<Record>(at);
    const list = record.position & 1 ? globalFills() : localFills();
    if (record.position >> 1 >= entries || list.length === FILL_LIST_CAPACITY) return false;
    const entry = changetype<TlbEntry>(tlbTable(0) + (record.position >> 1) * offsetof<TlbEntry>());
    entry.page = record.page;
    entry.physicalPage = record.physicalPage;
    list.push(entry);
  }
  return at === IMAGE + size;
}
