/** The header of a qcow2 image, versions 2 and 3 (QEMU's docs/interop/qcow2.txt). All its numbers are big-endian. */
import { InputError } from '../../../../common/input-error.js';
import { alignUp, MIB } from '../../../../common/numbers.js';
import type { ImageFile } from '../file.js';
import { conversionLine } from '../formats.js';

export const AT = {
  version: 4,
  backingOffset: 8,
  backingLength: 16,
  clusterBits: 20,
  size: 24,
  encryption: 32,
  l1Entries: 36,
  l1Offset: 40,
  refcountOffset: 48,
  refcountClusters: 56,
  snapshots: 60,
  incompatible: 72,
  autoclear: 88,
  refcountOrder: 96,
  headerLength: 100,
  compression: 104,
} as const;

const VERSION_2_LENGTH = 72;
const INCOMPATIBLE = { dirty: 1, corrupt: 2, externalData: 4, compressionType: 8, subclusters: 16 };
const BACKING_FORMAT_EXTENSION = 0xe279_2aca;
/** The limits on the size of the L1 table and on the length of a backing file's name. QEMU has the same limits. */
const [LARGEST_L1_TABLE, LONGEST_NAME] = [32 * MIB, 1023];
export const LARGEST_REFCOUNT_TABLE = 8 * MIB;
const SIXTEEN_BIT_REFCOUNTS = 4;

export interface Header {
  version: number;
  clusterBits: number;
  size: number;
  l1Offset: number;
  l1Entries: number;
  refcountOffset: number;
  refcountClusters: number;
  compression: 'zlib' | 'zstd';
  backingName?: string;
  backingFormat?: 'raw' | 'qcow2';
}

/**
 * Reads a big-endian 64-bit number. The result is exact up to 2^53. A larger value is rounded, which is harmless
 * because it is too large to be a valid offset anyway.
 */
export function readU64(bytes: Buffer, offset: number): number {
  return bytes.readUInt32BE(offset) * 2 ** 32 + bytes.readUInt32BE(offset + 4);
}

export function u64(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

/** Throws an `InputError` for an image that is damaged or that uses an unsupported feature. */
export function readHeader(file: ImageFile): Header {
  const { path } = file;
  const damaged = (cause: string): never => {
    throw new InputError(`${path} is a damaged qcow2 image: ${cause}. See what qemu-img check says of it.`);
  };
  const unsupported = (what: string): never => {
    throw new InputError(`${path} is a qcow2 image with ${what}. Convert it: ${conversionLine(path, 'qcow2')}`);
  };

  const fixed = file.bytesAt(0, AT.compression + 1);
  const word = (offset: number): number => fixed.readUInt32BE(offset);
  const [version, clusterBits] = [word(AT.version), word(AT.clusterBits)];
  if (file.length < VERSION_2_LENGTH) damaged('its header is cut short');
  if (version !== 2 && version !== 3) unsupported(`format version ${version}, which we do not read`);
  if (clusterBits < 9 || clusterBits > 21) damaged('its clusters have an impossible size');
  const clusterSize = 2 ** clusterBits;
  const headerLength = version === 2 ? VERSION_2_LENGTH : word(AT.headerLength);
  const incompatible = version === 2 ? 0 : word(AT.incompatible + 4);
  if (word(AT.encryption)) unsupported('encryption, which we do not read');
  if (incompatible & INCOMPATIBLE.externalData) unsupported('an external data file, which we do not read');
  if (incompatible & INCOMPATIBLE.subclusters) unsupported('subclusters, which we do not read');
  if (version === 3 && readU64(fixed, AT.incompatible) >= 32) unsupported('features that we do not know');
  if (incompatible & INCOMPATIBLE.corrupt) damaged('it is marked as corrupt');
  const compression = incompatible & INCOMPATIBLE.compressionType ? fixed[AT.compression] : 0;
  if (compression > 1) unsupported('a kind of compression that we do not know');

  const [size, l1Offset, l1Entries] = [readU64(fixed, AT.size), readU64(fixed, AT.l1Offset), word(AT.l1Entries)];
  const [refcountOffset, refcountClusters] = [readU64(fixed, AT.refcountOffset), word(AT.refcountClusters)];
  if (size === 0) throw new InputError(`${path} is a qcow2 image of no size. Give it one, with qemu-img resize.`);
  if (!Number.isSafeInteger(size) || 8 * l1Entries > LARGEST_L1_TABLE) damaged('it is impossibly large');
  if (l1Entries * (clusterSize / 8) * clusterSize < size) damaged('its L1 table is too small for its size');
  if (l1Offset === 0 || l1Offset % clusterSize || l1Offset + 8 * l1Entries > file.length) {
    damaged('its L1 table is misplaced, or the file is cut short');
  }

  if (file.isWritable) {
    const needs = 'which --disk-rw cannot keep up to date';
    if (word(AT.snapshots)) unsupported(`internal snapshots, ${needs}`);
    if (version === 3 && word(AT.refcountOrder) !== SIXTEEN_BIT_REFCOUNTS) unsupported(`unusual refcounts, ${needs}`);
    if (incompatible & INCOMPATIBLE.dirty) damaged('it was not closed, so its refcounts are out of date');
    const tableSize = refcountClusters * clusterSize;
    const isPlaced = refcountOffset > 0 && refcountOffset % clusterSize === 0 && refcountOffset < file.length;
    if (!isPlaced || tableSize === 0 || tableSize > LARGEST_REFCOUNT_TABLE) damaged('its refcount table is misplaced');
  }

  const header: Header = {
    ...{ version, clusterBits, size, l1Offset, l1Entries, refcountOffset, refcountClusters },
    compression: compression ? 'zstd' : 'zlib',
  };
  const [nameOffset, nameLength] = [readU64(fixed, AT.backingOffset), word(AT.backingLength)];
  if (nameOffset === 0 || nameLength === 0) return header;
  if (nameLength > LONGEST_NAME || nameOffset + nameLength > clusterSize)
    damaged("its backing file's name is misplaced");
  const first = file.bytesAt(0, clusterSize);
  const backingFormat = findExtension(first.subarray(headerLength, nameOffset), BACKING_FORMAT_EXTENSION)?.toString();
  if (backingFormat !== undefined && backingFormat !== 'raw' && backingFormat !== 'qcow2') {
    return unsupported(
      `a backing file of the format ${JSON.stringify(backingFormat.slice(0, 20))}, which we do not read`,
    );
  }
  return { ...header, backingName: first.toString('utf8', nameOffset, nameOffset + nameLength), backingFormat };
}

/**
 * Returns the data of the header extension of type `wanted`. Each extension has a type, a length, and data that is
 * padded to a multiple of 8 bytes. Type 0 ends the list.
 */
function findExtension(extensions: Buffer, wanted: number): Buffer | undefined {
  for (let at = 0; at + 8 <= extensions.length && extensions.readUInt32BE(at) !== 0; ) {
    const length = extensions.readUInt32BE(at + 4);
    if (extensions.readUInt32BE(at) === wanted) return extensions.subarray(at + 8, at + 8 + length);
    at += 8 + alignUp(length, 8);
  }
  return undefined;
}
