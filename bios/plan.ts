/** Picks the firmware for a request or a snapshot. The UEFI is loaded only when it is the one. */

import { InputError } from '../common/input-error.js';
import type { BootRequest, FirmwarePlan, FirmwareState } from './firmware.js';
import { chooseEntry, readImage } from './load/image.js';
import { Loader } from './load/index.js';
import { splitRam } from './memory-map.js';
import { pcPlan } from './pc/index.js';
import { planRom, resumeRom } from './rom.js';

/** Throws an `InputError` for anything that cannot boot. */
export async function planFirmware(request: BootRequest): Promise<FirmwarePlan> {
  const efiOption = givenEfiOption(request);
  if (efiOption && (request.rom || request.entry?.startsWith('efi') === false)) {
    const other = request.rom ? '--bios' : `--entry ${request.entry}`;
    throw new InputError(`${efiOption} is for the built-in UEFI, and ${other} boots without it.`);
  }
  if (request.rom) return planRom(request.rom, request);
  if (!request.kernel && !request.efi?.esp)
    throw new InputError('there is nothing to boot. Give a kernel, --esp or --bios.');
  const image = request.kernel && readImage(request.kernel);
  const entry = request.entry ?? (efiOption ? 'efi' : undefined);
  if (!image || image.kind === 'EFI program' || chooseEntry(image, entry).startsWith('efi')) {
    return (await import('./uefi/index.js')).planUefi(request, image);
  }
  const load = new Loader(image, request).plan(request.memory);
  return pcPlan(splitRam(request.memory), load);
}

function givenEfiOption({ efi }: BootRequest): string | undefined {
  if (efi?.esp) return '--esp';
  if (efi?.bits) return '--efi-bits';
  return efi?.quirks?.length ? '--efi-quirk' : undefined;
}

/** The firmware that saved `state`. Call `load(state)` on what it creates. */
export async function resumeFirmware(state: FirmwareState): Promise<FirmwarePlan> {
  if (state.kind === 'uefi') return (await import('./uefi/index.js')).resumeUefi(state);
  return state.kind === 'rom' ? resumeRom(state) : pcPlan(state.ram);
}
