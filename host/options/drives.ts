/** Puts the drives that the options ask for on controllers, and adds the controllers that the board lacks. */
import { InputError } from '../../common/input-error.js';
import type { DeviceDescription } from '../../devices/description.js';
import type { DiskBus } from '../../devices/storage/drive.js';

/**
 * The controllers that hold several drives. A CD takes the first free unit among `cdUnits`, which is where QEMU puts
 * it. If none of those is free, it takes the lowest free unit, as a disk does.
 */
const SHARED = {
  ide: { type: 'piix-ide', driveType: 'ata-drive', units: 4, cdUnits: [2, 3] },
  ahci: { type: 'ich9-ahci', driveType: 'ata-drive', units: 6, cdUnits: [2] },
  scsi: { type: 'virtio-scsi', driveType: 'scsi-drive', units: 256, cdUnits: [] },
} as const;
/** The buses on which each disk has a controller of its own. */
const SINGLE = { virtio: 'virtio-blk', nvme: 'nvme' } as const;

export interface DriveRequest {
  id: string;
  media: 'disk' | 'cdrom';
  /** The drive's bus. Undefined means the board's own controller: AHCI on q35, and otherwise IDE. */
  bus: DiskBus | undefined;
}

/**
 * Appends the drives and any missing controllers to `devices`. `freeSlot` returns a PCI slot that no device uses yet.
 */
export function addDrives(
  requests: readonly DriveRequest[],
  devices: DeviceDescription[],
  freeSlot: () => number,
): void {
  const boardBus = devices.some(({ type }) => type === SHARED.ahci.type) ? 'ahci' : 'ide';
  for (const { id, media, bus: wanted = boardBus } of requests) {
    const isSingle = wanted === 'virtio' || wanted === 'nvme';
    if (isSingle && media === 'disk') {
      devices.push({ type: SINGLE[wanted], id, slot: freeSlot() });
      continue;
    }
    const bus = isSingle ? boardBus : wanted;
    const { type, driveType, units, cdUnits } = SHARED[bus];
    if (!devices.some((device) => device.type === type)) devices.push({ type, id: bus, slot: freeSlot() });
    const controller = devices.find((device) => device.type === type)?.id;
    const choices = [...(media === 'cdrom' ? cdUnits : []), ...Array.from({ length: units }, (_, unit) => unit)];
    const unit = choices.find(
      (each) => !devices.some((other) => other.controller === controller && other.unit === each),
    );
    if (unit === undefined) {
      throw new InputError(
        `the ${bus.toUpperCase()} controller takes ${units} drives, and more were given. Try --disk-bus scsi.`,
      );
    }
    devices.push({ type: driveType, id, controller, unit, media });
  }
}

/**
 * Works out from a machine's devices which `--disk-bus` it has: the bus of its last disk or, with no disk, of its last
 * CD.
 */
export function diskBusOf(devices: readonly DeviceDescription[]): string | undefined {
  const last = devices.findLast(({ id }) => /^disk\d+$/.test(id)) ?? devices.findLast(({ media }) => media === 'cdrom');
  const type = (devices.find(({ id }) => id === last?.controller) ?? last)?.type;
  const types = [...Object.entries(SINGLE), ...Object.entries(SHARED).map(([bus, shared]) => [bus, shared.type])];
  return types.find(([, each]) => each === type)?.[0];
}
