/**
 * Chooses and prepares the firmware for a boot request or a snapshot, as a `FirmwarePlan` (bios/firmware.ts). The
 * modules for the UEFI and for stock firmware are imported only when needed.
 */

import { chooseFirmware } from './choice.js';
import type { BootRequest, FirmwarePlan, FirmwareState } from './firmware.js';
import { unpackKernel } from './load/gzip.js';
import { Loader } from './load/index.js';
import { splitRam, withTxt } from './memory-map.js';
import { pcPlan } from './pc/index.js';
import { planRom, resumeRom } from './rom.js';

/** Throws an `InputError` for anything that cannot boot. */
export async function planFirmware(given: BootRequest): Promise<FirmwarePlan> {
  const request = { ...given, kernel: given.kernel && (await unpackKernel(given.kernel)) };
  const choice = chooseFirmware(request);
  if (choice.firmware === 'rom') {
    return request.hasChipset
      ? (await import('./stock/index.js')).planStock(choice.rom, request)
      : planRom(choice.rom, request);
  }
  if (choice.firmware === 'uefi') return (await import('./uefi/index.js')).planUefi(request, choice.image);
  const ram = withTxt(splitRam(request.memory, request.ramRule), request);
  if (request.launch) {
    const { planPcLaunch } = await import('./launch/pc.js');
    return pcPlan(ram, planPcLaunch(choice.image, request, request.launch, ram));
  }
  return pcPlan(ram, choice.image ? new Loader(choice.image, request).plan(request.memory) : 'drives');
}

/** Plans the firmware that saved `state`. The caller must call `load(state)` on the firmware that the plan creates. */
export async function resumeFirmware(state: FirmwareState): Promise<FirmwarePlan> {
  if (state.kind === 'uefi') return (await import('./uefi/index.js')).resumeUefi(state);
  if (state.kind === 'stock') return (await import('./stock/index.js')).resumeStock(state);
  return state.kind === 'rom' ? resumeRom(state) : pcPlan(state.ram);
}
