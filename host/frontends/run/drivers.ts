/** The kernel modules that a machine's devices need. */
import type { MachineDescription } from '../../../devices/description.js';

/**
 * Linux's drivers for each device type. They are loaded after the boot, so that a cached boot does not depend on what
 * the disks contain.
 */
const DRIVERS: Record<string, string[]> = {
  nvme: ['nvme'],
  'virtio-blk': ['virtio_pci', 'virtio_blk'],
  'virtio-rng': ['virtio_pci', 'virtio_rng'],
};

/** The drivers for disk controllers. They are loaded only if the controller has a drive. */
const CONTROLLER_DRIVERS: Record<string, string[]> = {
  'ich9-ahci': ['ahci'],
  'piix-ide': ['ata_piix'],
  'virtio-scsi': ['virtio_pci', 'virtio_scsi'],
};

/**
 * The modules for a shared folder. They are slow to load, so they are loaded during the boot, which is cached. That is
 * safe to cache, because these modules touch no host file until a share is mounted.
 */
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
