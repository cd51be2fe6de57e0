/**
 * A machine as plain data. Options produce it. The devices, the firmware's tables and CPUID derive from it. Snapshots,
 * recordings and results store it, so a name in it is never reused for something else.
 */
import type { CpuDescription } from '../common/cpu-features.js';

export interface DeviceDescription {
  /** Its entry in devices/registry.ts. */
  type: string;
  /** Unique in the machine. The device's saved state, its back end and its input go by this name. */
  id: string;
  /** Addresses and settings, as its type defines them: `port`, `irq`, `address`, `slot` and so on. */
  [property: string]: string | number | boolean | undefined;
}

export interface MachineDescription {
  /** Its entry in devices/boards/index.ts. */
  board: string;
  cpu: CpuDescription;
  cpus: number;
  /** Bytes of RAM. */
  memory: number;
  /** In the order in which they are built: the board's own first. */
  devices: DeviceDescription[];
  /**
   * The only drives that firmware may boot, in order: each a drive's id, or `disk`, `cdrom` or `floppy` for all of that
   * kind. It is absent where a kernel is started directly.
   */
  bootOrder?: string[];
}
