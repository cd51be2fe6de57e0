/**
 * Decides where a Linux image's protected-mode part is loaded, and reserves the memory that the kernel unpacks into.
 */
import { InputError } from '../../common/input-error.js';
import { alignUp, formatSize, hex, isPowerOfTwo } from '../../common/numbers.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import { EXTENDED_MEMORY, SETUP_HIGH, ZIMAGE_KERNEL } from '../layout.js';
import type { Placement } from '../load/placement.js';
import { type SetupHeader, XLOADFLAGS } from './header.js';
import type { LinuxImage } from './image.js';

export interface KernelPlace {
  address: number;
  /** The header fields that a relocation changes. */
  fields: Partial<SetupHeader>;
}

export function placeKernel(placement: Placement, image: LinuxImage, bits: number, requested?: number): KernelPlace {
  const { file, header, kernel } = image;
  const zImageRoom = SETUP_HIGH - ZIMAGE_KERNEL;
  if (image.kind === 'zImage' && kernel.length > zImageRoom) {
    throw new InputError(
      `${file.name} is a zImage with ${kernel.length} bytes of kernel, and one holds ${zImageRoom}.`,
    );
  }

  const standard = image.kind === 'zImage' ? ZIMAGE_KERNEL : EXTENDED_MEMORY;
  const relocatable = image.kind === 'bzImage' && header.relocatableKernel !== 0;
  if (relocatable && !isPowerOfTwo(header.kernelAlignment)) {
    throw new InputError(
      `${file.name} has a damaged header: kernel_alignment ${hex(header.kernelAlignment)} is no power of two.`,
    );
  }

  const address = requested ?? ((relocatable && header.prefAddress) || standard);
  const fields: Partial<SetupHeader> = {};
  if (address !== standard) {
    if (!relocatable) {
      throw new InputError(
        `${file.name} is not relocatable: it loads only at ${hex(standard)}. Leave out --load-address.`,
      );
    }
    checkReach(image, bits, address);
    if (address < HIGH_MEMORY) fields.code32Start = address;
    if (requested !== undefined) fields.kernelAlignment = alignmentAt(image, address);
  }
  placement.putBytes('kernel', address, kernel);

  if (image.kind === 'bzImage' && header.initSize) {
    // A relocatable kernel rounds its address up to its alignment, and never runs below its link address
    // (pref_address).
    const runtimeStart = relocatable
      ? Math.max(alignUp(address, fields.kernelAlignment ?? header.kernelAlignment), header.prefAddress)
      : header.prefAddress || address;
    placement.reserve('unpacking area', { start: runtimeStart, size: header.initSize });
    // Until the decompressor has moved itself to `runtimeStart`, it keeps its stack and heap just past the loaded
    // bytes.
    placement.reserve('unpacking area', { start: address, size: header.initSize });
  }
  return { address, fields };
}

function checkReach({ file, header }: LinuxImage, bits: number, address: number): void {
  const refuse = (cause: string): InputError =>
    new InputError(`${file.name} cannot load at ${hex(address)}: ${cause}.`);
  if (address < EXTENDED_MEMORY) throw refuse('a bzImage goes at 1 MiB or above');
  if (address < HIGH_MEMORY) return;
  if (!(header.xloadflags & XLOADFLAGS.CAN_BE_LOADED_ABOVE_4G)) throw refuse('its xloadflags keep it below 4 GiB');
  if (bits !== 64) throw refuse('only --entry 64 reaches above 4 GiB');
}

/** The largest power of two, from min_alignment to kernel_alignment, of which the address is a multiple. */
function alignmentAt({ file, header }: LinuxImage, address: number): number {
  const least = header.minAlignment
    ? Math.min(2 ** header.minAlignment, header.kernelAlignment)
    : header.kernelAlignment;
  for (let alignment = header.kernelAlignment; alignment >= least; alignment /= 2) {
    if (address % alignment === 0) return alignment;
  }
  throw new InputError(
    `${file.name} cannot load at ${hex(address)}: it needs a multiple of ${formatSize(least)}. Try --load-address ${hex(alignUp(address, least))}.`,
  );
}
