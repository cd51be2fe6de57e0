import type { FirmwarePlan, FirmwareState, Platform } from '../../bios/firmware.js';
import type { Backends, BoardState } from '../../devices/board.js';
import type { Hardware } from '../../devices/hardware.js';
import type { SmpState } from './core/cpus.js';
import type { MemoryHelper } from './core/memory.js';
import type { CpuState } from './core/registers.js';
import type { FinalEvent } from './events.js';

/** The RTC's date at power-on, unless another is given. */
export const DEFAULT_START_TIME = Date.UTC(2026, 0, 1);

export interface MachineConfig {
  /** The compiled core. */
  module: WebAssembly.Module;
  hardware: Hardware;
  firmware: FirmwarePlan;
  engine: 'jit' | 'interpreter';
  seed: bigint;
  /** See `CoreConfig`. */
  translateAfter?: number;
  memoryHelper?: MemoryHelper;
  /** How many more bytes the host can spare. */
  availableMemory?: () => number;
  /** For tests of eviction: see `CoreConfig`. */
  poolSize?: number;
  compilesInBackground?: boolean;
  /** The RTC's date at power-on, in milliseconds since 1970. */
  startTime?: number;
  backends?: Backends;
}

/** Where the machine's output goes. These are called in the middle of `run`, and may call `requestStop`. */
export interface MachineHost {
  /** The console: COM1, the debugcon port and the firmware. */
  serialOutput(byte: number): void;
  /** COM2 to COM4, as ports 1 to 3. */
  auxiliaryOutput?(byte: number, port: number): void;
  /** An exception is about to be delivered, and the registers are still those of the interrupted code. */
  exception?(vector: number, errorCode: number | undefined, depth: number): void;
  /** What the device `id` sends to its peer. */
  deviceOutput?(id: string, message: object): void;
  /** A line from the firmware or a device for the user. */
  warn?(line: string): void;
  trace?: Platform['trace'];
}

/** All of a machine but its RAM, as plain data. */
export interface MachineState {
  /** CPU 0. */
  cpu: CpuState;
  smp?: SmpState;
  devices: BoardState;
  firmware: FirmwareState;
  stage: string;
  randomPosition: number;
  atInterruptPoint: boolean;
  ended: FinalEvent | null;
}
