/** The firmware's own measurements, as the TCG PC Client Platform Firmware Profile specifies them. */
import { concat, littleEndian, utf8 } from '../../../common/bytes.js';
import { EVENT_TYPES } from '../../../common/tcg/event-log.js';
import { type DevicePath, encodePath } from '../device-path.js';
import type { Efi } from '../efi.js';
import { encodeGuid, GUIDS, type Guid } from '../guid.js';
import type { PeImage } from '../image/pe.js';
import { encodeUcs2 } from '../ucs2.js';
import { authenticodeParts } from './authenticode.js';
import { logEvent } from './log.js';

const PCR = { firmware: 0, drivers: 2, applications: 4, bootActions: 5, secureBoot: 7 } as const;
/** This version string never changes, so that PCR 0 stays the same from release to release. */
const FIRMWARE_VERSION = 'zeropage';
const IMAGE_SECURITY_DATABASE: Guid = 'd719b2cb-3d3a-4596-a3bc-dad00e67656f';
const SECURE_BOOT_VARIABLES = [
  ['SecureBoot', GUIDS.GlobalVariable],
  ['PK', GUIDS.GlobalVariable],
  ['KEK', GUIDS.GlobalVariable],
  ['db', IMAGE_SECURITY_DATABASE],
  ['dbx', IMAGE_SECURITY_DATABASE],
] as const;

const IMAGE_EVENTS = {
  application: [PCR.applications, 'EV_EFI_BOOT_SERVICES_APPLICATION'],
  'boot driver': [PCR.drivers, 'EV_EFI_BOOT_SERVICES_DRIVER'],
  'runtime driver': [PCR.drivers, 'EV_EFI_RUNTIME_SERVICES_DRIVER'],
} as const;

/**
 * Extends a PCR and logs the event, if there is a TPM. The event holds `data`. What is hashed is `measured`, which
 * defaults to `data`.
 */
function measure(efi: Efi, pcr: number, type: keyof typeof EVENT_TYPES, data: Uint8Array, measured = [data]): void {
  const { tpm } = efi.platform;
  if (!tpm) return;
  const digests = tpm.hash(measured);
  tpm.measure(pcr, digests, type);
  logEvent(efi, { pcr, type: EVENT_TYPES[type], digests, data });
}

/** Measures the firmware's version, the Secure Boot policy, and the separators that end the pre-OS phase. */
export function measurePlatform(efi: Efi): void {
  // Measure only once. The boot manager calls this again for each boot option that it tries.
  if (efi.state.eventLog?.last !== 0) return;
  measure(efi, PCR.firmware, 'EV_S_CRTM_VERSION', encodeUcs2(FIRMWARE_VERSION));
  for (const [name, guid] of SECURE_BOOT_VARIABLES) {
    // Secure Boot is off, and has no keys.
    const value = name === 'SecureBoot' ? [0] : [];
    const sizes = [name.length, value.length].map((size) => littleEndian(size, 8));
    const data = concat([encodeGuid(guid), ...sizes, encodeUcs2(name).subarray(0, -2), value]);
    measure(efi, PCR.secureBoot, 'EV_EFI_VARIABLE_DRIVER_CONFIG', data);
  }
  const separate = (pcr: number): void => measure(efi, pcr, 'EV_SEPARATOR', new Uint8Array(4));
  separate(PCR.secureBoot);
  measure(efi, PCR.applications, 'EV_EFI_ACTION', utf8('Calling EFI Application from Boot Option'));
  for (let pcr = 0; pcr < PCR.secureBoot; pcr++) separate(pcr);
}

/** Measures an image that is loaded at `base`. */
export function measureImage(efi: Efi, pe: PeImage, base: number, path: DevicePath | undefined): void {
  if (!efi.platform.tpm) return;
  const pathBytes = path ? encodePath(path) : new Uint8Array();
  const data = concat([littleEndian(base, 8), efi.guest.encodeWords([pe.size, pe.base, pathBytes.length]), pathBytes]);
  const [pcr, type] = IMAGE_EVENTS[pe.kind];
  // A kernel that is started by Linux's EFI handover protocol need not be a PE file, and is measured whole.
  measure(efi, pcr, type, data, efi.input.handover ? [pe.file] : authenticodeParts(pe.file));
}

export function measureExit(efi: Efi, step: 'Invocation' | 'Returned with Failure' | 'Returned with Success'): void {
  measure(efi, PCR.bootActions, 'EV_EFI_ACTION', utf8(`Exit Boot Services ${step}`));
}
