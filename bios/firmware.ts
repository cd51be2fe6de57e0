/**
 * The interface between the machine and its firmware. `planFirmware` (bios/plan.ts) reads and checks the input without
 * touching a machine. The host then builds a machine with the plan's sizes, calls `create`, and calls `powerOn` after
 * each CPU reset.
 */
import type { LaunchOptions } from '../common/txt/options.js';
import type { ProgrammedAddresses, StockFirmware } from '../devices/board.js';
import type { MachineDescription } from '../devices/description.js';
import type { AcpiFragment } from '../devices/device-type.js';
import type { FwCfg } from '../devices/fw-cfg.js';
import type { BoardLayout, RamRule } from '../devices/layout.js';
import type { GuestMemory, Processor, Processors } from '../devices/processor.js';
import type { Drive } from '../devices/storage/drive.js';
import type { Tpm } from '../devices/tpm/tpm.js';
import type { TxtChipset } from '../devices/txt/chipset.js';
import type { Unread } from './content.js';
import type { RamSplit } from './memory-map.js';
import type { EfiOptions } from './uefi/options.js';

/** A file's content, with the name that messages call it by. */
export interface NamedBytes {
  name: string;
  readonly bytes: Uint8Array;
  /** The same content, read on demand. It is present if using `bytes` would read the whole file from disk. */
  unread?: Unread;
  /** For a Multiboot module: the module string, which defaults to the file's name. */
  line?: string;
}

/** The size limits for a kernel and for any other file. `MAX_FILE_SIZE` is the most that Node reads in one call. */
export const MAX_KERNEL_SIZE = 2 ** 30;
export const MAX_FILE_SIZE = 2 ** 31 - 1;

export type Entry = '16' | '32' | '64' | 'efi' | 'efi-handover' | 'multiboot2' | 'pvh';

/** Machine code for the boot protocol's two hooks. The loader places it and points the header at it. */
export interface BootHooks {
  /** 16-bit code, far-called just before the switch to protected mode. It ends with RETF. */
  realmodeSwtch?: Uint8Array;
  /** 32-bit code, entered in place of the kernel. The loader appends the jump to the kernel. */
  code32Start?: Uint8Array;
}

export interface BootRequest {
  /** In bytes. */
  memory: number;
  /** How the board splits its RAM around the addresses of devices. By default, as the `minimal` board does. */
  ramRule?: RamRule;
  /** Whether the board is one of QEMU's, on which `rom` is stock firmware. */
  hasChipset?: boolean;
  kernel?: NamedBytes;
  initrds: readonly NamedBytes[];
  /** The whole kernel command line, including the defaults. */
  commandLine: string;
  /** The entry point to use. The default depends on the image. */
  entry?: Entry;
  loadAddress?: number;
  setupData?: readonly { type: number; file: NamedBytes }[];
  dtb?: NamedBytes;
  hooks?: BootHooks;
  efi?: EfiOptions;
  /** Whether the machine has Intel TXT. If `launch` is set too, the kernel is started by a measured launch. */
  txt?: boolean;
  launch?: LaunchOptions;
  /** Boot the drives of the machine's boot order, in place of a kernel. */
  fromDrives?: boolean;
  /** A ROM in place of our firmware. */
  rom?: NamedBytes;
  /** For stock firmware: the initial content of the UEFI variable flash, and the display's expansion ROM. */
  romVariables?: NamedBytes;
  vgaRom?: NamedBytes;
  /** Reads a file that the command line names with `initrd=`, or throws an `InputError`. */
  readFile?: (path: string) => NamedBytes;
}

/** What the firmware's tables are made from. */
export interface MachineFacts {
  readonly machine: MachineDescription;
  readonly board: BoardLayout;
  /** What each device adds to ACPI. */
  readonly acpi: readonly AcpiFragment[];
}

/** The firmware's view of the machine. */
export interface Platform extends MachineFacts {
  /** The running CPU. */
  readonly cpu: Processor;
  readonly cpus: Processors;
  readonly memory: GuestMemory;
  /** The drives, in the order of the machine's description. The disk controllers use these same objects. */
  readonly drives: readonly Drive[];
  readonly fwCfg?: FwCfg;
  readonly programmed: Readonly<ProgrammedAddresses>;
  readonly tpm?: Tpm;
  readonly txt?: TxtChipset;
  /** The devices, as the guest reaches them: the PICs, the PIT, the UART, the CMOS, A20 and so on. */
  readPort(port: number, size: 1 | 2 | 4): number;
  writePort(port: number, size: 1 | 2 | 4, value: number): void;
  readMmio(address: number, size: 1 | 2 | 4): number;
  writeMmio(address: number, size: 1 | 2 | 4, value: number): void;
  /**
   * Direct access to the console, whatever state the UART is in. `readSerial` takes a waiting byte, if there is one.
   */
  writeSerial(bytes: Uint8Array): void;
  readSerial(): number | undefined;
  /** Guest time since power-on, and the RTC's time in milliseconds since 1970. */
  ticks(): number;
  wallClock(): number;
  /**
   * Lets guest time pass with no instruction run. Timers that become due in that time fire after `trap` has returned.
   */
  idle(ticks: number): void;
  /** Random bytes, derived from the run's seed. */
  randomBytes(count: number): Uint8Array;
  reset(): void;
  powerOff(): void;
  /** The first EFI program has returned, or the firmware cannot go on. Ends the run. */
  efiExit(success: boolean, message: string): void;
  /** No drive of the boot order has booted. Ends the run. */
  bootFailed(message: string): void;
  /** Names the stage that the boot has reached, for failure reports. */
  stage(name: string): void;
  /** Shows a warning to the user. Unlike a trace line, it needs no option. */
  warn(line: string): void;
  /** Each function is present only if its `--trace` option is on, so `trace.bios?.(...)` costs nothing otherwise. */
  readonly trace: Partial<Record<'bios' | 'efi' | 'tpm' | 'launch', (line: string) => void>>;
}

/** Plain data, made of JSON values and byte arrays. `kind` tells `resumeFirmware` which firmware saved it. */
export interface FirmwareState {
  kind: 'pc' | 'rom' | 'stock' | 'uefi';
  ram: RamSplit;
  romSize: number;
  data?: unknown;
}

export interface Firmware {
  /** Writes the ROM. The CPU and the devices have just been reset, and the CPU starts at the reset vector. */
  powerOn(): void;
  /** The guest wrote to `FIRMWARE_PORT` (bios/layout.ts). RIP is past the OUT, and any register may be changed. */
  trap(): void;
  /** Throws an `InputError` if the firmware's state cannot be saved at this moment. */
  save(): FirmwareState;
  /** Called in place of `powerOn` when memory, ROM included, comes from a snapshot. */
  load(state: FirmwareState): void;
}

export interface FirmwarePlan {
  ram: RamSplit;
  /** See `CoreConfig.romSize`. */
  romSize: number;
  stockFirmware?: StockFirmware;
  create(platform: Platform): Firmware;
}
