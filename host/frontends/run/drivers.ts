/** The kernel modules that a machine's devices need. */
import type { MachineDescription } from '../../../devices/description.js';

/** By device type. They are loaded after the boot, so that a booted machine does not depend on what a disk holds. */
const DRIVERS: Record<string, string[]> = {
  nvme: ['nvme'],
  'virtio-blk': ['virtio_pci', 'virtio_blk'],
  'virtio-rng': ['virtio_pci', 'virtio_rng'],
};

/** A board may have these with no drive on them, and then needs no driver. */
const CONTROLLER_DRIVERS: Record<string, string[]> = {
  'ich9-ahci': ['ahci'],
  'piix-ide': ['ata_piix'],
  'virtio-scsi': ['virtio_pci', 'virtio_scsi'],
};

/** Loaded during the boot, as they are slow to load and touch no file of the host's until a share is mounted. */
export const SHARE_MODULES = ['virtio_pci', '9pnet_virtio', '9p'];
export const ROOT_MODULES = [...SHARE_MODULES, 'overlay'];

export function driversOf({ devices }: MachineDescription): string[] {
  const drivers = devices.flatMap(({ type, controller, media }) => {
    const forController = CONTROLLER_DRIVERS[devices.find(({ id }) => id === controller)?.type ?? ''];
    return forController
      ? [...(media === 'cdrom' ? ['sr_mod', 'isofs'] : ['sd_mod']), ...forController]
      : (DRIVERS[type] ?? []);
  });
  return [...new Set(drivers)];
}
