/** The JSON part of a snapshot, and its migration from earlier formats. snapshot.ts describes the other parts. */
import { defaultCpu } from '../../../common/cpu-features.js';
import { BOARDS } from '../../../devices/boards/index.js';
import type { DeviceDescription, MachineDescription } from '../../../devices/description.js';
import type { MachineState } from '../config.js';

/**
 * The configuration of the saved machine. It lists host files by path, but a restore opens only the files that the user
 * names again.
 */
export interface Assembly {
  machine: MachineDescription;
  /** The `seed` option, in decimal. */
  seed: string;
  files: { option: string; path: string; fingerprint?: string }[];
}

export interface Contents {
  assembly: Assembly;
  state: MachineState;
  /**
   * The location of the kernel's log in guest memory, as the judge found it. If this is absent, the judge searches
   * again.
   */
  logLocation?: unknown;
  /** The judge's record of the console's last text and of the typed input. Older snapshots lack it. */
  consoleState?: unknown;
  /**
   * For each part of the file that holds RAM, the number of the first page in that part. Pages that are in no part are
   * zero.
   */
  ram: number[];
}

export interface ContentsOfVersion1 extends Omit<Contents, 'assembly'> {
  assembly: {
    memory: number;
    seed: string;
    debugcon?: number;
    disks: { path: string; writeThrough: boolean; fingerprint: string }[];
    share?: { path: string; writable: boolean };
  };
}

/**
 * Converts from format 1. That format has no machine description, as there was only one kind of machine, and it keeps a
 * disk's overlay in the state of the virtio device.
 */
export function fromVersion1({ assembly, state, ram }: ContentsOfVersion1): Contents {
  const { memory, seed, debugcon, disks, share } = assembly;
  const devices: DeviceDescription[] = BOARDS.minimal.devices();
  const files: Assembly['files'] = [];
  for (const [index, { path, writeThrough, fingerprint }] of disks.entries()) {
    const id = `disk${index}`;
    devices.push({ type: 'virtio-blk', id, slot: index + 1 });
    files.push({ option: writeThrough ? 'diskRw' : 'disk', path, fingerprint });
    const { device, ...transport } = state.devices[id];
    Object.assign(state.devices, { [id]: transport, [`${id}.drive`]: device });
  }
  if (share) {
    devices.push({ type: 'virtio-9p', id: 'share', slot: disks.length + 1 });
    files.push({ option: share.writable ? 'shareRw' : 'share', path: share.path });
  }
  if (debugcon !== undefined) devices.push({ type: 'debugcon', id: 'debugcon', port: debugcon });
  const machine = { board: 'minimal', cpu: defaultCpu(), cpus: 1, memory, devices };
  return { assembly: { machine, seed, files }, state, ram };
}
