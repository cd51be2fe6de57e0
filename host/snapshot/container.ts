/**
 * The outside of a snapshot file, all little-endian:
 *
 *     0   "ZPSNAP\r\n"   the line ending shows a file that went through a text conversion
 *     8   u32 version
 *     12  u32 number of parts
 *     16  u32 CRC-32 of the rest of the file
 *     20  for each part: u32 stored size, u32 size
 *         then the parts, each a raw deflate stream of its own, so that each unpacks alone
 */
import { concat, hasMagic, littleEndian, utf8 } from '../../bios/bytes.js';
import type { NamedBytes } from '../../bios/firmware.js';
import { InputError } from '../../bios/input-error.js';
import { viewOf } from '../vm/memory.js';
import type { Codec } from './codec.js';

const SNAPSHOT_VERSION = 1;
const MAGIC = 'ZPSNAP\r\n';
const AT = { version: 8, partCount: 12, checksum: 16, parts: 20 };
const ENTRY_SIZE = 8;

export interface Part {
  stored: Uint8Array;
  size: number;
}

export function packParts(parts: Part[], codec: Codec): Uint8Array {
  const file = concat([
    utf8(MAGIC),
    littleEndian(SNAPSHOT_VERSION, 4),
    littleEndian(parts.length, 4),
    littleEndian(0, 4),
    ...parts.flatMap(({ stored, size }) => [littleEndian(stored.length, 4), littleEndian(size, 4)]),
    ...parts.map(({ stored }) => stored),
  ]);
  viewOf(file).setUint32(AT.checksum, codec.crc32(file.subarray(AT.parts)), true);
  return file;
}

export function unpackParts({ name, bytes }: NamedBytes, codec: Codec): Part[] {
  const cut = (needed: number): InputError =>
    new InputError(`${name} is cut short: it has ${bytes.length} bytes, and needs at least ${needed}.`);
  if (bytes.length === 0) throw new InputError(`${name} is empty, and not a snapshot.`);
  if (!hasMagic(bytes, 0, MAGIC.slice(0, Math.min(bytes.length, MAGIC.indexOf('\r'))))) {
    throw new InputError(`${name} is not a snapshot. --restore takes a file that --save wrote.`);
  }
  if (bytes.length < AT.parts) throw cut(AT.parts);
  if (!hasMagic(bytes, 0, MAGIC)) throw damaged(name, 'its line endings were converted');

  const view = viewOf(bytes);
  const version = view.getUint32(AT.version, true);
  if (version === 0) throw damaged(name, 'it has no format version');
  if (version > SNAPSHOT_VERSION) {
    throw new InputError(
      `${name} is a snapshot of a newer format, version ${version}, and this zeropage reads up to ${SNAPSHOT_VERSION}. Upgrade zeropage.`,
    );
  }

  const tableEnd = AT.parts + ENTRY_SIZE * view.getUint32(AT.partCount, true);
  if (tableEnd > bytes.length) throw cut(tableEnd);
  const parts: Part[] = [];
  let offset = tableEnd;
  for (let entry = AT.parts; entry < tableEnd; entry += ENTRY_SIZE) {
    const start = offset;
    offset += view.getUint32(entry, true);
    parts.push({ stored: bytes.subarray(start, offset), size: view.getUint32(entry + 4, true) });
  }
  if (offset > bytes.length) throw cut(offset);
  if (offset < bytes.length || codec.crc32(bytes.subarray(AT.parts)) !== view.getUint32(AT.checksum, true)) {
    throw damaged(name, 'its checksum does not hold');
  }
  return parts;
}

export function damaged(name: string, cause: string): InputError {
  return new InputError(`${name} is damaged: ${cause}. Save the snapshot again.`);
}
