/** Checks, before a machine is built, that the guest has enough RAM for its first EFI program. */

import { alignUp, MIB } from '../../../common/numbers.js';
import type { BootRequest } from '../../firmware.js';
import type { LinuxImage } from '../../linux/image.js';
import { tooLittleMemory } from '../../memory-map.js';
import { type PeImage, parsePe } from '../image/pe.js';

/** An upper bound on the firmware's own memory. It includes the first MiB, which no large allocation can use. */
const FIRMWARE_MEMORY = 3 * MIB;

/**
 * The extra memory that a kernel needs to unpack itself, if any. When its PE image is too small to hold the unpacked
 * kernel, the kernel allocates memory at or above its preferred address. We must check in advance that this memory
 * exists, because Linux 6.1 does not notice when the allocation fails, and unpacks over the firmware.
 */
function unpackingArea(linux: LinuxImage | undefined): { start: number; size: number } {
  const elsewhere = linux?.entries.includes('efi') && parsePe(linux.file).size < linux.header.initSize;
  return linux && elsewhere ? { start: linux.header.prefAddress, size: linux.header.initSize } : { start: 0, size: 0 };
}

/** Throws if RAM is certainly too small. A program that passes may still see an allocation fail later. */
export function checkMemory(
  request: BootRequest,
  pe: PeImage,
  linux: LinuxImage | undefined,
  initrd: Uint8Array | null,
): void {
  const { memory, efi } = request;
  const area = unpackingArea(linux);
  const initrdSize = initrd?.length ?? 0;
  const inAll = FIRMWARE_MEMORY + pe.size + area.size + Math.max(area.start, initrdSize);
  const inOneHalf = Math.max(pe.size, initrdSize, area.start + area.size) + MIB;
  const needed = alignUp(Math.max(inAll, efi?.quirks?.includes('load-high') ? 2 * inOneHalf : 0), MIB);
  if (needed > memory)
    throw tooLittleMemory(pe.name, { withInitrd: initrd !== null, needed, roomy: 2 * needed, memory });
}
