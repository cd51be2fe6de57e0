import { alignUp } from '../../../common/numbers.js';
import { SECTOR_SIZE } from '../../../devices/storage/disk.js';
import type { ImageFile } from './file.js';
import { isQcow2 } from './formats.js';
import type { OpenImage } from './image.js';

/** A raw image, read on demand. If the file ends in the middle of a sector, the rest of that sector reads as zeros. */
export function rawImage(file: ImageFile, { isProbed }: { isProbed: boolean }): OpenImage {
  return {
    name: file.path,
    size: alignUp(file.length, SECTOR_SIZE),
    writeThrough: file.isWritable,
    read: (offset, into) => file.read(offset, into),
    write(offset, bytes) {
      // If the guest could write a qcow2 header, the next run would detect the image as qcow2, and would open a backing
      // file that the guest has chosen.
      if (isProbed && offset === 0 && isQcow2(bytes)) throw new Error('a raw image cannot be given a qcow2 header');
      file.write(offset, bytes);
    },
    flush: () => file.flush(),
    fingerprint: () => file.fingerprint(),
    close: () => file.close(),
  };
}
