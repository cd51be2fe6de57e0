import type { FirmwarePlan, FirmwareState, Platform } from '../../bios/firmware.js';
import type { Backends, BoardState } from '../../devices/board.js';
import type { Hardware } from '../../devices/hardware.js';
import type { BackgroundCompiling } from './core/compiler.js';
import type { SmpState } from './core/cpus.js';
import type { MemoryHelper } from './core/memory.js';
import type { CpuState } from './core/registers.js';
import type { FinalEvent } from './events.js';

/** The RTC's date at power-on, unless `startTime` is set. */
export const DEFAULT_START_TIME = Date.UTC(2026, 0, 1);

export interface MachineConfig {
  /** The compiled core. */
  module: WebAssembly.Module;
  hardware: Hardware;
  firmware: FirmwarePlan;
  engine: 'jit' | 'interpreter';
  seed: bigint;
  /** `translateAfter` and `memoryHelper` are described in `CoreConfig` (core/core.ts). */
  translateAfter?: number;
  memoryHelper?: MemoryHelper;
  /** How many more bytes the host can spare. */
  availableMemory?: () => number;
  /** Described in `CoreConfig` (core/core.ts). Tests lower it to force eviction. */
  poolSize?: number;
  backgroundCompiling?: BackgroundCompiling;
  /** The RTC's date at power-on, in milliseconds since 1970. */
  startTime?: number;
  backends?: Backends;
}

/**
 * Callbacks for the machine's output. They are called in the middle of `Machine.run`, and may call
 * `Machine.requestStop`.
 */
export interface MachineHost {
  /** A byte of console output, from COM1, the debugcon port or the firmware. */
  serialOutput(byte: number, isDebugcon?: boolean): void;
  /** Called when input has been queued for COM1, whether by the user or by a replay. */
  serialInput?(bytes: Uint8Array): void;
  /** A byte of output from COM2, COM3 or COM4, for which `port` is 1, 2 or 3. */
  auxiliaryOutput?(byte: number, port: number): void;
  /** An exception is about to be delivered, and the registers are still those of the interrupted code. */
  exception?(vector: number, errorCode: number | undefined, depth: number): void;
  /** A message from the device `id` to its back end on the host. */
  deviceOutput?(id: string, message: object): void;
  /** A warning for the user, from the firmware or a device. */
  warn?(line: string): void;
  trace?: Platform['trace'];
}

/** The whole state of a machine except its RAM, as plain data. */
export interface MachineState {
  /** The state of CPU 0. The other CPUs are in `smp`. */
  cpu: CpuState;
  smp?: SmpState;
  devices: BoardState;
  firmware: FirmwareState;
  stage: string;
  randomPosition: number;
  atInterruptPoint: boolean;
  ended: FinalEvent | null;
}
