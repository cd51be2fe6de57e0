/**
 * Intel TXT's heap, through which the firmware, the loader, the SINIT module and the launched kernel (the MLE) pass
 * data. It holds four tables, each preceded by a 64-bit length that includes the length field itself (Intel TXT guide,
 * "Intel TXT Heap Memory").
 */
import { concat, littleEndian } from '../bytes.js';
import { alignUp, MIB, PAGE } from '../numbers.js';
import { address64, struct, u32 } from '../struct.js';

/** Our stand-in for Intel's SINIT module fills one page. */
export const SINIT_SIZE = PAGE;
export const PMR_UNIT = 2 * MIB;
export const TABLE_LENGTH_SIZE = 8;

/**
 * The table that the firmware writes. In every heap table, extensions (see `extensionHeader`) follow the last field.
 */
export const biosData = struct({ version: u32(0), sinitSize: u32(4), cpus: u32(24) }, 36);

/** The table that the loader writes for SINIT. */
export const osSinitData = struct({
  version: u32(0),
  pageTable: address64(8),
  mleSize: address64(16),
  mleHeader: address64(24),
  lowPmrBase: address64(32),
  lowPmrSize: address64(40),
  highPmrBase: address64(48),
  highPmrSize: address64(56),
  policySize: address64(72),
  capabilities: u32(80),
  rsdp: address64(84),
});

/**
 * The table that SINIT writes for the MLE. `memoryRecordOffset` and `dmarOffset` count from the table's length field.
 */
export const sinitMleData = struct(
  {
    version: u32(0),
    wakeAddress: u32(120),
    memoryRecordCount: u32(128),
    memoryRecordOffset: u32(132),
    dmarSize: u32(136),
    dmarOffset: u32(140),
  },
  148,
);

/** An entry of the memory map that SINIT passes to the MLE. Type 0 is usable RAM. */
export const memoryRecord = struct({ start: address64(0), size: address64(8), type: u32(16) }, 24);

export const extensionHeader = struct({ type: u32(0), size: u32(4) });
export const EXTENSIONS = { end: 0, eventLog: 8 } as const;
export const END_OF_EXTENSIONS = extensionHeader.encode({ type: EXTENSIONS.end, size: extensionHeader.size });

/** The extension that locates the launch's event log. The MLE advances `next` as it adds records. */
export const logPointer = struct({
  ...extensionHeader.fields,
  address: address64(8),
  capacity: u32(16),
  first: u32(20),
  next: u32(24),
});

/** Builds a heap table from its parts, with the length field in front and padding to a multiple of 8 bytes. */
export function heapTable(...parts: Uint8Array[]): Uint8Array {
  const body = concat(parts);
  const table = new Uint8Array(alignUp(TABLE_LENGTH_SIZE + body.length, 8));
  table.set(concat([littleEndian(table.length, TABLE_LENGTH_SIZE), body]));
  return table;
}

export function biosTable(cpus: number): Uint8Array {
  return heapTable(biosData.encode({ version: 6, sinitSize: SINIT_SIZE, cpus }), END_OF_EXTENSIONS);
}
