/** Gives each drive and each partition its handle and its protocols. */
import { blockSizeOf, drivePath, partsOf, peekVolume } from '../disk/drives.js';
import type { Efi } from '../efi.js';
import { installDevice } from '../handles/install.js';
import { blockInterfaces } from '../protocols/block-io.js';
import { installFileSystem } from '../protocols/file.js';

/** This limit leaves room in the handle database for the guest's own handles. */
const MAX_BLOCK_DEVICES = 256;

export function installDrives(efi: Efi): void {
  const all = efi.platform.drives.flatMap((drive) => partsOf(drive).map((part) => ({ drive, part })));
  if (all.length > MAX_BLOCK_DEVICES)
    efi.warn(`only the first ${MAX_BLOCK_DEVICES} drives and partitions get a handle`);
  efi.state.blockDevices = all.slice(0, MAX_BLOCK_DEVICES).map(({ drive, part }) => {
    const { start, size, node, isEsp = false } = part;
    const device = { drive: drive.id, start, size, blockSize: blockSizeOf(drive), readOnly: drive.readOnly };
    const interfaces = blockInterfaces(efi, {
      ...device,
      isPartition: node !== undefined,
      isRemovable: drive.media !== 'disk',
    });
    const handle = installDevice(efi, [...drivePath(efi, drive), ...(node ? [node] : [])], interfaces);
    if (peekVolume(drive, part)) installFileSystem(efi, handle, isEsp);
    return { ...device, handle };
  });
}
