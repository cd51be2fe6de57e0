import { EFI_QUIRKS } from '../../../bios/uefi/options.js';
import { exactSize, hex } from '../../../common/numbers.js';
import { MAX_MEMORY, MIN_MEMORY } from '../../../common/physical-map.js';
import { parseCpu, readCpu } from '../cpu.js';
import { FOR_ALL, FOR_BOOT, FOR_BOOT_AND_RUN, type OptionRow, oneOf, PORT } from '../row.js';
import * as read from '../values.js';
import { CPU_OPTIONS } from './cpus.js';
import { NETWORK_OPTIONS } from './network.js';
import { STORAGE_OPTIONS } from './storage.js';

/**
 * The options that describe the machine. PCI slots are assigned in the order of these rows. Add the row of a new device
 * after those of the disks and the share, so that their slots do not change.
 */
export const MACHINE_OPTIONS = {
  /** The size of RAM, `'512M'` by default. A bare number is MiB. */
  memory: {
    value: 'SIZE',
    short: 'm',
    read: read.size(MIN_MEMORY, MAX_MEMORY),
    commands: FOR_ALL,
    machine: {
      set(draft, bytes: number) {
        draft.memory = bytes;
      },
      get: ({ memory }) => exactSize(memory),
    },
    help: '512M by default; a bare number is MiB',
  },
  /**
   * The CPU model: `'x86-64-v2'` (the default), `'x86-64-v3'` or `'max'`. Features can be added or removed, as in
   * `'max,-avx2'`.
   */
  cpu: {
    value: 'MODEL[,+F][,-F]',
    read: readCpu,
    commands: FOR_ALL,
    machine: {
      set(draft, text: string) {
        draft.cpu = parseCpu(text);
      },
      get: ({ cpu }) => cpu.model,
    },
    help: 'x86-64-v2 (the default), x86-64-v3 or max, with features added or removed',
  },
  ...CPU_OPTIONS,
  ...STORAGE_OPTIONS,
  ...NETWORK_OPTIONS,
  /** An I/O port, such as 0xe9. The bytes that the guest writes to it go to the console. */
  debugcon: {
    ...PORT,
    commands: FOR_BOOT,
    machine: {
      set: (draft, port: number) => draft.add({ type: 'debugcon', id: 'debugcon', port }),
      get: ({ devices }) => devices.flatMap(({ id, port }) => (id === 'debugcon' ? hex(Number(port)) : [])).at(0),
    },
    help: 'an I/O port whose bytes join the console, such as 0xe9',
  },
  efiBits: {
    ...oneOf('32', '64'),
    commands: FOR_BOOT_AND_RUN,
    loadsGuest: true,
    recorded: 'value',
    help: "the UEFI firmware's width; by default the image's",
  },
  efiQuirk: {
    value: 'NAME',
    read: read.choice(EFI_QUIRKS),
    repeatable: true,
    commands: FOR_BOOT_AND_RUN,
    loadsGuest: true,
    recorded: 'value',
    help: `a firmware oddity: ${EFI_QUIRKS.join(', ')}`,
  },
  engine: {
    ...oneOf('jit', 'interpreter'),
    commands: [...FOR_BOOT_AND_RUN, 'serve'],
    help: 'jit by default; the guest cannot tell',
  },
  /** The seed for all of the guest's randomness: 0 by default. */
  seed: {
    value: 'N',
    read: read.bigInteger(2n ** 64n - 1n),
    commands: [...FOR_BOOT_AND_RUN, 'serve'],
    recorded: 'value',
    help: 'the source of all randomness; 0 by default',
  },
  clock: { ...oneOf('virtual', 'real'), commands: FOR_BOOT_AND_RUN, help: 'real by default only at a terminal' },
} as const satisfies Record<string, OptionRow>;
