/**
 * The BlockIo and DiskIo protocols, for the drives, their partitions, and the disk that disk/esp-disk.ts makes from the
 * host's `--esp` folder.
 */
import { address64, struct, u8, u32 } from '../../../common/struct.js';
import { type Medium, partOf } from '../../media/medium.js';
import { pointer, self, size, uint32, uint64 } from '../call/parameters.js';
import { inPieces } from '../call/pieces.js';
import { type Service, service } from '../call/service.js';
import { NodeKind, partitionNode, vendorNode } from '../device-path.js';
import { deviceWith, mediumOf } from '../disk/drives.js';
import { espDisk } from '../disk/esp-disk.js';
import { BLOCK_SIZE } from '../disk/extents.js';
import { PARTITION_START } from '../disk/gpt.js';
import type { Efi } from '../efi.js';
import { encodeGuid, GUIDS, type Guid } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { Refusal } from '../status.js';

const media = struct(
  {
    id: u32(0),
    isRemovable: u8(4),
    present: u8(5),
    isPartition: u8(6),
    readOnly: u8(7),
    blockSize: u32(12),
    lastBlock: address64(24),
  },
  32,
);
const MEDIA_ID = 1;
const REVISION = 0x10000;

/**
 * The partition on the `--esp` folder's disk. The disk has `PARTITION_START` blocks before it, and as many after it.
 */
function espPartition(disk: Medium): Medium {
  const margin = PARTITION_START * BLOCK_SIZE;
  return partOf(disk, margin, disk.size - 2 * margin);
}

/** The medium behind the BlockIo or DiskIo interface at this address. */
function targetOf(efi: Efi, guid: Guid, address: number): { medium: Medium; blockSize: number } {
  const device = deviceWith(efi, address);
  if (device) return { medium: mediumOf(efi, device), blockSize: device.blockSize };
  if (!efi.input.esp) throw new Refusal('INVALID_PARAMETER');
  const isPartition = efi.handles.find(efi.state.partition, guid)?.address === address;
  return { medium: isPartition ? espPartition(espDisk(efi)) : espDisk(efi), blockSize: BLOCK_SIZE };
}

/** Makes a read or write service. Its `position` argument is in blocks for BlockIo, and in bytes for DiskIo. */
function transfer(name: string, guid: Guid, direction: 'read' | 'write'): Service {
  return service(name, { self, media: uint32, position: uint64, size, buffer: pointer }, (efi, args) => {
    const { size, buffer } = args;
    const { medium, blockSize } = targetOf(efi, guid, args.self);
    const unit = guid === GUIDS.BlockIo ? blockSize : 1;
    const offset = args.position * unit;
    if (args.media !== MEDIA_ID) return 'MEDIA_CHANGED';
    if (size % unit !== 0) return 'BAD_BUFFER_SIZE';
    if (buffer === 0 || offset + size > medium.size) return 'INVALID_PARAMETER';
    return inPieces(size, (done, length) => {
      if (direction === 'write') return medium.write(offset + done, efi.guest.read(buffer + done, length));
      const bytes = new Uint8Array(length);
      medium.read(offset + done, bytes);
      efi.guest.write(buffer + done, bytes);
    });
  });
}

// The firmware caches nothing, so there is nothing to reset or to flush.
const BLOCK_IO = [
  service('BlockIo.Reset', { self }, () => 'SUCCESS'),
  transfer('BlockIo.ReadBlocks', GUIDS.BlockIo, 'read'),
  transfer('BlockIo.WriteBlocks', GUIDS.BlockIo, 'write'),
  service('BlockIo.FlushBlocks', { self }, () => 'SUCCESS'),
];
const DISK_IO = [
  transfer('DiskIo.ReadDisk', GUIDS.DiskIo, 'read'),
  transfer('DiskIo.WriteDisk', GUIDS.DiskIo, 'write'),
];

export const DISK_SERVICES = [...BLOCK_IO, ...DISK_IO];

interface MediaDescription {
  size: number;
  blockSize: number;
  isPartition?: boolean;
  isRemovable?: boolean;
  readOnly?: boolean;
}

export function blockInterfaces(efi: Efi, device: MediaDescription): [Guid, number][] {
  const { size, blockSize, isPartition = false, isRemovable = false, readOnly = false } = device;
  const flags = { isPartition: Number(isPartition), isRemovable: Number(isRemovable), readOnly: Number(readOnly) };
  const lastBlock = Math.max(Math.floor(size / blockSize) - 1, 0);
  const description = efi.store(media.encode({ id: MEDIA_ID, present: 1, ...flags, blockSize, lastBlock }));
  return [
    [GUIDS.BlockIo, efi.storeInterface([...efi.wide(REVISION), description, ...BLOCK_IO])],
    [GUIDS.DiskIo, efi.storeInterface([...efi.wide(REVISION), ...DISK_IO])],
  ];
}

/** Installs the disk that is made from the `--esp` folder, and returns the handle of its partition. */
export function installDisk(efi: Efi): number {
  const disk = espDisk(efi);
  const path = [vendorNode(NodeKind.hardwareVendor, GUIDS.ZeropageDisk)];
  installDevice(efi, path, blockInterfaces(efi, { size: disk.size, blockSize: BLOCK_SIZE }));
  const { size } = espPartition(disk);
  const place = { start: PARTITION_START, sectors: size / BLOCK_SIZE };
  const partition = partitionNode({ scheme: 'GPT', number: 1, ...place, signature: encodeGuid(GUIDS.ZeropageEsp) });
  return installDevice(
    efi,
    [...path, partition],
    blockInterfaces(efi, { size, blockSize: BLOCK_SIZE, isPartition: true }),
  );
}
