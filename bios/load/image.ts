/** Recognises a kernel by its content. */

import { InputError } from '../../common/input-error.js';
import { formatSize, PAGE } from '../../common/numbers.js';
import { bytesOf, contentOf } from '../content.js';
import { type Entry, MAX_KERNEL_SIZE, type NamedBytes } from '../firmware.js';
import { hasSetupHeader, isOldKernel, type LinuxImage, readLinuxImage } from '../linux/image.js';
import { readVmlinux, type VmlinuxImage } from '../linux/vmlinux.js';
import { findMultibootHeader, type MultibootImage, readMultiboot } from '../multiboot/image.js';
import { foreignKernel, isElf, isPe, whyNotAKernel } from '../signatures.js';

/** A PE file that is no bzImage. The UEFI reads the rest of it. */
export interface EfiProgram {
  kind: 'EFI program';
  file: NamedBytes;
  entries: Entry[];
}

export type BiosImage = LinuxImage | VmlinuxImage | MultibootImage;
export type KernelImage = BiosImage | EfiProgram;

export function readImage(file: NamedBytes): KernelImage {
  const { name } = file;
  const content = contentOf(file);
  if (content.length === 0) throw new InputError(`${name} is empty.`);
  if (content.length > MAX_KERNEL_SIZE) {
    throw new InputError(
      `${name} has ${formatSize(content.length)}, and the limit for a kernel is ${formatSize(MAX_KERNEL_SIZE)}.`,
    );
  }
  if (hasSetupHeader(bytesOf(content, 0, PAGE))) return readLinuxImage(file);

  const { bytes } = file;
  const foreign = foreignKernel(bytes);
  if (foreign)
    throw new InputError(`${name} is ${foreign}, and zeropage is an x86 PC. Build the kernel with ARCH=x86.`);

  const multiboot = findMultibootHeader(bytes, 1);
  if (multiboot !== undefined) return readMultiboot(file, multiboot);
  if (isPe(bytes)) return { kind: 'EFI program', file, entries: ['efi'] };
  if (findMultibootHeader(bytes, 2) !== undefined) {
    throw new InputError(
      `${name} has only a Multiboot 2 header, and zeropage loads Multiboot 1. A kernel can have both.`,
    );
  }
  if (isElf(bytes)) return readVmlinux(file);
  if (isOldKernel(bytes)) return readLinuxImage(file);
  throw new InputError(`${name} ${whyNotAKernel(bytes)}.`);
}

export function chooseEntry({ file, entries }: KernelImage, requested: Entry | undefined): Entry {
  if (requested === undefined || entries.includes(requested)) return requested ?? entries[0];
  const missing = requested.startsWith('efi') ? requested : `${requested}-bit`;
  throw new InputError(`${file.name} has no ${missing} entry. Try --entry ${entries.join(' or ')}.`);
}
