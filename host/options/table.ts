import { EFI_QUIRKS } from '../../bios/uefi/options.js';
import { MAX_MEMORY, MIN_MEMORY } from '../../common/physical-map.js';
import type { BootOptions } from './options.js';
import * as read from './values.js';

export interface OptionRow<T = unknown> {
  /** What `--help` calls the value. A switch has none. */
  value?: string;
  short?: string;
  read: read.Reader<T>;
  repeatable?: true;
  /** The value is a path, or for `setupData` ends in one. */
  isPath?: true;
  group: keyof typeof GROUPS;
  help: string;
}

export const GROUPS = {
  guest: 'What to boot',
  machine: 'The machine',
  verdict: 'Judging the run',
  files: 'Files',
  debug: 'Debugging',
} as const;

/** The options that only a program can give. */
export const API_ONLY = ['hooks', 'input', 'onOutput', 'onMessage', 'onTrace', 'signal'] as const;

export type OptionName = Exclude<keyof BootOptions, (typeof API_ONLY)[number]>;

const FILE = { value: 'FILE', read: read.file, isPath: true } as const;
const PATH = { value: 'FILE', read: read.path, isPath: true } as const;
const FOLDER = { ...PATH, value: 'DIR' } as const;
const TEXT = { value: 'TEXT', read: read.text } as const;
const PATTERNS = { value: 'TEXT', read: read.pattern, repeatable: true } as const;
const SECONDS = { value: 'SECONDS', read: read.timeLimit } as const;
const PORT = { value: 'PORT', read: read.integer(0xffff) } as const;
const SWITCH = { read: read.flag } as const;

function oneOf<const T extends string>(...choices: T[]): { value: string; read: read.Reader<T> } {
  return { value: choices.join('|'), read: read.choice(choices) };
}

/** Every option that the command line, the API and suites share. `kernel` is the command line's one argument. */
export const OPTIONS = {
  kernel: { ...FILE, group: 'guest', help: 'a bzImage, vmlinux, Multiboot image or EFI program' },
  initrd: { ...FILE, repeatable: true, group: 'guest', help: 'an initial ramdisk; several are joined in order' },
  append: { ...TEXT, group: 'guest', help: 'added after "console=ttyS0 earlyprintk=ttyS0"' },
  cmdline: { ...TEXT, group: 'guest', help: 'the whole command line, with nothing added' },
  entry: {
    ...oneOf('16', '32', '64', 'efi', 'efi-handover'),
    value: 'ENTRY',
    group: 'guest',
    help: '16 (the default for a bzImage), 32, 64, efi or efi-handover',
  },
  loadAddress: {
    value: 'ADDRESS',
    read: read.integer(Number.MAX_SAFE_INTEGER),
    group: 'guest',
    help: 'where a relocatable kernel goes',
  },
  setupData: {
    value: 'TYPE:FILE',
    read: read.setupData,
    repeatable: true,
    isPath: true,
    group: 'guest',
    help: "a node for the kernel's setup_data list",
  },
  dtb: { ...FILE, group: 'guest', help: 'a device tree, passed as setup_data' },
  esp: { ...FOLDER, group: 'guest', help: 'the EFI system partition' },
  bios: { ...FILE, group: 'guest', help: 'a ROM of 64 to 256 KiB in place of our firmware' },
  restore: { ...FILE, group: 'guest', help: 'resume from a snapshot' },

  memory: {
    value: 'SIZE',
    short: 'm',
    read: read.size(MIN_MEMORY, MAX_MEMORY),
    group: 'machine',
    help: '512M by default; a bare number is MiB',
  },
  disk: { ...PATH, repeatable: true, group: 'machine', help: 'a raw image as virtio-blk; writes stay in memory' },
  diskRw: { ...PATH, repeatable: true, group: 'machine', help: 'the same, but writes reach the file' },
  share: { ...FOLDER, group: 'machine', help: 'a folder as virtio-9p with the tag "share", read-only' },
  shareRw: { ...FOLDER, group: 'machine', help: 'the same, but the guest may write' },
  debugcon: { ...PORT, group: 'machine', help: 'an I/O port whose bytes join the console, such as 0xe9' },
  efiBits: { ...oneOf('32', '64'), group: 'machine', help: "the UEFI firmware's width; by default the image's" },
  efiQuirk: {
    value: 'NAME',
    read: read.choice(EFI_QUIRKS),
    repeatable: true,
    group: 'machine',
    help: `a firmware oddity: ${EFI_QUIRKS.join(', ')}`,
  },
  engine: { ...oneOf('jit', 'interpreter'), group: 'machine', help: 'jit by default; the guest cannot tell' },
  seed: {
    value: 'N',
    read: read.bigInteger(2n ** 64n - 1n),
    group: 'machine',
    help: 'the source of all randomness; 0 by default',
  },
  clock: { ...oneOf('virtual', 'real'), group: 'machine', help: 'real by default only at a terminal' },

  expect: { ...PATTERNS, group: 'verdict', help: 'pass once each text has appeared, in order' },
  expectRegex: { ...PATTERNS, value: 'RE', read: read.regex, group: 'verdict', help: 'the same, for a pattern' },
  failOn: { ...PATTERNS, group: 'verdict', help: 'fail if the text appears' },
  golden: { ...PATH, group: 'verdict', help: 'compare the console, with timestamps and addresses masked' },
  update: { ...SWITCH, group: 'verdict', help: 'rewrite the golden file' },
  successCode: {
    value: 'N',
    read: read.integer(0xffff_ffff),
    group: 'verdict',
    help: 'the value that means success at the exit port, 0xf4',
  },
  allowOops: { ...SWITCH, group: 'verdict', help: 'go on after a kernel oops' },
  allowReboot: { ...SWITCH, group: 'verdict', help: 'boot again after a reset or a triple fault' },
  timeout: { ...SECONDS, group: 'verdict', help: 'wall time: 300 by default, none at a terminal or with 0' },
  guestTimeout: { ...SECONDS, group: 'verdict', help: 'a limit in guest time, which repeats exactly' },

  result: { ...PATH, group: 'files', help: 'write the result as JSON' },
  log: { ...PATH, group: 'files', help: 'write a copy of the console' },
  save: { ...PATH, group: 'files', help: 'write a snapshot when the run passes' },
  record: { ...PATH, group: 'files', help: 'note each input with its instruction count' },
  replay: { ...PATH, group: 'files', help: 'repeat a recorded run' },

  symbols: { ...FILE, group: 'debug', help: 'a System.map or vmlinux, for names and a backtrace' },
  trace: { ...oneOf('bios', 'efi', 'exceptions'), repeatable: true, group: 'debug', help: 'a line per event' },
  gdb: { ...PORT, group: 'debug', help: 'wait for gdb on this loopback port; 0 takes a free one' },
  stats: { ...SWITCH, group: 'debug', help: "show where the run's time went" },
} as const satisfies Record<OptionName, OptionRow>;

export const OPTION_ROWS = Object.entries(OPTIONS) as [OptionName, OptionRow][];

/** The command line's word for an option: `--guest-timeout` for `guestTimeout`. */
export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
