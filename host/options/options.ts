import type { BootHooks, Entry } from '../../bios/firmware.js';
import type { EfiQuirk } from '../../bios/uefi/options.js';

/** A file's path, or its content. */
export type FileSource = string | Uint8Array;

export type OneOrMore<T> = T | readonly T[];

/** The options of `zeropage boot`, in camelCase. A number may also be given as text, such as `'0xe9'`. */
export interface BootOptions {
  /** A bzImage, vmlinux, Multiboot image or EFI program. With no `kernel`, `esp`, `bios` or `restore`: the default guest. */
  kernel?: FileSource;
  /** Joined in order. */
  initrd?: OneOrMore<FileSource>;
  /** Added after the default line, `console=ttyS0 earlyprintk=ttyS0`. */
  append?: string;
  /** The whole command line, with nothing added. */
  cmdline?: string;
  /** `'512M'` by default. A bare number is MiB. */
  memory?: string | number;
  /** For a bzImage 16 by default, so that all of its own boot code runs. */
  entry?: 16 | 32 | 64 | Entry;
  /** Where a relocatable kernel goes. */
  loadAddress?: number | string;
  /** Nodes for the kernel's setup_data list. As text: `TYPE:FILE`. */
  setupData?: OneOrMore<string | { type: number; file: FileSource }>;
  /** A device tree, passed as setup_data. */
  dtb?: FileSource;
  /** Machine code for the boot protocol's hooks. */
  hooks?: BootHooks;
  /** A ROM of 64 to 256 KiB in place of our firmware. */
  bios?: FileSource;

  /** A folder that serves as the EFI system partition. */
  esp?: string;
  efiBits?: 32 | 64 | '32' | '64';
  efiQuirk?: OneOrMore<EfiQuirk>;

  /** Raw images for virtio-blk, whose writes stay in memory. */
  disk?: OneOrMore<string>;
  /** Like `disk`, but writes reach the file. These come after the `disk`s. */
  diskRw?: OneOrMore<string>;
  /** A folder for virtio-9p, with the tag `share`, read-only. */
  share?: string;
  /** Like `share`, but the guest may write. */
  shareRw?: string;
  /** A port whose bytes join the console. */
  debugcon?: number | string;

  /** Text that must appear, in order. The run passes and ends once this and `expectRegex` are met. */
  expect?: OneOrMore<string | RegExp>;
  /** Patterns that must match, in order. Of this and `expect`, the one that is written first comes first. */
  expectRegex?: OneOrMore<string | RegExp>;
  /** Text that fails the run. */
  failOn?: OneOrMore<string | RegExp>;
  /** A file that the console must equal, with timestamps and addresses masked. */
  golden?: string;
  /** Rewrite the `golden` file when the run otherwise passes. */
  update?: boolean;
  /** The value that means success when the guest writes it to port 0xF4. */
  successCode?: number | string;
  /** Go on after a kernel oops. */
  allowOops?: boolean;
  /** Boot again after a reset or a triple fault. */
  allowReboot?: boolean;
  /** Seconds of wall time that the guest may run: 300 by default, and 0 for no limit. */
  timeout?: number | string;
  /** Seconds of guest time. */
  guestTimeout?: number | string;
  /** A System.map or vmlinux, for names and a backtrace in the failure report. */
  symbols?: FileSource;

  /** A file for the result, as JSON. */
  result?: string;
  /** A file for a copy of the console. */
  log?: string;
  /** A file for a snapshot, written when the run passes. */
  save?: string;
  /** A snapshot to resume from. */
  restore?: FileSource;

  engine?: 'jit' | 'interpreter';
  /** The source of all randomness: 0 by default. */
  seed?: number | bigint | string;
  clock?: 'virtual' | 'real';
  /** Events that each give a line to `onTrace`. */
  trace?: OneOrMore<'bios' | 'efi' | 'exceptions'>;
  /** Put the engines' counters in the result. */
  stats?: boolean;
  /** A loopback port on which to wait for gdb, or 0 for any free one. */
  gdb?: number | string;
  /** A file that notes each input, for `replay`. */
  record?: string;
  replay?: string;

  /** Console input, such as `process.stdin`. It is read as fast as the guest takes it. */
  input?: AsyncIterable<Uint8Array | string>;
  /** Receives the console's bytes. The guest waits for a promise that it returns. */
  onOutput?: (bytes: Uint8Array) => unknown;
  /** Receives warnings and progress, a line at a time. By default they go to standard error. */
  onMessage?: (line: string) => void;
  /** The same for the lines of `trace`. The guest waits for a promise that it returns. */
  onTrace?: (line: string) => unknown;
  /** Stops the guest. Calls in progress reject with the signal's reason. */
  signal?: AbortSignal;
}
