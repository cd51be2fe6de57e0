/** The memory map at power-on. */

import { PAGE } from '../../../common/numbers.js';
import { HIGH_MEMORY } from '../../../common/physical-map.js';
import { CONVENTIONAL_END, EXTENDED_MEMORY } from '../../layout.js';
import type { RamSplit } from '../../memory-map.js';
import type { Efi } from '../efi.js';
import { freeMemory, MemoryType, type PageState, pagesFor } from '../memory/pages.js';

/**
 * The number of reserved pages that `--efi-quirk fragmented-map` scatters through memory. Each adds two ranges to
 * Linux's e820 map, so together they overflow the 128 entries that boot_params holds.
 */
const FRAGMENTS = 80;

export function ramAtPowerOn({ low, high }: RamSplit): PageState {
  return freeMemory([
    { start: 0, end: CONVENTIONAL_END },
    { start: EXTENDED_MEMORY, end: low },
    { start: HIGH_MEMORY, end: HIGH_MEMORY + high },
  ]);
}

/** Allocates zeroed pages for the firmware itself, as high as possible below 4 GiB, and returns their address. */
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
 * Implements `--efi-quirk fragmented-map`. It alternates reserved pages with boot services pages. Linux's e820 map
 * shows the latter as usable, so the reserved pages stay separate ranges. Free pages would not do as separators,
 * because later allocations of any type would soon take them.
 */
export function fragmentMap(efi: Efi): void {
  for (let count = 0; count < FRAGMENTS; count++) {
    reservePages(efi, MemoryType.Reserved, PAGE);
    reservePages(efi, MemoryType.BootServicesData, PAGE);
  }
}
