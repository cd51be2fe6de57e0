/** Plans a boot by UEFI. It checks the request, chooses 32-bit or 64-bit firmware, and decides how RAM is split. */

import { concat } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { alignDown, KIB, MIB } from '../../common/numbers.js';
import { bytesOf } from '../content.js';
import type { BootRequest, FirmwarePlan, FirmwareState, NamedBytes, Platform } from '../firmware.js';
import { initrdParts } from '../initrd.js';
import { planLaunch } from '../launch/mle.js';
import { allInitrds, encodeCommandLine, videoMode } from '../linux/command-line.js';
import { chooseEntry, type KernelImage } from '../load/image.js';
import { type RamSplit, splitRam, tooLittleMemory } from '../memory-map.js';
import { hasSetupHeader } from '../signatures.js';
import { Volume, volumeOf } from './disk/volume.js';
import { type SavedUefi, Uefi } from './firmware.js';
import { handoverImage } from './image/handover.js';
import { type PeImage, parsePe } from './image/pe.js';
import { planEfiLaunch } from './launch.js';
import type { EfiOptions } from './options.js';
import { widthForDrives } from './startup/boot-drives.js';
import { fileInEsp } from './startup/boot-manager.js';
import { DEFAULT_PROGRAMS } from './startup/boot-options.js';
import { checkMemory } from './startup/least-memory.js';
import type { BootInput } from './state.js';
import type { Bits } from './status.js';

/** The longest command line for a program that does not state a limit. */
const MAX_COMMAND_LINE = 32 * KIB;
const LEAST_MEMORY_FOR_DRIVES = 8 * MIB;

/**
 * Without an `image`, the UEFI boots from the drives, or starts the default program (such as BOOTX64.EFI) in the
 * `--esp` folder (a host folder that serves as the EFI system partition).
 */
export function planUefi(request: BootRequest, image: KernelImage | undefined): FirmwarePlan {
  refuseUnusedOptions(request);
  const launch = request.launch && planLaunch(image, request.launch);
  const options = request.efi ?? {};
  if (request.fromDrives) return planDrives(request, options);
  const volume = new Volume(volumeOf(options.esp ?? []), options.esp ?? []);
  const file = image?.file ?? defaultProgram(volume, options);
  const linux = image?.kind === 'bzImage' ? image : undefined;
  const handover =
    chooseEntry(image ?? { kind: 'EFI program', file, entries: ['efi'] }, request.entry) === 'efi-handover';
  const pe = linux && handover ? handoverImage(linux) : parsePe(file);
  const bits = chooseBits(pe, options);

  // These two calls only validate the command line. The command line is written to guest memory after power-on.
  encodeCommandLine(request.commandLine, linux?.header.cmdlineSize ?? MAX_COMMAND_LINE, file.name);
  if (handover) videoMode(request.commandLine);
  // If the command line has `initrd=`, Linux's EFI stub normally loads that file itself, from the EFI system partition.
  // With the EFI handover protocol, we load the file instead, from the host.
  const parts = initrdParts(handover ? allInitrds(request) : request.initrds)
    .filter(({ length }) => length > 0)
    .map((part) => bytesOf(part));
  const initrd = parts.length > 1 ? concat(parts) : (parts.at(0) ?? null);
  checkMemory(request, pe, linux, initrd);

  return planOf({
    bits,
    ram: ramFor(request, options),
    quirks: [...(options.quirks ?? [])],
    program: image ? file : file.name,
    handover,
    ...(launch && { launch: planEfiLaunch(launch, pe, request) }),
    commandLine: options.defaultCommandLine && !wantsDefaultLine(file, pe) ? null : request.commandLine,
    initrd,
    esp: options.esp ?? null,
  });
}

/**
 * Plans a boot from the drives. Whether the firmware is 32-bit or 64-bit depends on what the drives hold, so that
 * choice waits until the machine has been built with its drives.
 */
function planDrives(request: BootRequest, options: EfiOptions): FirmwarePlan {
  const { memory } = request;
  if (memory < LEAST_MEMORY_FOR_DRIVES) {
    const needed = LEAST_MEMORY_FOR_DRIVES;
    throw tooLittleMemory('the UEFI', { withInitrd: false, needed, roomy: needed, memory });
  }
  const ram = ramFor(request, options);
  const quirks = [...(options.quirks ?? [])];
  const create = (platform: Platform): Uefi => {
    const bits = widthForDrives(platform, options.bits);
    if (bits === 32 && quirks.includes('load-high')) throw new InputError('the quirk load-high needs 64-bit firmware.');
    return new Uefi(platform, {
      bits,
      ram,
      quirks,
      program: null,
      handover: false,
      commandLine: null,
      initrd: null,
      esp: null,
    });
  };
  return { ram, romSize: 0, create };
}

/**
 * Whether to pass our default command line to a program. That line is meant for Linux, so it goes only to a kernel, or
 * to a unified kernel image that has no built-in command line. Other programs would misread it: shim takes its options
 * as the name of the next loader.
 */
function wantsDefaultLine({ bytes }: NamedBytes, { sections }: PeImage): boolean {
  const has = (section: string): boolean => sections.some(({ name }) => name === section);
  return hasSetupHeader(bytes) || (has('.linux') && !has('.cmdline'));
}

export function resumeUefi({ data }: FirmwareState): FirmwarePlan {
  return planOf((data as SavedUefi).input);
}

function planOf(input: BootInput): FirmwarePlan {
  return { ram: input.ram, romSize: 0, create: (platform) => new Uefi(platform, input) };
}

function refuseUnusedOptions({ loadAddress, hooks, setupData, dtb }: BootRequest): void {
  const given = {
    '--load-address': loadAddress !== undefined,
    '--setup-data': setupData?.length,
    '--dtb': dtb,
    'a boot hook': hooks?.realmodeSwtch ?? hooks?.code32Start,
  };
  const option = Object.entries(given).find(([, present]) => present)?.[0];
  if (option) throw new InputError(`${option} does not apply to a boot by UEFI. Try --entry 16, 32 or 64.`);
}

function defaultProgram(volume: Volume, { bits }: EfiOptions): NamedBytes {
  const paths = (bits ? [bits] : ([64, 32] as const)).map((width) => DEFAULT_PROGRAMS[width]);
  const file = paths.map((path) => fileInEsp(volume, path)).find(Boolean);
  if (!file) throw new InputError(`the ESP has no ${paths.join(' or ')}. Add one, or name a program to boot.`);
  return file;
}

function chooseBits(pe: PeImage, { bits = pe.bits, quirks }: EfiOptions): Bits {
  if (pe.entries[bits] === undefined) {
    throw new InputError(`${pe.name} has no entry for ${bits}-bit firmware. Try --efi-bits ${pe.bits}.`);
  }
  if (quirks?.includes('load-high') && (bits === 32 || !pe.relocatable)) {
    const cause = bits === 32 ? '32-bit firmware cannot reach that high' : 'it has a fixed address';
    throw new InputError(`the quirk load-high cannot put ${pe.name} above 4 GiB: ${cause}.`);
  }
  return bits;
}

/** Splits RAM as the board does, except that `--efi-quirk load-high` puts half of the RAM above 4 GiB. */
function ramFor({ memory, ramRule }: BootRequest, { quirks }: EfiOptions): RamSplit {
  const { low, high } = splitRam(memory, ramRule);
  if (!quirks?.includes('load-high')) return { low, high };
  const half = alignDown((low + high) / 2, MIB);
  return { low: low + high - half, high: half };
}
