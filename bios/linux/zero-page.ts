/**
 * boot_params, the "zero page". The kernel's real-mode setup code normally fills it in. The 32-bit and 64-bit entry
 * points skip that code, so for them we fill it in ourselves.
 */

import { KIB, PAGE } from '../../common/numbers.js';
import { address64, struct, u8, u16, u32 } from '../../common/struct.js';
import { ACPI_RSDP } from '../layout.js';
import {
  e820Entry,
  encodeE820,
  extendedMemorySize,
  memoryMap,
  type RamSplit,
  shortExtendedKib,
} from '../memory-map.js';
import { setupHeader } from './header.js';

export const bootParams = struct(
  {
    extMemK: u16(0x02),
    origVideoMode: u8(0x06),
    origVideoCols: u8(0x07),
    origVideoLines: u8(0x0e),
    origVideoIsVga: u8(0x0f),
    origVideoPoints: u16(0x10),
    acpiRsdpAddr: address64(0x70),
    extRamdiskImage: u32(0xc0),
    extRamdiskSize: u32(0xc4),
    extCmdLinePtr: u32(0xc8),
    altMemK: u32(0x1e0),
    e820Entries: u8(0x1e8),
  },
  PAGE,
);

const E820_TABLE = 0x2d0;
const HEADER_ROOM_END = 0x290;

/** A page of zeros with the image's setup header in it. The header ends at the target of its jump instruction. */
export function zeroPageWithHeader(image: Uint8Array): Uint8Array {
  const { setupSects, jump } = setupHeader.fields;
  const end = Math.min(jump.offset + jump.size + image[jump.offset + 1], HEADER_ROOM_END);
  const page = new Uint8Array(bootParams.size);
  page.set(image.subarray(setupSects.offset, end), setupSects.offset);
  return page;
}

/** Adds the screen, the memory map and the RSDP's address to boot_params, with the values that the PC BIOS reports. */
export function describeMachine(page: Uint8Array, ram: RamSplit): void {
  const map = memoryMap(ram);
  bootParams.write(page, {
    origVideoMode: 3,
    origVideoCols: 80,
    origVideoLines: 25,
    origVideoIsVga: 1,
    origVideoPoints: 16,
    extMemK: shortExtendedKib(ram),
    altMemK: extendedMemorySize(ram) / KIB,
    acpiRsdpAddr: ACPI_RSDP,
    e820Entries: map.length,
  });
  for (const [index, range] of map.entries()) page.set(encodeE820(range), E820_TABLE + index * e820Entry.size);
}
