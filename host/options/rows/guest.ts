import { FILE, FOLDER, FOR_ALL, FOR_BOOT, type OptionRow, oneOf, TEXT } from '../row.js';
import * as read from '../values.js';

const INSPECTED = { commands: [...FOR_BOOT, 'inspect'], loadsGuest: true } as const;
const EVERYWHERE = { commands: FOR_ALL, loadsGuest: true } as const;

const driveName: read.Reader<string, string> = (value) => {
  if (typeof value === 'string' && /^(disk|cdrom|floppy)\d*$/.test(value)) return value;
  throw new read.BadValue('disk, cdrom or floppy, or a drive such as disk1');
};
const FIRMWARE_FILE = { ...FILE, commands: FOR_BOOT, loadsGuest: true, recorded: 'digest' } as const;

/** The options that say what to boot. */
export const GUEST_OPTIONS = {
  /**
   * A bzImage, vmlinux, Multiboot image or EFI program, or the image of a disk, a CD or a floppy. If no option names a
   * guest, the default guest boots.
   */
  kernel: { ...FILE, ...EVERYWHERE, recorded: 'digest', help: 'a kernel, an EFI program, or a disk or CD image' },
  /** Initial ramdisks, which are concatenated in order. */
  initrd: {
    ...FILE,
    ...EVERYWHERE,
    repeatable: true,
    recorded: 'digest',
    help: 'an initial ramdisk; several are joined in order',
  },
  /** Text to add after the default kernel command line, `console=ttyS0 earlyprintk=ttyS0`. */
  append: {
    ...TEXT,
    ...EVERYWHERE,
    excludes: { cmdline: '--cmdline is the whole line' },
    help: 'added after "console=ttyS0 earlyprintk=ttyS0"',
  },
  /** The kernel's whole command line, with nothing added. */
  cmdline: { ...TEXT, ...EVERYWHERE, recorded: 'value', help: 'the whole command line, with nothing added' },
  /**
   * The kernel's entry point. For a bzImage the default is the 16-bit entry, so that all of the kernel's boot code
   * runs.
   */
  entry: {
    ...oneOf('16', '32', '64', 'efi', 'efi-handover', 'multiboot2', 'pvh'),
    ...EVERYWHERE,
    value: 'ENTRY',
    recorded: 'value',
    help: '16 (the default for a bzImage), 32, 64, efi, efi-handover, multiboot2 or pvh',
  },
  /** The physical address at which to load a relocatable kernel. */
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
  /**
   * Firmware to use instead of ours: SeaBIOS, OVMF or U-Boot on `pc` and `q35`, or a ROM of 64 to 256 KiB on `minimal`.
   */
  bios: {
    ...FILE,
    commands: FOR_BOOT,
    loadsGuest: true,
    recorded: 'digest',
    machine: {
      set(draft) {
        draft.hasUsersRom = true;
      },
    },
    help: 'a ROM in place of our firmware; on pc and q35 also SeaBIOS, OVMF or U-Boot',
  },
  /**
   * The UEFI variables for `bios`, such as OVMF_VARS.fd. They go into the machine's flash. The guest's writes do not
   * reach the file.
   */
  biosVars: { ...FIRMWARE_FILE, help: 'the UEFI variables for --bios, as flash; writes stay in memory' },
  /** The display's expansion ROM for `bios`, such as vgabios-stdvga.bin. */
  vgaBios: { ...FIRMWARE_FILE, help: "the display's ROM for --bios, such as vgabios-stdvga.bin" },
  /**
   * The drives to try in order, instead of booting a kernel: `disk`, `cdrom` or `floppy`, or one drive such as `disk1`.
   */
  bootOrder: {
    value: 'DRIVE',
    read: driveName,
    repeatable: true,
    commands: FOR_BOOT,
    machine: {
      set(draft, drive: string) {
        // Booting a drive implies the `pc` board. The `--machine` option comes later in the table, so it can override
        // that.
        draft.board = 'pc';
        draft.bootOrder.push(drive);
      },
      get: ({ bootOrder }) => bootOrder?.join(' --boot-order '),
    },
    help: 'boot from disk, cdrom or floppy, or from one drive such as disk1',
  },
  /** Floppy images, which the guest reaches through the firmware. Writes stay in memory. */
  floppy: {
    ...FILE,
    commands: FOR_BOOT,
    repeatable: true,
    recorded: 'count',
    excludes: {
      bios:
        'the machine has no floppy controller, so only our own firmware can read a floppy. ' +
        'zeropage boot IMAGE --disk-bus ide boots one as a hard disk',
    },
    machine: { set: (draft) => draft.addFloppy() },
    help: 'a floppy image, for the firmware to read and write in memory',
  },
  /** A snapshot to resume from. */
  restore: { ...FILE, commands: FOR_BOOT, recorded: 'digest', help: 'resume from a snapshot' },
} as const satisfies Record<string, OptionRow>;
