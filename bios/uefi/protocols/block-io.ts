/** BlockIo and DiskIo, for the disk and its one partition. They show the folder as it was given. */
import { MIB } from '../../../common/numbers.js';
import { address64, struct, u8, u32 } from '../../../common/struct.js';
import { pointer, self, size, uint32, uint64 } from '../call/parameters.js';
import { inPieces } from '../call/pieces.js';
import { type Service, service } from '../call/service.js';
import { NodeKind, partitionNode, vendorNode } from '../device-path.js';
import { BLOCK_SIZE, readDisk, type SparseDisk } from '../disk/extents.js';
import { fatVolume } from '../disk/fat.js';
import { PARTITION_START, partitionBlocks, partitionedDisk } from '../disk/gpt.js';
import { Volume, volumeOf } from '../disk/volume.js';
import type { Efi } from '../efi.js';
import { GUIDS, type Guid } from '../guid.js';
import { installDevice } from '../handles/install.js';
import type { BootInput } from '../state.js';
import { Refusal } from '../status.js';

const media = struct(
  { id: u32(0), present: u8(5), isPartition: u8(6), blockSize: u32(12), lastBlock: address64(24) },
  32,
);
const MEDIA_ID = 1;
const REVISION = 0x10000;
const MAX_WRITTEN_BLOCKS = (16 * MIB) / BLOCK_SIZE;

/** The disk follows from the input alone, so it is made again after a restore, and is no part of the state. */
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

/** `unit` is the size in bytes of what `position` counts. */
function transfer(name: string, guid: Guid, unit: number, direction: 'read' | 'write'): Service {
  return service(name, { self, media: uint32, position: uint64, size, buffer: pointer }, (efi, args) => {
    const { size, buffer } = args;
    const isPartition = efi.handles.find(efi.state.partition, guid)?.address === args.self;
    const blocks = isPartition ? partitionBlocks(diskOf(efi)) : diskOf(efi).blocks;
    if (args.media !== MEDIA_ID) return 'MEDIA_CHANGED';
    if (size % unit !== 0) return 'BAD_BUFFER_SIZE';
    if (buffer === 0 || args.position * unit + size > blocks * BLOCK_SIZE) return 'INVALID_PARAMETER';
    const offset = args.position * unit + (isPartition ? PARTITION_START * BLOCK_SIZE : 0);
    return inPieces(size, (done, length) => {
      if (direction === 'read') efi.guest.write(buffer + done, read(efi, offset + done, length));
      else write(efi, offset + done, efi.guest.read(buffer + done, length));
    });
  });
}

// Nothing is cached, so there is nothing to reset or to flush.
const BLOCK_IO = [
  service('BlockIo.Reset', { self }, () => 'SUCCESS'),
  transfer('BlockIo.ReadBlocks', GUIDS.BlockIo, BLOCK_SIZE, 'read'),
  transfer('BlockIo.WriteBlocks', GUIDS.BlockIo, BLOCK_SIZE, 'write'),
  service('BlockIo.FlushBlocks', { self }, () => 'SUCCESS'),
];
const DISK_IO = [
  transfer('DiskIo.ReadDisk', GUIDS.DiskIo, 1, 'read'),
  transfer('DiskIo.WriteDisk', GUIDS.DiskIo, 1, 'write'),
];

export const DISK_SERVICES = [...BLOCK_IO, ...DISK_IO];

function interfaces(efi: Efi, blocks: number, isPartition: boolean): [Guid, number][] {
  const fields = { id: MEDIA_ID, present: 1, isPartition: Number(isPartition), blockSize: BLOCK_SIZE };
  const description = efi.store(media.encode({ ...fields, lastBlock: blocks - 1 }));
  return [
    [GUIDS.BlockIo, efi.storeInterface([...efi.wide(REVISION), description, ...BLOCK_IO])],
    [GUIDS.DiskIo, efi.storeInterface([...efi.wide(REVISION), ...DISK_IO])],
  ];
}

/** Returns the partition's handle. */
export function installDisk(efi: Efi): number {
  const disk = diskOf(efi);
  const path = [vendorNode(NodeKind.hardwareVendor, GUIDS.ZeropageDisk)];
  installDevice(efi, path, interfaces(efi, disk.blocks, false));
  const blocks = partitionBlocks(disk);
  const partition = partitionNode(1, PARTITION_START, blocks, GUIDS.ZeropageEsp);
  return installDevice(efi, [...path, partition], interfaces(efi, blocks, true));
}
