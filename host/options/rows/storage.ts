import type { DiskBus } from '../../../devices/storage/drive.js';
import { diskBusOf } from '../drives.js';
import { FILE, FOLDER, FOR_BOOT_AND_RUN, type OptionRow, oneOf, PATH, SWITCH } from '../row.js';

const ATTACHED = { commands: FOR_BOOT_AND_RUN, recorded: 'count' } as const;

const DISK = {
  ...ATTACHED,
  repeatable: true,
  machine: { set: (draft) => draft.addDrive('disk') },
} as const satisfies Partial<OptionRow>;

const SHARE = {
  ...FOLDER,
  ...ATTACHED,
  machine: { set: (draft) => draft.addPci({ type: 'virtio-9p', id: 'share' }) },
} as const satisfies Partial<OptionRow>;

export const STORAGE_OPTIONS = {
  /** Raw or qcow2 images, whose writes stay in memory. A raw one may be given as bytes. */
  disk: { ...FILE, ...DISK, help: 'a raw or qcow2 image; writes stay in memory' },
  /** Like `disk`, but writes reach the file. These drives are numbered after those of `disk`. */
  diskRw: { ...PATH, ...DISK, outlastsConsole: true, help: 'the same, but writes reach the file' },
  /** ISO 9660 images. */
  cdrom: {
    ...FILE,
    ...ATTACHED,
    repeatable: true,
    machine: { set: (draft) => draft.addDrive('cdrom') },
    help: 'a CD image',
  },
  /**
   * The controller for `disk` and `diskRw`. The default is `'virtio'`, or the board's own controller for a disk that is
   * booted. `'ide'`, `'ahci'` and `'scsi'` also apply to CDs.
   */
  diskBus: {
    ...oneOf('virtio', 'ide', 'ahci', 'nvme', 'scsi'),
    commands: FOR_BOOT_AND_RUN,
    machine: {
      set(draft, bus: DiskBus) {
        draft.diskBus = bus;
      },
      get: ({ devices }) => diskBusOf(devices),
    },
    help: 'the controller for --disk and --disk-rw; virtio by default',
  },
  /** The files that a qcow2 image may name as its backing file. A folder allows the files in it. */
  allowBacking: {
    ...PATH,
    value: 'PATH',
    repeatable: true,
    commands: FOR_BOOT_AND_RUN,
    help: 'a file or folder that qcow2 backing files may be, or be in',
  },
  /** A folder to share read-only over virtio-9p, with the mount tag `share`. */
  share: {
    ...SHARE,
    excludes: { shareRw: 'there is one shared folder' },
    help: 'a folder as virtio-9p with the tag "share", read-only',
  },
  /** Like `share`, but the guest may write. */
  shareRw: { ...SHARE, outlastsConsole: true, help: 'the same, but the guest may write' },
  /** A virtio-rng device, whose bytes come from `seed`. */
  rng: {
    ...SWITCH,
    commands: FOR_BOOT_AND_RUN,
    machine: {
      set: (draft) => draft.addPci({ type: 'virtio-rng', id: 'rng' }),
      get: ({ devices }) => devices.some(({ type }) => type === 'virtio-rng'),
    },
    help: 'a virtio-rng device, whose bytes come from --seed',
  },
} as const satisfies Record<string, OptionRow>;
