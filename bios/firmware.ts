/**
 * The interface between the machine and its firmware. `planFirmware` (bios/plan.ts) reads and checks the input without
 * touching a machine, and returns a `FirmwarePlan`. The host then builds a machine with the plan's RAM and ROM sizes,
 * calls the plan's `create` to get the `Firmware`, and calls `powerOn` after each CPU reset.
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
  /**
   * The same content, read on demand. It is present for a file that is still on disk, where the first use of `bytes`
   * reads the whole file.
   */
  unread?: Unread;
  /** For a Multiboot module: the module string, which defaults to the file's name. */
  line?: string;
}

/** The size limits for a kernel and for any other file. `MAX_FILE_SIZE` is the most that Node reads in one call. */
export const MAX_KERNEL_SIZE = 2 ** 30;
export const MAX_FILE_SIZE = 2 ** 31 - 1;

export type Entry = '16' | '32' | '64' | 'efi' | 'efi-handover' | 'multiboot2' | 'pvh';

/**
 * Machine code for the two hooks of the Linux boot protocol. The loader copies the code to guest memory, and stores its
 * address in the kernel's setup header.
 */
export interface BootHooks {
  /** 16-bit code, far-called just before the switch to protected mode. It ends with RETF. */
  realmodeSwtch?: Uint8Array;
  /** 32-bit code, entered in place of the kernel. The loader appends the jump to the kernel. */
  code32Start?: Uint8Array;
}

export interface BootRequest {
  /** In bytes. */
  memory: number;
  /** How the board splits its RAM below and above 4 GiB. The default is the `minimal` board's rule. */
  ramRule?: RamRule;
  /** Whether the board is `pc` or `q35`. On those boards, `rom` is taken to be stock firmware, such as SeaBIOS. */
  hasChipset?: boolean;
  kernel?: NamedBytes;
  initrds: readonly NamedBytes[];
  /** The whole kernel command line, including the defaults. */
  commandLine: string;
  /** The kernel entry point to use. The default depends on the kernel image. */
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
  /**
   * Reads a host file, given its path from an `initrd=` on the kernel's command line. Throws an `InputError` if it
   * cannot.
   */
  readFile?: (path: string) => NamedBytes;
}

/** The facts about the machine from which the firmware builds its tables, such as the ACPI tables. */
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
  /** The current addresses of the power management ports and of ECAM. The guest or its firmware can move both. */
  readonly programmed: Readonly<ProgrammedAddresses>;
  readonly tpm?: Tpm;
  readonly txt?: TxtChipset;
  /**
   * Port I/O and MMIO. These reach the devices (PICs, PIT, UART, CMOS, A20 and so on) just as a guest's accesses do.
   */
  readPort(port: number, size: 1 | 2 | 4): number;
  writePort(port: number, size: 1 | 2 | 4, value: number): void;
  readMmio(address: number, size: 1 | 2 | 4): number;
  writeMmio(address: number, size: 1 | 2 | 4, value: number): void;
  /**
   * Direct access to the console, whatever state the UART is in. `readSerial` removes and returns the next input byte,
   * if one is waiting.
   */
  writeSerial(bytes: Uint8Array): void;
  readSerial(): number | undefined;
  /** `ticks` is the guest time since power-on. `wallClock` is the RTC's time, in milliseconds since 1970. */
  ticks(): number;
  wallClock(): number;
  /**
   * Lets guest time pass with no instruction run. Timers that become due in that time fire after `Firmware.trap` has
   * returned.
   */
  idle(ticks: number): void;
  /** Random bytes, derived from the run's seed. */
  randomBytes(count: number): Uint8Array;
  reset(): void;
  /** `failure` describes the error, if the guest has reported one with its request. */
  powerOff(failure?: string): void;
  /** Ends the run, because the first EFI program has returned or the UEFI cannot go on. */
  efiExit(success: boolean, message: string): void;
  /** Ends the run, because no drive in the boot order could boot. */
  bootFailed(message: string): void;
  /** Names the stage that the boot has reached, for failure reports. */
  stage(name: string): void;
  /** Shows a warning to the user. Unlike a trace line, it needs no option. */
  warn(line: string): void;
  /** Each function is present only if its `--trace` option is on, so `trace.bios?.(...)` costs nothing otherwise. */
  readonly trace: Partial<Record<'bios' | 'efi' | 'tpm' | 'launch', (line: string) => void>>;
}

/**
 * The firmware's part of a snapshot. It is plain data, made of JSON values and byte arrays. `kind` tells
 * `resumeFirmware` (bios/plan.ts) which firmware saved it.
 */
export interface FirmwareState {
  kind: 'pc' | 'rom' | 'stock' | 'uefi';
  ram: RamSplit;
  romSize: number;
  data?: unknown;
}

export interface Firmware {
  /** Fills the ROM. It is called just after the CPU and the devices are reset, before the reset vector runs. */
  powerOn(): void;
  /**
   * Called when the guest writes to `FIRMWARE_PORT` (bios/layout.ts), which is how the ROM's code calls the firmware on
   * the host. RIP is already past the OUT, and the firmware may change any register.
   */
  trap(): void;
  /** Returns the firmware's state for a snapshot. Throws an `InputError` if it cannot be saved at this moment. */
  save(): FirmwareState;
  /** Called in place of `powerOn` when memory, ROM included, comes from a snapshot. */
  load(state: FirmwareState): void;
}

export interface FirmwarePlan {
  ram: RamSplit;
  /** The size of the ROM in bytes. See `CoreConfig.romSize`. */
  romSize: number;
  stockFirmware?: StockFirmware;
  create(platform: Platform): Firmware;
}
