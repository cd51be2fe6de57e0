/**
 * The container format of a snapshot file. All numbers are little-endian:
 *
 *     0   "ZPSNAP\r\n"   the line ending lets us detect a file that was converted as text
 *     8   u32 version
 *     12  u32 number of parts
 *     16  u32 checksum of the table
 *     20  the table; for each part: u32 stored size, u32 size, u32 checksum of what is stored
 *         then the parts, each a raw deflate stream of its own, so that each can be unpacked separately
 */

import type { NamedBytes } from '../../../bios/firmware.js';
import { concat, hasMagic, utf8 } from '../../../common/bytes.js';
import { InputError } from '../../../common/input-error.js';
import { formatSize } from '../../../common/numbers.js';
import { viewOf } from '../linear-memory.js';
import { type Checksum, checksum } from './checksum.js';

const SNAPSHOT_VERSION = 2;
const MAGIC = 'ZPSNAP\r\n';
const AT = { version: 8, partCount: 12, checksum: 16, table: 20 };
const ENTRY = { storedSize: 0, size: 4, checksum: 8, length: 12 };

/** A snapshot's bytes, which need not be in memory. */
export interface SnapshotFile {
  name: string;
  size: number;
  /**
   * Set if the file has not changed since it was written or last checked. We then skip checking the whole file up
   * front, and check each part only when it is read.
   */
  wasChecked?: boolean;
  /** The returned bytes are valid only until the next call. */
  read(offset: number, length: number): Uint8Array;
  close?(): void;
}

export interface Part {
  /** The part's size after decompression. */
  size: number;
  stored(): Uint8Array;
}

export function inMemory({ name, bytes }: NamedBytes): SnapshotFile {
  return { name, size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length) };
}

/**
 * Builds a snapshot file. It is returned in pieces, because the snapshot of a large guest does not fit in one array.
 */
export function packParts(parts: { stored: Uint8Array; size: number }[], sum: Checksum = checksum): Uint8Array[] {
  const head = new Uint8Array(AT.table + ENTRY.length * parts.length);
  const view = viewOf(head);
  for (const [index, { stored, size }] of parts.entries()) {
    const entry = AT.table + ENTRY.length * index;
    view.setUint32(entry + ENTRY.storedSize, stored.length, true);
    view.setUint32(entry + ENTRY.size, size, true);
    view.setUint32(entry + ENTRY.checksum, sum(stored), true);
  }
  head.set(utf8(MAGIC));
  view.setUint32(AT.version, SNAPSHOT_VERSION, true);
  view.setUint32(AT.partCount, parts.length, true);
  view.setUint32(AT.checksum, checksum(head.subarray(AT.table)), true);
  return [head, ...parts.map(({ stored }) => stored)];
}

export function joinPieces(pieces: Uint8Array[]): Uint8Array {
  try {
    return concat(pieces);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    const size = formatSize(pieces.reduce((sum, { length }) => sum + length, 0));
    throw new InputError(`the snapshot has ${size}, which is too much for one array. Use the save option.`);
  }
}

/**
 * Splits a snapshot file into its parts. Unless `wasChecked` is set, the whole file is checked now. In any case each
 * part is checked when it is read, as the file may have changed by then.
 */
export function unpackParts(file: SnapshotFile, sum: Checksum = checksum): { version: number; parts: Part[] } {
  const { version, table } = readTable(file);
  const parts: Part[] = [];
  let end = AT.table + table.byteLength;
  for (let entry = 0; entry < table.byteLength; entry += ENTRY.length) {
    const offset = end;
    const length = table.getUint32(entry + ENTRY.storedSize, true);
    const stored = (): Uint8Array => verified(file, offset, length, table.getUint32(entry + ENTRY.checksum, true), sum);
    parts.push({ size: table.getUint32(entry + ENTRY.size, true), stored });
    end += length;
  }
  requireSize(file, end);
  if (end < file.size) throw damaged(file.name, 'it has bytes after its end');
  if (!file.wasChecked) for (const part of parts) part.stored();
  return { version, parts };
}

export function damaged(name: string, cause: string): InputError {
  return new InputError(`${name} is damaged: ${cause}. Save the snapshot again.`);
}

function readTable(file: SnapshotFile): { version: number; table: DataView } {
  const { name, size } = file;
  const header = new Uint8Array(file.read(0, Math.min(size, AT.table)));
  if (size === 0) throw new InputError(`${name} is empty, and not a snapshot.`);
  if (!hasMagic(header, 0, MAGIC.trimEnd().slice(0, size))) {
    throw new InputError(`${name} is not a snapshot. --restore takes a file that --save wrote.`);
  }
  requireSize(file, AT.table);
  if (!hasMagic(header, 0, MAGIC)) throw damaged(name, 'its line endings were converted');

  const view = viewOf(header);
  const version = view.getUint32(AT.version, true);
  if (version === 0) throw damaged(name, 'it has no format version');
  if (version > SNAPSHOT_VERSION) {
    throw new InputError(
      `${name} is a snapshot of a newer format, version ${version}, and this zeropage reads up to ${SNAPSHOT_VERSION}. Upgrade zeropage.`,
    );
  }
  const length = ENTRY.length * view.getUint32(AT.partCount, true);
  requireSize(file, AT.table + length);
  const table = new Uint8Array(verified(file, AT.table, length, view.getUint32(AT.checksum, true), checksum));
  return { version, table: viewOf(table) };
}

function requireSize({ name, size }: SnapshotFile, needed: number): void {
  if (size < needed) throw new InputError(`${name} is cut short: it has ${size} bytes, and needs at least ${needed}.`);
}

function verified(file: SnapshotFile, offset: number, length: number, expected: number, sum: Checksum): Uint8Array {
  const bytes = file.read(offset, length);
  if (sum(bytes) !== expected) throw damaged(file.name, `its checksum does not hold at byte ${offset}`);
  return bytes;
}
