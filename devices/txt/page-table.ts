/**
 * Walks the page table that maps the MLE (measured launched environment), which is the kernel that TXT launches. It
 * checks the rules in the Intel TXT guide, "Loading the MLE".
 */
import { readNumber } from '../../common/little-endian.js';
import { alignDown, GIB, hex, PAGE } from '../../common/numbers.js';
import type { GuestMemory } from '../processor.js';
import { check } from './failure.js';

const PRESENT = 1;
const LARGE_PAGE = 0x80;
const ENTRY_SIZE = 8;
/** PAE has four entries at the top, and 512 in each lower table. */
const ENTRIES = [4, 512, 512];
const LEVEL_NAMES = ['PDPT', 'page directory', 'page table', 'page'];

export interface MlePages {
  /** The linear address of the first page. */
  first: number;
  /** The physical addresses of the MLE's pages, in order. */
  pages: number[];
}

export function walkMlePages(memory: GuestMemory, root: number, size: number): MlePages {
  const wanted = Math.ceil(size / PAGE);
  // The physical addresses found at each level. They must ascend within a level, and every address of a level must be
  // higher than those of the level that points to it.
  const levels: number[][] = [[], [], [], []];
  const pages = levels[3];
  let first = 0;

  const visit = (level: number, address: number, linearPage: number): void => {
    const name = `the ${LEVEL_NAMES[level]} at ${hex(address)}`;
    check(address < 4 * GIB && memory.contains(address, PAGE), 'pageTable', `${name} is not in RAM below 4 GiB`);
    check(address > (levels[level].at(-1) ?? -1), 'pageTable', `${name} is not above the one before it`);
    levels[level].push(address);
    if (level === 3) {
      if (pages.length === 1) first = linearPage * PAGE;
      check(linearPage * PAGE === first + (pages.length - 1) * PAGE, 'pageTable', `there is a gap before ${name}`);
      return;
    }
    const table = memory.read(address, PAGE);
    for (let index = 0; index < ENTRIES[level] && pages.length < wanted; index++) {
      const flags = table[index * ENTRY_SIZE];
      if (!(flags & PRESENT)) continue;
      check(level === 2 || !(flags & LARGE_PAGE), 'pageTable', `${name} maps a large page`);
      visit(level + 1, alignDown(readNumber(table, index * ENTRY_SIZE, 6), PAGE), linearPage * 512 + index);
    }
  };

  check(root % PAGE === 0, 'pageTable', `its address, ${hex(root)}, is not that of a page`);
  visit(0, root, 0);
  check(pages.length === wanted, 'pageTable', `it maps ${pages.length} pages, and the MLE has ${wanted}`);
  for (let level = 1; level < levels.length; level++) {
    const isAbove = levels[level][0] > (levels[level - 1].at(-1) ?? 0);
    check(isAbove, 'pageTable', `a ${LEVEL_NAMES[level - 1]} is not below every ${LEVEL_NAMES[level]}`);
  }
  return { first, pages };
}

/** The MLE's bytes, a page at a time. */
export function* mleBytes(memory: GuestMemory, { pages }: MlePages, size: number): Generator<Uint8Array> {
  for (const [index, page] of pages.entries()) yield memory.read(page, Math.min(PAGE, size - index * PAGE));
}

export function physicalAddress({ first, pages }: MlePages, linear: number): number {
  return pages[Math.floor((linear - first) / PAGE)] + (linear % PAGE);
}
