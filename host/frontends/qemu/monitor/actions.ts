/**
 * The implementation of the commands that QMP and the human monitor share. Those that take only one line of code stay
 * in each monitor's own table.
 */
import { concat, utf8 } from '../../../../common/bytes.js';
import { InputError } from '../../../../common/input-error.js';
import { GIB } from '../../../../common/numbers.js';
import { render } from '../../../../devices/display/render.js';
import { writeAtomically } from '../../../node/files.js';
import { monitorOutput } from '../run/files.js';
import { migrationFile } from '../translate/control.js';
import type { Controls } from './controls.js';

export function powerDown({ state, vm }: Controls): void {
  state.emit('POWERDOWN');
  vm.pressPowerButton();
}

export function sendScanCodes({ session }: Controls, codes: number[]): void {
  session.give({ kind: 'device', id: 'keyboard', bytes: Uint8Array.from(codes) });
}

export async function dumpScreen({ vm, plan }: Controls, file: string, format = 'ppm'): Promise<void> {
  const path = monitorOutput(plan, file);
  if (format === 'png') return writeAtomically(path, await vm.screenshot());
  if (format !== 'ppm') throw new InputError(`the format is ppm or png, not ${format}`);
  const { width, height, pixels } = render(vm.scanout());
  const colours = pixels.filter((_, index) => index % 4 !== 3);
  writeAtomically(path, concat([utf8(`P6\n${width} ${height}\n255\n`), colours]));
}

export function readMemory({ vm }: Controls, address: bigint, size: number, physical: boolean): Uint8Array {
  if (!(Number.isInteger(size) && size >= 0 && size <= GIB)) throw new InputError('the size is at most 1 GiB');
  try {
    return vm.readMemory(address, size, { physical });
  } catch (error) {
    throw error instanceof RangeError ? new InputError(error.message) : error;
  }
}

/**
 * Saves the machine to the file that `uri` names. As in QEMU, the machine stays paused afterwards, so that its disks
 * still match the saved state.
 */
export async function migrate(controls: Controls, uri: string): Promise<void> {
  const path = monitorOutput(controls.plan, migrationFile(uri, uri));
  controls.state.holds++;
  try {
    writeAtomically(path, await controls.save());
    controls.state.pause('postmigrate');
  } finally {
    controls.state.holds--;
  }
}

/**
 * Implements `savevm`. Its snapshots are kept in memory until the process ends. `loadvm` could not undo writes to an
 * image file, so `savevm` is refused if any drive writes through to its file.
 */
export async function saveVm(controls: Controls, tag: string): Promise<void> {
  const written = controls.plan.drives.find(({ writeThrough }) => writeThrough);
  if (written) throw new InputError(`${written.path} is writable, and cannot hold a snapshot. Add -snapshot`);
  controls.snapshots.set(tag, await controls.save());
}

export async function loadVm(controls: Controls, tag: string): Promise<void> {
  const snapshot = controls.snapshots.get(tag);
  if (!snapshot) throw new InputError(`Snapshot '${tag}' does not exist`);
  await controls.restore(snapshot);
}
