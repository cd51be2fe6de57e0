/** The PC BIOS's memory map. INT 12h, INT 15h, Linux's boot_params and the Multiboot information all derive from it. */

import { InputError } from '../common/input-error.js';
import { alignDown, formatSize, KIB, MIB, PAGE } from '../common/numbers.js';
import { HIGH_MEMORY, MAX_MEMORY, MIN_MEMORY } from '../common/physical-map.js';
import { address64, struct, u32 } from '../common/struct.js';
import { TXT_REGION } from '../common/txt/region.js';
import type { RamRule } from '../devices/layout.js';
import {
  ACPI_NVS_SIZE,
  ACPI_TABLES_SIZE,
  BIOS_ROM,
  BIOS_ROM_SIZE,
  CONVENTIONAL_END,
  EXTENDED_BIOS_DATA_AREA,
  EXTENDED_MEMORY,
  LOW_RAM_LIMIT,
} from './layout.js';

/** The sizes in bytes of the two parts of RAM. `low` starts at address 0, and `high` starts at 4 GiB. */
export interface RamSplit {
  low: number;
  high: number;
  /** Set if the top of low RAM is reserved for Intel TXT. */
  txt?: true;
}

export interface Range {
  start: number;
  size: number;
}

const E820_TYPES = { usable: 1, reserved: 2, 'ACPI data': 3, 'ACPI NVS': 4 } as const;

export interface MemoryRange extends Range {
  type: keyof typeof E820_TYPES;
}

export const e820Entry = struct({ start: address64(0), size: address64(8), type: u32(16) });

/** Splits RAM into a low and a high part. Without `rule`, it is split as on the default board. */
export function splitRam(memory: number, rule: RamRule = { from: LOW_RAM_LIMIT, low: LOW_RAM_LIMIT }): RamSplit {
  if (memory < MIN_MEMORY) {
    throw new InputError(`the firmware needs 2 MiB, and the guest has ${formatSize(memory)}. Try --memory 2M.`);
  }
  const total = alignDown(memory, PAGE);
  const low = total < rule.from ? total : rule.low;
  return { low, high: total - low };
}

/**
 * The error for a guest with too little RAM. Sizes are in bytes. `needed` is the minimum, and `roomy` is a comfortable
 * size. The message suggests `roomy`, rounded up to a power of two.
 */
export function tooLittleMemory(
  name: string,
  { withInitrd, needed, roomy, memory }: { withInitrd: boolean; needed: number; roomy: number; memory: number },
): InputError {
  const subject = `${name}${withInitrd ? ' with its initrd' : ''}`;
  const advised = Math.min(2 ** Math.ceil(Math.log2(roomy)), MAX_MEMORY);
  const advice = needed <= MAX_MEMORY ? ` Try --memory ${advised / MIB}M.` : '';
  return new InputError(
    `${subject} needs ${needed / MIB} MiB to load, and the guest has ${formatSize(memory)}.${advice}`,
  );
}

/** The address of the ACPI tables, which is also where usable low RAM ends. */
export function acpiTablesAddress(ram: RamSplit): number {
  return facsAddress(ram) - ACPI_TABLES_SIZE;
}

export function facsAddress(ram: RamSplit): number {
  return txtRegionAddress(ram) - ACPI_NVS_SIZE;
}

/** The address of `TXT_REGION`. Without TXT, the region is empty, and its address is the end of low RAM. */
export function txtRegionAddress({ low, txt }: RamSplit): number {
  return txt ? low - TXT_REGION.size : low;
}

export function withTxt(ram: RamSplit, { txt }: { txt?: boolean }): RamSplit {
  return txt ? { ...ram, txt } : ram;
}

/** The E820 map, in ascending order of address. */
export function memoryMap(ram: RamSplit): MemoryRange[] {
  const map: MemoryRange[] = [
    { start: 0, size: EXTENDED_BIOS_DATA_AREA, type: 'usable' },
    { start: EXTENDED_BIOS_DATA_AREA, size: CONVENTIONAL_END - EXTENDED_BIOS_DATA_AREA, type: 'reserved' },
    { start: BIOS_ROM, size: BIOS_ROM_SIZE, type: 'reserved' },
    { start: EXTENDED_MEMORY, size: acpiTablesAddress(ram) - EXTENDED_MEMORY, type: 'usable' },
    { start: acpiTablesAddress(ram), size: ACPI_TABLES_SIZE, type: 'ACPI data' },
    { start: facsAddress(ram), size: ACPI_NVS_SIZE, type: 'ACPI NVS' },
    { start: txtRegionAddress(ram), size: ram.low - txtRegionAddress(ram), type: 'reserved' },
    { start: HIGH_MEMORY - BIOS_ROM_SIZE, size: BIOS_ROM_SIZE, type: 'reserved' },
    { start: HIGH_MEMORY, size: ram.high, type: 'usable' },
  ];
  return map.filter(({ size }) => size > 0);
}

/** The usable bytes from 1 MiB to the first hole. The services older than E820 can report only this range. */
export function extendedMemorySize(ram: RamSplit): number {
  return acpiTablesAddress(ram) - EXTENDED_MEMORY;
}

/**
 * What INT 15h, AH=88h reports: the KiB of RAM above 1 MiB. As in SeaBIOS and many real BIOSes, it counts only the RAM
 * below 64 MiB.
 */
export function shortExtendedKib(ram: RamSplit): number {
  return Math.min(extendedMemorySize(ram) / KIB, 0xfc00);
}

export function encodeE820(range: MemoryRange): Uint8Array {
  return e820Entry.encode({ ...range, type: E820_TYPES[range.type] });
}
