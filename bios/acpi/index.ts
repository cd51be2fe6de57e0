/**
 * Builds the ACPI tables and links them together. The PC BIOS and the UEFI use the same tables, but put them at
 * different addresses.
 */

import { checksum, concat, littleEndian } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { address64, ascii, struct, u8, u32 } from '../../common/struct.js';
import type { MachineFacts } from '../firmware.js';
import { definitionBlock, lastBus } from './dsdt.js';
import { fixedDescription } from './fadt.js';
import { interruptControllers } from './madt.js';

export interface AcpiTables {
  /** The root pointer. The firmware puts it where the operating system will look for it. */
  rsdp: Uint8Array;
  tables: Uint8Array;
  /** The operating system writes to the FACS, so it must be in ACPI NVS memory, aligned to 64 bytes. */
  facs: Uint8Array;
}

export const TABLE_ALIGNMENT = 16;
const OEM_ID = 'ZEROPG';
const RSDP_V1_SIZE = 20;

const tableHeader = struct({
  signature: ascii(0, 4),
  length: u32(4),
  revision: u8(8),
  checksum: u8(9),
  oemId: ascii(10, 6),
  oemTableId: ascii(16, 8),
  oemRevision: u32(24),
  creatorId: ascii(28, 4),
  creatorRevision: u32(32),
});

const rootPointer = struct(
  {
    signature: ascii(0, 8),
    checksum: u8(8),
    oemId: ascii(9, 6),
    revision: u8(15),
    rsdt: u32(16),
    length: u32(20),
    xsdt: address64(24),
    extendedChecksum: u8(32),
  },
  36,
);

/** The MCFG after its header, with one entry for segment 0. */
const pciConfiguration = struct({ address: address64(8), lastBus: u8(19) }, 24);

const controlStructure = struct({ signature: ascii(0, 4), length: u32(4), version: u8(32) }, 64);

/** Builds the tables for the given addresses, which have to be below 4 GiB. */
export function buildAcpi(facts: MachineFacts, tablesAddress: number, facsAddress: number): AcpiTables {
  const { board, acpi } = facts;
  const { ecam } = board.pci;
  const tables: Uint8Array[] = [];
  let next = tablesAddress;
  const add = (signature: string, revision: number, body: Uint8Array): number => {
    const address = next;
    const padded = new Uint8Array(alignUp(tableHeader.size + body.length, TABLE_ALIGNMENT));
    padded.set(table(signature, revision, body));
    tables.push(padded);
    next += padded.length;
    return address;
  };

  const dsdt = add('DSDT', 2, definitionBlock(facts));
  const listed = [
    add('FACP', 6, fixedDescription(board, facsAddress, dsdt).subarray(tableHeader.size)),
    add('APIC', 4, interruptControllers(board, facts.machine.cpus)),
    ...(ecam ? [add('MCFG', 1, pciConfiguration.encode({ address: ecam.address, lastBus: lastBus(board) }))] : []),
    ...acpi.flatMap(({ tables = [] }) => tables).map(({ signature, revision, body }) => add(signature, revision, body)),
  ];
  const rsdt = add('RSDT', 1, concat(listed.map((address) => littleEndian(address, 4))));
  const xsdt = add('XSDT', 1, concat(listed.map((address) => littleEndian(address, 8))));
  return {
    rsdp: rsdp(rsdt, xsdt),
    tables: concat(tables),
    facs: controlStructure.encode({ signature: 'FACS', length: controlStructure.size, version: 2 }),
  };
}

function table(signature: string, revision: number, body: Uint8Array): Uint8Array {
  const header = tableHeader.encode({
    signature,
    length: tableHeader.size + body.length,
    revision,
    oemId: OEM_ID,
    oemTableId: 'ZEROPAGE',
    oemRevision: 1,
    creatorId: 'ZPAG',
    creatorRevision: 1,
  });
  const bytes = concat([header, body]);
  tableHeader.write(bytes, { checksum: checksum(bytes) });
  return bytes;
}

function rsdp(rsdt: number, xsdt: number): Uint8Array {
  const length = rootPointer.size;
  const bytes = rootPointer.encode({ signature: 'RSD PTR ', oemId: OEM_ID, revision: 2, rsdt, length, xsdt });
  rootPointer.write(bytes, { checksum: checksum(bytes.subarray(0, RSDP_V1_SIZE)) });
  rootPointer.write(bytes, { extendedChecksum: checksum(bytes) });
  return bytes;
}
