/**
 * A `Plan` is what a QEMU command line asks for, as plain data: the machine, and what the host has to open for it. It
 * is unrelated to the firmware's plan of what to load.
 */
import type { MachineDescription } from '../../../../devices/description.js';
import type { ChardevSpec } from '../../../backends/chardev/spec.js';

export interface DrivePlan {
  /** The id of the drive's device. */
  id: string;
  /** The drive's name in the monitor. */
  name: string;
  path: string;
  /** `fat` means that the path is a folder. If this is undefined, the format is detected from the content. */
  format?: 'raw' | 'qcow2' | 'fat';
  writeThrough: boolean;
}

export interface SharePlan {
  id: string;
  path: string;
  writable: boolean;
}

export interface ForwardPlan {
  host: string;
  hostPort: number;
  guestPort: number;
}

export interface NetworkPlan {
  id: string;
  /** The network's id on the QEMU command line. */
  name: string;
  forwards: ForwardPlan[];
  tftp?: string;
  pcap?: string;
}

/** Connects a guest device or a monitor to a character device. */
export type Connection = { chardev: string } & (
  | { kind: 'uart'; id: string; index: number }
  | { kind: 'debugcon' | 'virtio-port'; id: string }
  | { kind: 'monitor' | 'qmp'; isPretty?: boolean }
);

export interface BootPlan {
  kernel?: string;
  /** One file for Linux, and a list of modules for a Multiboot kernel. */
  initrd?: string;
  append: string;
  dtb?: string;
  bios?: string;
  vgaBios?: string;
  variables?: { path: string; isWritten: boolean };
}

/** The response to each guest event, named as in `-action`. */
export interface Actions {
  reboot: 'reset' | 'shutdown';
  shutdown: 'poweroff' | 'pause';
  panic: 'pause' | 'shutdown' | 'exit-failure' | 'none';
  watchdog: 'reset' | 'shutdown' | 'poweroff' | 'pause' | 'debug' | 'none';
}

export interface ControlPlan {
  name?: string;
  actions: Actions;
  startsPaused: boolean;
  gdbPort?: number;
  /** The RTC's date at power-on, in milliseconds since 1970. */
  startTime?: number;
  /** The items of `-d`, and the file of `-D`. */
  log: { items: string[]; path?: string };
  /** The escape key of multiplexed character devices, from `-echr`. */
  escapeKey: number;
  pidFile?: string;
  daemonizes: boolean;
  /** A snapshot to resume from. */
  incoming?: string;
}

export interface Backings {
  drives: DrivePlan[];
  shares: SharePlan[];
  networks: NetworkPlan[];
  /** Files for fw_cfg. */
  files: { id: string; path: string }[];
  chardevs: ChardevSpec[];
  connections: Connection[];
}

export interface Plan extends Backings {
  description: MachineDescription;
  boot: BootPlan;
  control: ControlPlan;
  warnings: string[];
}
