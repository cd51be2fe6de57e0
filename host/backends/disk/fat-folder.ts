/** A folder as a disk with one FAT partition. The folder is read once, and the guest's writes stay in memory. */
import { createHash } from 'node:crypto';
import { BLOCK_SIZE, readDisk } from '../../../bios/uefi/disk/extents.js';
import { fatVolume } from '../../../bios/uefi/disk/fat.js';
import { PARTITION_START, partitionedDisk } from '../../../bios/uefi/disk/gpt.js';
import { Volume, volumeOf } from '../../../bios/uefi/disk/volume.js';
import { readEsp } from '../esp.js';
import type { OpenImage } from './image.js';

export async function openFatFolder(folder: string, warn: (line: string) => void): Promise<OpenImage> {
  const entries = await readEsp(folder, warn);
  const disk = partitionedDisk(fatVolume(new Volume(volumeOf(entries), entries), PARTITION_START));
  return {
    name: folder,
    size: disk.blocks * BLOCK_SIZE,
    writeThrough: false,
    read: (offset, into) => into.set(readDisk(disk, offset, into.length)),
    write() {
      throw new Error('a folder that serves as a disk is read-only');
    },
    flush() {},
    fingerprint: () => disk.extents.reduce((hash, { bytes }) => hash.update(bytes), createHash('sha256')).digest('hex'),
    close() {},
  };
}
