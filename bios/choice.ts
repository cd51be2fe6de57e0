/** Decides which firmware serves a boot request, without loading the code of any firmware. */

import { InputError } from '../common/input-error.js';
import type { MachineDescription } from '../devices/description.js';
import type { BootRequest, Entry, NamedBytes } from './firmware.js';
import { type BiosImage, chooseEntry, type KernelImage, readImage } from './load/image.js';

export type FirmwareChoice =
  | { firmware: 'rom'; rom: NamedBytes }
  | { firmware: 'pc'; image: BiosImage; entry: Entry }
  | { firmware: 'pc'; image?: undefined }
  /** Without an image, the UEFI starts the default program of the EFI system partition (ESP), or boots the drives. */
  | { firmware: 'uefi'; image?: KernelImage };

/**
 * Chooses the firmware. Throws an `InputError` if the options contradict each other or do not suit the kernel image.
 */
export function chooseFirmware(request: BootRequest): FirmwareChoice {
  const { rom, kernel } = request;
  const efiOption = givenEfiOption(request);
  if (efiOption && (rom || request.entry?.startsWith('efi') === false)) {
    const other = rom ? '--bios' : `--entry ${request.entry}`;
    throw new InputError(`${efiOption} is for the built-in UEFI, and ${other} boots without it.`);
  }
  const companion = request.romVariables ? '--bios-vars' : request.vgaRom && '--vga-bios';
  if (companion && !(rom && request.hasChipset)) {
    throw new InputError(`${companion} is for stock firmware, so it needs --bios and --machine pc or q35.`);
  }
  if (request.fromDrives) refuseKernelOptions(request);
  if (rom) return { firmware: 'rom', rom };
  if (request.fromDrives) {
    return efiOption || request.entry === 'efi' ? { firmware: 'uefi' } : { firmware: 'pc' };
  }
  if (!kernel && !request.efi?.esp) throw new InputError('there is nothing to boot. Give a kernel, --esp or --bios.');
  if (!kernel) return { firmware: 'uefi' };

  const requested = request.entry ?? (efiOption ? 'efi' : undefined);
  const image = readImage(kernel, requested);
  const entry = chooseEntry(image, requested);
  if (image.kind === 'EFI program' || entry.startsWith('efi')) return { firmware: 'uefi', image };
  return { firmware: 'pc', image, entry };
}

/**
 * Refuses the options that describe a kernel or its arguments. In a boot from a drive, the drive's boot loader chooses
 * the kernel and its arguments, so these options would be silently ignored.
 */
function refuseKernelOptions({ kernel, efi, entry, initrds, loadAddress, setupData, dtb, hooks }: BootRequest): void {
  const given = {
    'a kernel': kernel,
    '--esp': efi?.esp,
    '--append or --cmdline': efi?.defaultCommandLine === false,
    '--initrd': initrds.length,
    [`--entry ${entry}`]: entry && entry !== '16' && entry !== 'efi',
    '--load-address': loadAddress !== undefined,
    '--setup-data': setupData?.length,
    '--dtb': dtb,
    'a boot hook': hooks?.realmodeSwtch ?? hooks?.code32Start,
  };
  const option = Object.entries(given).find(([, present]) => present)?.[0];
  if (option)
    throw new InputError(`${option} does not apply to a boot from a disk or a CD, which has its own boot loader.`);
}

/**
 * Whether the firmware offers drives, PCI services and the PS/2 keyboard. It leaves them out only when a kernel is
 * booted directly on the default board, `minimal`. They would change the kernel's log and instruction count, which on
 * that board must stay the same between releases.
 */
export function hasFullFirmware({ board, bootOrder }: MachineDescription): boolean {
  return board !== 'minimal' || bootOrder !== undefined;
}

function givenEfiOption({ efi }: BootRequest): string | undefined {
  if (efi?.esp) return '--esp';
  if (efi?.bits) return '--efi-bits';
  return efi?.quirks?.length ? '--efi-quirk' : undefined;
}
