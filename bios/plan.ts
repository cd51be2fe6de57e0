/** Picks the firmware for a request or a snapshot. The UEFI is loaded only when it is the one. */
import type { BootRequest, FirmwarePlan, FirmwareState } from './firmware.js';
import { InputError } from './input-error.js';
import { chooseEntry, readImage } from './load/image.js';
import { Loader } from './load/index.js';
import { splitRam } from './memory-map.js';
import { pcPlan } from './pc/index.js';
import { planRom, resumeRom } from './rom.js';

/** Throws an `InputError` for anything that cannot boot. */
export async function planFirmware(request: BootRequest): Promise<FirmwarePlan> {
  if (request.rom) return planRom(request.rom, request);
  if (!request.kernel) throw new InputError('there is nothing to boot. Give a kernel, --esp or --bios.');
  const image = readImage(request.kernel);
  if (image.kind === 'EFI program' || chooseEntry(image, request.entry).startsWith('efi')) {
    throw new InputError(`${image.file.name} needs a UEFI.`);
  }
  const load = new Loader(image, request).plan(request.memory);
  return pcPlan(splitRam(request.memory), load);
}

/** The firmware that saved `state`. Call `load(state)` on what it creates. */
export async function resumeFirmware(state: FirmwareState): Promise<FirmwarePlan> {
  return state.kind === 'rom' ? resumeRom(state) : pcPlan(state.ram);
}
