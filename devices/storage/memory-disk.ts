import { alignUp } from '../../common/numbers.js';
import { type DiskImage, SECTOR_SIZE } from './disk.js';

/** A raw image that was given as bytes. The bytes never change, as the guest's writes go to an overlay. */
export function memoryDisk(name: string, bytes: Uint8Array): DiskImage {
  return {
    name,
    size: alignUp(bytes.length, SECTOR_SIZE),
    writeThrough: false,
    read(offset, into) {
      const part = bytes.subarray(offset, offset + into.length);
      into.set(part);
      into.fill(0, part.length);
    },
    write() {
      throw new Error('an image that was given as bytes is read-only');
    },
    flush() {},
  };
}
