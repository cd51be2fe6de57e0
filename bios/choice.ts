/** The one place that decides which firmware serves a request. It loads none of them. */

import { InputError } from '../common/input-error.js';
import type { BootRequest, Entry, NamedBytes } from './firmware.js';
import { type BiosImage, chooseEntry, type KernelImage, readImage } from './load/image.js';

export type FirmwareChoice =
  | { firmware: 'rom'; rom: NamedBytes }
  | { firmware: 'pc'; image: BiosImage; entry: Entry }
  /** Without an image, the UEFI starts the default program of the ESP. */
  | { firmware: 'uefi'; image?: KernelImage };

/** Throws an `InputError` for options that contradict each other or the image. */
export function chooseFirmware(request: BootRequest): FirmwareChoice {
  const { rom, kernel } = request;
  const efiOption = givenEfiOption(request);
  if (efiOption && (rom || request.entry?.startsWith('efi') === false)) {
    const other = rom ? '--bios' : `--entry ${request.entry}`;
    throw new InputError(`${efiOption} is for the built-in UEFI, and ${other} boots without it.`);
  }
  if (rom) return { firmware: 'rom', rom };
  if (!kernel && !request.efi?.esp) throw new InputError('there is nothing to boot. Give a kernel, --esp or --bios.');
  if (!kernel) return { firmware: 'uefi' };

  const requested = request.entry ?? (efiOption ? 'efi' : undefined);
  const image = readImage(kernel, requested);
  const entry = chooseEntry(image, requested);
  if (image.kind === 'EFI program' || entry.startsWith('efi')) return { firmware: 'uefi', image };
  return { firmware: 'pc', image, entry };
}

function givenEfiOption({ efi }: BootRequest): string | undefined {
  if (efi?.esp) return '--esp';
  if (efi?.bits) return '--efi-bits';
  return efi?.quirks?.length ? '--efi-quirk' : undefined;
}
