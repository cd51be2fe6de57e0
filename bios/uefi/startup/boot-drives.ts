/** The UEFI's boot from the drives. It tries each boot option until a program stays running or returns success. */

import { inBootOrder } from '../../../common/boot-order.js';
import { InputError } from '../../../common/input-error.js';
import { formatSize } from '../../../common/numbers.js';
import type { Drive } from '../../../devices/storage/drive.js';
import { MAX_KERNEL_SIZE, type Platform } from '../../firmware.js';
import { noBootableDrive } from '../../media/boot-failure.js';
import { readBootRecord } from '../../pc/boot-record.js';
import { partsOf, peekVolume, volumeOn } from '../disk/drives.js';
import { type FileSystem, isDirectory, ROOT } from '../disk/file-system.js';
import type { Efi } from '../efi.js';
import type { LoadedImage } from '../image/load.js';
import { type Bits, Refusal, showResult } from '../status.js';
import { quote } from '../ucs2.js';
import { type BootCandidate, DEFAULT_PROGRAMS, noteCurrentOption, takeBootCandidates } from './boot-options.js';
import { loadProgram } from './program.js';

export interface DriveBoot {
  /** The candidates that have not been tried yet. */
  candidates: BootCandidate[];
  failures: string[];
}

const volumesOf = (drive: Drive): FileSystem[] => partsOf(drive).flatMap((part) => peekVolume(drive, part) ?? []);

function hasDefaultProgram(drive: Drive, bits: Bits): boolean {
  return volumesOf(drive).some((volume) => {
    try {
      return volume.find(volume.node(ROOT), DEFAULT_PROGRAMS[bits]) !== undefined;
    } catch {
      // A damaged volume has no program that could be read.
      return false;
    }
  });
}

function whyNoProgram(drive: Drive, widths: readonly Bits[]): string {
  const wanted = widths.map((bits) => DEFAULT_PROGRAMS[bits]).join(' or ');
  const missing = drive.media === 'cdrom' ? 'it has no boot image for UEFI' : 'it has no FAT volume';
  const cause = volumesOf(drive).length > 0 ? `it has no ${wanted}` : missing;
  return typeof readBootRecord(drive) === 'string'
    ? cause
    : `${cause}. It has boot code for a BIOS: try it without --entry efi`;
}

/**
 * Chooses 32-bit or 64-bit firmware, to match the first default program (BOOTX64.EFI or BOOTIA32.EFI) on the drives.
 * Throws an `InputError` if no drive has one.
 */
export function widthForDrives({ drives, machine }: Platform, given: Bits | undefined): Bits {
  const widths = given ? [given] : ([64, 32] as const);
  const ordered = inBootOrder(drives, machine.bootOrder);
  for (const drive of ordered) {
    const bits = widths.find((width) => hasDefaultProgram(drive, width));
    if (bits) return bits;
  }
  throw new InputError(
    `${noBootableDrive(
      ordered,
      ordered.map((drive) => whyNoProgram(drive, widths)),
    )}.`,
  );
}

/** Loads the next program of the boot order. If there is none, it ends the run and returns undefined. */
export function loadFromDrives(efi: Efi): LoadedImage | undefined {
  efi.state.driveBoot ??= { candidates: takeBootCandidates(efi), failures: [] };
  const { candidates, failures } = efi.state.driveBoot;
  for (let next = candidates.shift(); next; next = candidates.shift()) {
    try {
      const image = load(efi, next);
      if (image) return image;
    } catch (error) {
      if (error instanceof InputError) failures.push(error.message.replace(/\.$/, ''));
      else if (error instanceof Refusal)
        failures.push(error.warning ?? `${quote(next.path)} gave ${showResult(error.status)}`);
      else throw error;
    }
  }
  efi.platform.bootFailed(failures.join('; ') || 'no boot option names a program that exists');
  return undefined;
}

function load(efi: Efi, { option, device, path, loadOptions }: BootCandidate): LoadedImage | undefined {
  const volume = volumeOn(efi, device);
  const file = volume.find(volume.node(ROOT), path);
  if (!file || isDirectory(file)) return undefined;
  const name = path === DEFAULT_PROGRAMS[efi.bits] ? path : quote(path);
  if (file.size > MAX_KERNEL_SIZE)
    throw new InputError(`${name} is larger than ${formatSize(MAX_KERNEL_SIZE)}, the limit`);
  noteCurrentOption(efi, option);
  return loadProgram(efi, { name, bytes: volume.read(file, 0, file.size) }, device, path, loadOptions);
}
