import type { NamedBytes } from '../../firmware.js';
import { fileNode } from '../device-path.js';
import type { Efi } from '../efi.js';
import { devicePathOf } from '../handles/locate.js';
import { type LoadedImage, loadedImageProtocol, loadImage, type Origin } from '../image/load.js';
import { parsePe } from '../image/pe.js';

/**
 * Describes where a program comes from (its device and its device path), when the boot manager loads it from a file.
 */
export function originOn(efi: Efi, device: number, path: string): Origin {
  const file = [fileNode(path)];
  return { parent: 0, device, file, path: [...(devicePathOf(efi, device) ?? []), ...file] };
}

/** Loads a program for the boot manager, and sets its LoadOptions to `options`. */
export function loadProgram(
  efi: Efi,
  file: NamedBytes,
  device: number,
  path: string,
  options: Uint8Array,
): LoadedImage {
  const image = loadImage(efi, parsePe(file), originOn(efi, device, path));
  if (options.length > 0) {
    const fields = { options: efi.store(options), optionsSize: options.length };
    efi.guest.updateStruct(loadedImageProtocol[efi.bits], image.protocol, fields);
  }
  return image;
}
