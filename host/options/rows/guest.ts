import { FILE, FOLDER, FOR_ALL, FOR_BOOT, type OptionRow, oneOf, TEXT } from '../row.js';
import * as read from '../values.js';

const INSPECTED = { commands: [...FOR_BOOT, 'inspect'], loadsGuest: true } as const;
const EVERYWHERE = { commands: FOR_ALL, loadsGuest: true } as const;

/** What to boot. */
export const GUEST_OPTIONS = {
  /** A bzImage, vmlinux, Multiboot image or EFI program. With no `kernel`, `esp`, `bios` or `restore`: the default guest. */
  kernel: { ...FILE, ...EVERYWHERE, recorded: 'digest', help: 'a bzImage, vmlinux, Multiboot image or EFI program' },
  /** Joined in order. */
  initrd: {
    ...FILE,
    ...EVERYWHERE,
    repeatable: true,
    recorded: 'digest',
    help: 'an initial ramdisk; several are joined in order',
  },
  /** Added after the default line, `console=ttyS0 earlyprintk=ttyS0`. */
  append: {
    ...TEXT,
    ...EVERYWHERE,
    excludes: { cmdline: '--cmdline is the whole line' },
    help: 'added after "console=ttyS0 earlyprintk=ttyS0"',
  },
  /** The whole command line, with nothing added. */
  cmdline: { ...TEXT, ...EVERYWHERE, recorded: 'value', help: 'the whole command line, with nothing added' },
  /** For a bzImage 16 by default, so that all of its own boot code runs. */
  entry: {
    ...oneOf('16', '32', '64', 'efi', 'efi-handover', 'multiboot2', 'pvh'),
    ...EVERYWHERE,
    value: 'ENTRY',
    recorded: 'value',
    help: '16 (the default for a bzImage), 32, 64, efi, efi-handover, multiboot2 or pvh',
  },
  /** Where a relocatable kernel goes. */
  loadAddress: {
    ...INSPECTED,
    value: 'ADDRESS',
    read: read.integer(Number.MAX_SAFE_INTEGER),
    recorded: 'value',
    help: 'where a relocatable kernel goes',
  },
  /** Nodes for the kernel's setup_data list. As text: `TYPE:FILE`. */
  setupData: {
    ...INSPECTED,
    value: 'TYPE:FILE',
    read: read.setupData,
    repeatable: true,
    isPath: true,
    recorded: 'count',
    help: "a node for the kernel's setup_data list",
  },
  /** A device tree, passed as setup_data. */
  dtb: { ...FILE, ...INSPECTED, recorded: 'count', help: 'a device tree, passed as setup_data' },
  /** A folder that serves as the EFI system partition. */
  esp: { ...FOLDER, commands: FOR_BOOT, loadsGuest: true, recorded: 'count', help: 'the EFI system partition' },
  /** A ROM of 64 to 256 KiB in place of our firmware. */
  bios: {
    ...FILE,
    commands: FOR_BOOT,
    loadsGuest: true,
    recorded: 'digest',
    help: 'a ROM of 64 to 256 KiB in place of our firmware',
  },
  /** A snapshot to resume from. */
  restore: { ...FILE, commands: FOR_BOOT, recorded: 'digest', help: 'resume from a snapshot' },
} as const satisfies Record<string, OptionRow>;
