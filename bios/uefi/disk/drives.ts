/**
 * The machine's drives as UEFI devices: each drive and each partition gets a handle. Those that hold a FAT volume also
 * get the file system protocol.
 */
import type { Drive } from '../../../devices/storage/drive.js';
import { EMULATION, PLATFORM, readBootCatalog } from '../../media/el-torito.js';
import { CD_SECTOR_SIZE, type Medium, partOf, SECTOR_SIZE } from '../../media/medium.js';
import { readPartitions } from '../../media/partitions.js';
import {
  cdromNode,
  controllerNode,
  type DevicePath,
  NodeKind,
  type PathNode,
  partitionNode,
  pciPath,
  vendorNode,
} from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { calendar } from '../runtime/time.js';
import { Refusal } from '../status.js';
import { readFatLayout } from './fat-table.js';
import { FatVolume } from './fat-volume.js';
import type { FileSystem } from './file-system.js';

/** A drive or one of its partitions, as plain data. Offsets and sizes are in bytes. */
export interface BlockDevice {
  handle: number;
  drive: string;
  start: number;
  size: number;
  blockSize: number;
  readOnly: boolean;
}

export interface DrivePart {
  start: number;
  size: number;
  /** The partition's device path node. It is absent for the whole drive. */
  node?: PathNode;
  isEsp?: boolean;
}

export function blockSizeOf({ media }: Drive): number {
  return media === 'cdrom' ? CD_SECTOR_SIZE : SECTOR_SIZE;
}

/** Lists the whole drive, followed by its partitions. The partitions of a CD are its UEFI boot images. */
export function partsOf(drive: Medium & Pick<Drive, 'media'>): DrivePart[] {
  const whole = { start: 0, size: drive.size };
  try {
    return [whole, ...(drive.media === 'cdrom' ? bootImagesOf(drive) : partitionsOf(drive))];
  } catch {
    // The partition table is unreadable. The guest will see the I/O error when it reads the drive itself.
    return [whole];
  }
}

function partitionsOf(disk: Medium): DrivePart[] {
  return readPartitions(disk).map((partition) => {
    const { start, sectors, isEsp } = partition;
    return { start: start * SECTOR_SIZE, size: sectors * SECTOR_SIZE, node: partitionNode(partition), isEsp };
  });
}

/**
 * Lists a CD's boot images that hold a FAT volume. An image's size is read from its volume, because an El Torito
 * catalog entry cannot give a size above 32 MiB.
 */
function bootImagesOf(cd: Medium): DrivePart[] {
  const catalog = readBootCatalog(cd);
  return (typeof catalog === 'string' ? [] : catalog).flatMap(({ platform, emulation, start: sector }, index) => {
    const start = sector * CD_SECTOR_SIZE;
    const isCandidate = platform === PLATFORM.efi || emulation !== EMULATION.hardDisk;
    const fat = isCandidate ? readFatLayout(partOf(cd, start, cd.size)) : undefined;
    if (!fat) return [];
    const sectors = Math.ceil(fat.size / CD_SECTOR_SIZE);
    return { start, size: sectors * CD_SECTOR_SIZE, node: cdromNode(index, sector, sectors) };
  });
}

/**
 * A drive's device path is its controller's path plus its unit number. A floppy has no controller, so it uses a vendor
 * node.
 */
export function drivePath({ platform }: Efi, drive: Drive): DevicePath {
  const { place } = drive;
  if (place) return [...pciPath((place.slot << 3) | place.function), controllerNode(place.unit)];
  return [vendorNode(NodeKind.hardwareVendor, GUIDS.ZeropageDrives), controllerNode(platform.drives.indexOf(drive))];
}

/**
 * Gives access to a block device's bytes. An I/O error on the host becomes DEVICE_ERROR. Each byte takes one tick, so
 * that the guest cannot make the host work without guest time passing.
 */
export function mediumOf(efi: Efi, device: Omit<BlockDevice, 'handle'>): Medium {
  const drive = efi.platform.drives.filter(({ id }) => id === device.drive)[0];
  const part = partOf(drive, device.start, device.size);
  const transfer =
    (direction: 'read' | 'write') =>
    (offset: number, bytes: Uint8Array): void => {
      if (direction === 'write' && device.readOnly) throw new Refusal('WRITE_PROTECTED');
      if (offset + bytes.length > part.size) throw new Refusal('DEVICE_ERROR');
      efi.platform.idle(bytes.length);
      try {
        part[direction](offset, bytes);
      } catch (error) {
        throw new Refusal('DEVICE_ERROR', `${drive.name} gave an I/O error: ${(error as Error).message}`);
      }
    };
  return { size: part.size, read: transfer('read'), write: transfer('write') };
}

/**
 * The drive or partition that has a protocol interface at `address`. It is undefined for the disk that is made from the
 * `--esp` folder (esp-disk.ts).
 */
export function deviceWith(efi: Efi, address: number): BlockDevice | undefined {
  const handle = efi.state.handles.installed.find((entry) => entry.address === address)?.handle;
  return efi.state.blockDevices?.find((device) => device.handle === handle);
}

/** The volume on the block device with this handle, or the `--esp` folder if no block device has the handle. */
export function volumeOn(efi: Efi, handle: number | undefined): FileSystem {
  const device = efi.state.blockDevices?.find((it) => it.handle === handle);
  if (!device) return efi.volume;
  const medium = mediumOf(efi, device);
  const layout = readFatLayout(medium);
  if (!layout) throw new Refusal('VOLUME_CORRUPTED');
  return new FatVolume(medium, layout, device.readOnly, calendar(new Date(efi.platform.wallClock())));
}

/** The FAT volume in a part of a drive, for reading only. */
export function peekVolume(drive: Medium, { start, size }: DrivePart): FileSystem | undefined {
  const medium = partOf(drive, start, size);
  try {
    const layout = readFatLayout(medium);
    return layout && new FatVolume(medium, layout, true, calendar(new Date(0)));
  } catch {
    return undefined;
  }
}
