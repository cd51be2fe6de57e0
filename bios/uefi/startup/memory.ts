/** The memory map at power-on. */

import { PAGE } from '../../../common/numbers.js';
import { HIGH_MEMORY } from '../../../common/physical-map.js';
import { CONVENTIONAL_END, EXTENDED_MEMORY } from '../../layout.js';
import type { RamSplit } from '../../memory-map.js';
import type { Efi } from '../efi.js';
import { freeMemory, MemoryType, type PageState, pagesFor } from '../memory/pages.js';

/** Each fragment adds two ranges to the e820 map, so together they overflow the 128 entries that boot_params holds. */
const FRAGMENTS = 80;

export function ramAtPowerOn({ low, high }: RamSplit): PageState {
  return freeMemory([
    { start: 0, end: CONVENTIONAL_END },
    { start: EXTENDED_MEMORY, end: low },
    { start: HIGH_MEMORY, end: HIGH_MEMORY + high },
  ]);
}

/** Zeroed pages for the firmware itself, at the top of low RAM. */
export function reservePages(efi: Efi, type: number, size: number): number {
  const pages = pagesFor(size);
  const address = efi.pages.allocate({ pages, type, owner: 'firmware' }, HIGH_MEMORY);
  efi.platform.memory.fill(address, pages * PAGE, 0);
  return address;
}

/** Page 0 is reserved so that no allocation can have the address NULL. */
export function reserveFirstPage(efi: Efi): void {
  efi.pages.allocateAt({ pages: 1, type: MemoryType.BootServicesData, owner: 'firmware' }, 0);
}

/**
 * Alternates reserved pages with boot services pages, which e820 shows as usable. If the pages between the reserved
 * ones were left free, later allocations of any type would soon take them.
 */
export function fragmentMap(efi: Efi): void {
  for (let count = 0; count < FRAGMENTS; count++) {
    reservePages(efi, MemoryType.Reserved, PAGE);
    reservePages(efi, MemoryType.BootServicesData, PAGE);
  }
}
