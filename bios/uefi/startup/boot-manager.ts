/** Loads and starts the first program. */

import { InputError } from '../../../common/input-error.js';
import type { NamedBytes } from '../../firmware.js';
import { readLinuxImage } from '../../linux/image.js';
import { fileNode, NodeKind, vendorNode } from '../device-path.js';
import { ROOT, type Volume } from '../disk/volume.js';
import type { Efi } from '../efi.js';
import { armWatchdog, BOOT_WATCHDOG_SECONDS } from '../events/timer.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { devicePathOf } from '../handles/locate.js';
import { handOver, handoverImage } from '../image/handover.js';
import { loadedImageProtocol, loadImage, type Origin } from '../image/load.js';
import { parsePe } from '../image/pe.js';
import { runImage } from '../image/run.js';
import { Refusal } from '../status.js';
import { encodeUcs2 } from '../ucs2.js';

/** Where firmware looks on a medium that no boot option names. */
export const DEFAULT_PROGRAMS = { 64: '\\EFI\\BOOT\\BOOTX64.EFI', 32: '\\EFI\\BOOT\\BOOTIA32.EFI' } as const;

export function fileInEsp(volume: Volume, path: string): NamedBytes | undefined {
  const node = volume.find(volume.node(ROOT), path);
  return node && { name: path, bytes: volume.bytes(node) };
}

/** A program that is given directly appears to come from the ESP, if there is one, and so finds its files there. */
function originOf(efi: Efi, path: string): Origin {
  const device =
    efi.state.partition || installDevice(efi, [vendorNode(NodeKind.mediaVendor, GUIDS.ZeropageKernel)], []);
  const file = [fileNode(path)];
  return { parent: 0, device, file, path: [...(devicePathOf(efi, device) ?? []), ...file] };
}

export function startFirstProgram(efi: Efi): void {
  try {
    start(efi);
  } catch (error) {
    // Planning has checked the program, but an earlier boot may have changed it.
    throw error instanceof InputError ? new Refusal('LOAD_ERROR', error.message) : error;
  }
}

function start(efi: Efi): void {
  const { program, handover, commandLine } = efi.input;
  if (program === null)
    throw new Refusal('NOT_FOUND', 'a snapshot does not hold its boot files, so it cannot boot again');
  const file = typeof program === 'string' ? fileInEsp(efi.volume, program) : program;
  if (!file) throw new Refusal('NOT_FOUND', `the ESP no longer has ${program}`);
  // The host's name for the file stays hidden, so that a run repeats wherever the file lies.
  const origin = originOf(efi, typeof program === 'string' ? program : '\\kernel');
  armWatchdog(efi, BOOT_WATCHDOG_SECONDS);

  if (handover) {
    const linux = readLinuxImage(file);
    handOver(efi, linux, loadImage(efi, handoverImage(linux), origin));
    return;
  }
  const image = loadImage(efi, parsePe(file), origin);
  if (commandLine) {
    const options = encodeUcs2(commandLine);
    const fields = { options: efi.store(options), optionsSize: options.length };
    efi.guest.updateStruct(loadedImageProtocol[efi.bits], image.protocol, fields);
  }
  runImage(efi, image, {});
}
