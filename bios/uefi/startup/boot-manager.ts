/** Loads and starts the first program. */

import { InputError } from '../../../common/input-error.js';
import type { NamedBytes } from '../../firmware.js';
import { readLinuxImage } from '../../linux/image.js';
import { NodeKind, vendorNode } from '../device-path.js';
import { ROOT } from '../disk/file-system.js';
import type { Volume } from '../disk/volume.js';
import type { Efi } from '../efi.js';
import { armWatchdog, BOOT_WATCHDOG_SECONDS } from '../events/timer.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { handOver, handoverImage } from '../image/handover.js';
import { loadImage } from '../image/load.js';
import { runImage } from '../image/run.js';
import { Refusal } from '../status.js';
import { encodeUcs2 } from '../ucs2.js';
import { loadFromDrives } from './boot-drives.js';
import { loadProgram, originOn } from './program.js';

export function fileInEsp(volume: Volume, path: string): NamedBytes | undefined {
  const node = volume.find(volume.node(ROOT), path);
  return node && { name: path, bytes: volume.bytes(node) };
}

/** A program that is given directly appears to come from the ESP, if there is one, and so finds its files there. */
function sourceDevice(efi: Efi): number {
  return efi.state.partition || installDevice(efi, [vendorNode(NodeKind.mediaVendor, GUIDS.ZeropageKernel)], []);
}

/** On a boot from the drives, this runs again each time that a boot option's program has failed. */
export function startFirstProgram(efi: Efi): void {
  try {
    if (efi.platform.machine.bootOrder) startFromDrives(efi);
    else start(efi);
  } catch (error) {
    // Planning has checked the program, but an earlier boot may have changed it.
    throw error instanceof InputError ? new Refusal('LOAD_ERROR', error.message) : error;
  }
}

function startFromDrives(efi: Efi): void {
  const image = loadFromDrives(efi);
  if (!image) return;
  armWatchdog(efi, BOOT_WATCHDOG_SECONDS);
  runImage(efi, image, {});
}

function start(efi: Efi): void {
  const { program, handover, commandLine } = efi.input;
  if (program === null)
    throw new Refusal('NOT_FOUND', 'a snapshot does not hold its boot files, so it cannot boot again');
  const file = typeof program === 'string' ? fileInEsp(efi.volume, program) : program;
  if (!file) throw new Refusal('NOT_FOUND', `the ESP no longer has ${program}`);
  // The guest does not see the host's file name, so that a run does not depend on where the file is kept.
  const path = typeof program === 'string' ? program : '\\kernel';
  const device = sourceDevice(efi);
  armWatchdog(efi, BOOT_WATCHDOG_SECONDS);

  if (handover) {
    const linux = readLinuxImage(file);
    handOver(efi, linux, loadImage(efi, handoverImage(linux), originOn(efi, device, path)));
    return;
  }
  runImage(efi, loadProgram(efi, file, device, path, commandLine ? encodeUcs2(commandLine) : new Uint8Array()), {});
}
