/**
 * A machine as plain data. The description is built from the user's options, and the devices, the firmware's tables and
 * CPUID are derived from it. Snapshots, recordings and results store descriptions, so the name of a device type or
 * property must never change its meaning.
 */
import type { CpuDescription } from '../common/cpu-features.js';

export interface DeviceDescription {
  /** The key of the device's entry in devices/registry.ts. */
  type: string;
  /** Unique within the machine. It identifies the device's saved state, its back end and its input. */
  id: string;
  /** The device's addresses and settings, such as `port`, `irq` or `slot`. Its `DeviceType` defines which exist. */
  [property: string]: string | number | boolean | undefined;
}

export interface MachineDescription {
  /** The key of the board's entry in devices/boards/index.ts. */
  board: string;
  cpu: CpuDescription;
  cpus: number;
  /** Bytes of RAM. */
  memory: number;
  /** The devices in the order in which they are built. The board's own devices come first. */
  devices: DeviceDescription[];
  /**
   * The only drives that firmware may boot, in order. Each entry is a drive's id, or `disk`, `cdrom` or `floppy` for
   * all drives of that kind. The list is absent if a kernel is started directly.
   */
  bootOrder?: string[];
}
