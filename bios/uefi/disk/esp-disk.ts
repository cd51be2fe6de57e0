/**
 * Presents the host folder that `--esp` names as a disk with one EFI system partition (ESP). The disk shows the
 * folder's original content, and blocks that the guest writes are kept in memory.
 */
import { MIB } from '../../../common/numbers.js';
import type { Medium } from '../../media/medium.js';
import type { Efi } from '../efi.js';
import type { BootInput } from '../state.js';
import { Refusal } from '../status.js';
import { BLOCK_SIZE, readDisk, type SparseDisk } from './extents.js';
import { fatVolume } from './fat.js';
import { PARTITION_START, partitionedDisk } from './gpt.js';
import { Volume, volumeOf } from './volume.js';

const MAX_WRITTEN_BLOCKS = (16 * MIB) / BLOCK_SIZE;

/**
 * A cache of the built disks. A disk depends only on the `BootInput`, so snapshots do not save the disk, and it is
 * built again after a restore.
 */
const disks = new WeakMap<BootInput, SparseDisk>();

function diskOf({ input }: Efi): SparseDisk {
  const entries = input.esp ?? [];
  const disk = disks.get(input) ?? partitionedDisk(fatVolume(new Volume(volumeOf(entries), entries), PARTITION_START));
  disks.set(input, disk);
  return disk;
}

function read(efi: Efi, offset: number, length: number): Uint8Array {
  const first = Math.floor(offset / BLOCK_SIZE);
  const count = Math.ceil((offset + length) / BLOCK_SIZE) - first;
  const bytes = readDisk(diskOf(efi), first * BLOCK_SIZE, count * BLOCK_SIZE);
  for (let index = 0; index < count; index++) {
    const written = efi.lasting.blocks[first + index];
    if (written) bytes.set(written, index * BLOCK_SIZE);
  }
  return bytes.subarray(offset % BLOCK_SIZE).subarray(0, length);
}

function write(efi: Efi, offset: number, bytes: Uint8Array): void {
  const { blocks } = efi.lasting;
  let count = Object.keys(blocks).length;
  for (let done = 0; done < bytes.length; ) {
    const number = Math.floor((offset + done) / BLOCK_SIZE);
    if (!blocks[number] && ++count > MAX_WRITTEN_BLOCKS) {
      throw new Refusal('DEVICE_ERROR', 'the disk keeps at most 16 MiB of written blocks');
    }
    const skipped = (offset + done) % BLOCK_SIZE;
    blocks[number] ??= read(efi, number * BLOCK_SIZE, BLOCK_SIZE);
    blocks[number].set(bytes.subarray(done, done + BLOCK_SIZE - skipped), skipped);
    done += BLOCK_SIZE - skipped;
  }
}

export function espDisk(efi: Efi): Medium {
  return {
    size: diskOf(efi).blocks * BLOCK_SIZE,
    read: (offset, into) => into.set(read(efi, offset, into.length)),
    write: (offset, bytes) => write(efi, offset, bytes),
  };
}
