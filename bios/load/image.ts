/** Recognises a kernel by its content. */

import { InputError } from '../../common/input-error.js';
import { formatSize, PAGE } from '../../common/numbers.js';
import { bytesOf, contentOf } from '../content.js';
import { readProgramHeaders } from '../elf.js';
import { type Entry, MAX_KERNEL_SIZE, type NamedBytes } from '../firmware.js';
import { XLOADFLAGS } from '../linux/header.js';
import { isOldKernel, type LinuxImage, readLinuxImage } from '../linux/image.js';
import { readVmlinux, type VmlinuxImage } from '../linux/vmlinux.js';
import { mediaFor } from '../media/recognise.js';
import { type MultibootImage, readMultiboot } from '../multiboot/image.js';
import { type Multiboot2Image, readMultiboot2 } from '../multiboot/image2.js';
import {
  findMultibootHeader,
  foreignKernel,
  hasSetupHeader,
  isElf,
  isPe,
  SIGNATURE_BYTES,
  whyNotAKernel,
} from '../signatures.js';
import { looksLikeProgram, notAKernel } from './elf-kernel.js';
import { type PvhImage, pvhEntry, readPvh } from './pvh.js';

/** A PE file that is not a bzImage. Only its signature is checked here, and bios/uefi/image/pe.ts parses it. */
export interface EfiProgram {
  kind: 'EFI program';
  file: NamedBytes;
  entries: Entry[];
}

export type BiosImage = LinuxImage | VmlinuxImage | MultibootImage | Multiboot2Image | PvhImage;
export type KernelImage = BiosImage | EfiProgram;

/** One way to interpret a file as a kernel. Some files, such as Xen's, support several boot protocols. */
interface Reading {
  /** The `--entry` value that selects this reading instead of the default. */
  selectedBy?: Entry;
  read(): KernelImage;
}

/** The ways in which a file with no Linux setup header can be read, the default first. */
function readingsOf(file: NamedBytes, bytes: Uint8Array): Reading[] {
  const [multiboot, multiboot2] = [findMultibootHeader(bytes, 1), findMultibootHeader(bytes, 2)];
  const readings: Reading[] = [];
  if (multiboot !== undefined) readings.push({ read: () => readMultiboot(file, multiboot) });
  if (isPe(bytes)) readings.push({ selectedBy: 'efi', read: () => ({ kind: 'EFI program', file, entries: ['efi'] }) });
  if (multiboot2 !== undefined)
    readings.push({ selectedBy: 'multiboot2', read: () => readMultiboot2(file, multiboot2) });
  if (!isElf(bytes)) return readings;

  if (readings.length === 0 && !looksLikeProgram(readProgramHeaders(file))) {
    readings.push({ read: () => readVmlinux(file) });
  }
  const pvh = unlessRefused(() => pvhEntry(file));
  if (pvh !== undefined) readings.push({ selectedBy: 'pvh', read: () => readPvh(file, pvh) });
  if (readings.length === 0) throw notAKernel(file);
  return readings;
}

function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/**
 * Recognises and reads a kernel. If the kernel supports several boot protocols, `entry` chooses one. The result's
 * `entries` still lists the entry points of all the protocols.
 */
export function readImage(file: NamedBytes, entry?: Entry): KernelImage {
  const { name } = file;
  const content = contentOf(file);
  if (content.length === 0) throw new InputError(`${name} is empty.`);
  if (content.length > MAX_KERNEL_SIZE) {
    throw new InputError(
      `${name} has ${formatSize(content.length)}, and the limit for a kernel is ${formatSize(MAX_KERNEL_SIZE)}.`,
    );
  }
  const start = bytesOf(content, 0, SIGNATURE_BYTES);
  if (hasSetupHeader(start)) return readLinuxImage(file);

  // Do not read a whole ELF file: a vmlinux can have hundreds of megabytes, and its start is enough to recognise it.
  const bytes = isElf(start) ? start : file.bytes;
  const foreign = foreignKernel(bytes);
  if (foreign) {
    throw new InputError(`${name} is ${foreign}, and zeropage is an x86 PC. Build the kernel with ARCH=x86.`);
  }

  // A disk image can have a Multiboot header near its start, as GRUB's images do. It is still not a kernel.
  const readings = mediaFor(bytes).length > 0 ? [] : readingsOf(file, bytes);
  const chosen = readings.find(({ selectedBy }) => entry && selectedBy === entry) ?? readings.at(0);
  if (chosen) {
    const image = chosen.read();
    const others = readings.flatMap(({ selectedBy }) => selectedBy ?? []);
    return { ...image, entries: [...new Set([...image.entries, ...others])] };
  }
  if (isOldKernel(bytes)) return readLinuxImage(file);
  throw new InputError(`${name} ${whyNotAKernel(bytes)}.`);
}

export function chooseEntry({ file, entries }: KernelImage, requested: Entry | undefined): Entry {
  if (requested === undefined || entries.includes(requested)) return requested ?? entries[0];
  const missing = Number(requested) ? `${requested}-bit` : requested;
  throw new InputError(`${file.name} has no ${missing} entry. Try --entry ${entries.join(' or ')}.`);
}

/**
 * Whether a kernel's own code is 32-bit or 64-bit. A Linux image before protocol 2.12 does not say, so the result is
 * then the caller's guess, `oldLinux`. A file that is neither ELF nor a Linux image counts as 64-bit.
 */
export function kernelBits(file: NamedBytes, oldLinux: 32 | 64): 32 | 64 {
  const start = bytesOf(contentOf(file), 0, PAGE);
  if (isElf(start)) return unlessRefused(() => readProgramHeaders(file).bits) ?? 64;
  const linux = hasSetupHeader(start) ? unlessRefused(() => readLinuxImage(file)) : undefined;
  if (!linux) return 64;
  if (linux.version < 0x20c) return oldLinux;
  return linux.header.xloadflags & XLOADFLAGS.KERNEL_64 ? 64 : 32;
}
