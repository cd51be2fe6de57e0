/**
 * The ACPI tables for stock firmware, as three fw_cfg files. The firmware chooses where the tables go, so each pointer
 * in a table holds a file offset instead of an address. The `etc/table-loader` script tells the firmware which pointers
 * to relocate, and which checksums to compute afterwards.
 */
import { concat, hasMagic } from '../../common/bytes.js';
import { readNumber } from '../../common/little-endian.js';
import { alignUp } from '../../common/numbers.js';
import { ascii, struct, u8, u32 } from '../../common/struct.js';
import type { MachineFacts } from '../firmware.js';
import { buildAcpi, TABLE_ALIGNMENT } from './index.js';

export const ACPI_FILES = { rsdp: 'etc/acpi/rsdp', tables: 'etc/acpi/tables', script: 'etc/table-loader' } as const;
export type AcpiFiles = Record<keyof typeof ACPI_FILES, Uint8Array>;

const COMMAND_SIZE = 128;
const [ALLOCATE, ADD_POINTER, ADD_CHECKSUM] = [1, 2, 3];
const ZONE = { high: 1, biosSegment: 2 };
const named = { command: u32(0), file: ascii(4, 56) };
const allocate = struct({ ...named, alignment: u32(60), zone: u8(64) }, COMMAND_SIZE);
const addPointer = struct({ ...named, target: ascii(60, 56), offset: u32(116), size: u8(120) }, COMMAND_SIZE);
const addChecksum = struct({ ...named, offset: u32(60), start: u32(64), length: u32(68) }, COMMAND_SIZE);

/**
 * The size of the FACS, which is also its required alignment. The FACS comes first in `etc/acpi/tables`, so aligning
 * that file aligns the FACS. Unlike the other tables, the FACS has no checksum.
 */
const FACS_SIZE = 64;
const TABLE = { length: 4, checksum: 9, body: 36 };

export function acpiFiles(facts: MachineFacts): AcpiFiles {
  const { rsdp, facs, tables: others } = buildAcpi(facts, FACS_SIZE, 0);
  const tables = concat([facs, others]);
  const script = [
    allocate.encode({ command: ALLOCATE, file: ACPI_FILES.rsdp, alignment: 16, zone: ZONE.biosSegment }),
    allocate.encode({ command: ALLOCATE, file: ACPI_FILES.tables, alignment: FACS_SIZE, zone: ZONE.high }),
  ];
  const pointer = (file: string, offset: number, size: number): void => {
    script.push(addPointer.encode({ command: ADD_POINTER, file, target: ACPI_FILES.tables, offset, size }));
  };
  const checksum = (file: string, bytes: Uint8Array, offset: number, start: number, length: number): void => {
    bytes[offset] = 0;
    script.push(addChecksum.encode({ command: ADD_CHECKSUM, file, offset, start, length }));
  };

  for (let start = FACS_SIZE; start < tables.length; ) {
    const table = tables.subarray(start, start + readNumber(tables, start + TABLE.length, 4));
    for (const [offset, size] of pointersIn(table)) pointer(ACPI_FILES.tables, start + offset, size);
    checksum(ACPI_FILES.tables, tables, start + TABLE.checksum, start, table.length);
    start += alignUp(table.length, TABLE_ALIGNMENT);
  }
  // The RSDP points to the RSDT and the XSDT. One checksum covers its first 20 bytes, and another covers all of it.
  pointer(ACPI_FILES.rsdp, 16, 4);
  pointer(ACPI_FILES.rsdp, 24, 8);
  checksum(ACPI_FILES.rsdp, rsdp, 8, 0, 20);
  checksum(ACPI_FILES.rsdp, rsdp, 32, 0, rsdp.length);
  return { rsdp, tables, script: concat(script) };
}

/** The offset and the size of each field that points to another table. */
function pointersIn(table: Uint8Array): number[][] {
  // FIRMWARE_CTRL, DSDT and X_DSDT.
  if (hasMagic(table, 0, 'FACP')) return [36, 40, 140].map((offset) => [offset, offset === 140 ? 8 : 4]);
  if (!hasMagic(table, 0, 'RSDT') && !hasMagic(table, 0, 'XSDT')) return [];
  const size = hasMagic(table, 0, 'RSDT') ? 4 : 8;
  return Array.from({ length: (table.length - TABLE.body) / size }, (_, index) => [TABLE.body + index * size, size]);
}
