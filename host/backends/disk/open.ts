/** Opens a disk image and its backing files. The format is detected from the content. */
import { createHash } from 'node:crypto';
import { InputError } from '../../../common/input-error.js';
import { SECTOR_SIZE } from '../../../devices/storage/disk.js';
import { memoryDisk } from '../../../devices/storage/memory-disk.js';
import { findBackingFile } from './backing.js';
import { ImageFile } from './file.js';
import { describeContainer, isQcow2 } from './formats.js';
import type { OpenImage } from './image.js';
import { readHeader } from './qcow2/header.js';
import { Qcow2Image } from './qcow2/image.js';
import { rawImage } from './raw.js';

const MOST_BACKING_FILES = 16;

export interface DiskOptions {
  /** Whether the guest's writes go to the file. */
  writeThrough?: boolean;
  /** Files, and folders of files, that a qcow2 image may name as its backing file. */
  allowedBacking?: readonly string[];
  /** If this is unset, the format is detected from the content. */
  format?: 'raw' | 'qcow2';
}

/** Throws an `InputError` for a file that is not in a supported image format. */
export function openDisk(path: string, options: DiskOptions = {}): OpenImage {
  return openInChain(path, options, 0);
}

/** Opens a raw image that the API's caller has passed as bytes instead of as a path. */
export function openDiskBytes(name: string, bytes: Uint8Array): OpenImage {
  const firstSector = bytes.subarray(0, SECTOR_SIZE);
  if (bytes.length === 0 || isQcow2(firstSector) || describeContainer(name, firstSector)) {
    throw new InputError(`the bytes for ${name} are not a raw image. Give any other kind by its path.`);
  }
  return {
    ...memoryDisk(name, bytes),
    fingerprint: () => createHash('sha256').update(bytes).digest('hex'),
    close() {},
  };
}

function openInChain(
  path: string,
  { writeThrough = false, allowedBacking = [], format }: DiskOptions,
  depth: number,
): OpenImage {
  const file = new ImageFile(path, writeThrough);
  let backing: OpenImage | undefined;
  try {
    const firstSector = file.bytesAt(0, SECTOR_SIZE);
    if (format === 'qcow2' && !isQcow2(firstSector)) throw new InputError(`${path} is not a qcow2 image.`);
    if (format === 'raw' || !isQcow2(firstSector)) {
      const container = format ? undefined : describeContainer(path, firstSector);
      if (container) throw new InputError(container);
      return rawImage(file, { isProbed: !format });
    }
    const header = readHeader(file);
    if (header.backingName) {
      if (depth === MOST_BACKING_FILES) {
        throw new InputError(`the backing files of ${path} form a loop, or there are more than ${MOST_BACKING_FILES}.`);
      }
      const backingPath = findBackingFile(path, header.backingName, allowedBacking);
      backing = openInChain(backingPath, { allowedBacking, format: header.backingFormat }, depth + 1);
    }
    return new Qcow2Image(file, header, backing);
  } catch (error) {
    backing?.close();
    file.close();
    throw error;
  }
}
