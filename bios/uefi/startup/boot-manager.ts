/** The UEFI's boot manager, which loads and starts the first EFI program. */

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

/**
 * The device that the first program appears to be loaded from. If `--esp` names a host folder, the device is the EFI
 * system partition made from that folder. This holds even for a program that was given as a separate file, so that the
 * program finds its other files there.
 */
function sourceDevice(efi: Efi): number {
  return efi.state.partition || installDevice(efi, [vendorNode(NodeKind.mediaVendor, GUIDS.ZeropageKernel)], []);
}

/** Starts the first program. In a boot from the drives, this runs again each time a boot option's program fails. */
export function startFirstProgram(efi: Efi): void {
  try {
    if (efi.platform.machine.bootOrder) startFromDrives(efi);
    else start(efi);
  } catch (error) {
    // `planUefi` has checked the program, but the guest may have changed the file before a reboot.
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
