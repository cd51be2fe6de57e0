/** Linux's EFI handover protocol, where the boot loader places the kernel and fills boot_params itself. */

import { cString } from '../../../common/bytes.js';
import { InputError } from '../../../common/input-error.js';
import { isPowerOfTwo, PAGE } from '../../../common/numbers.js';
import { HIGH_MEMORY } from '../../../common/physical-map.js';
import { bytesOf } from '../../content.js';
import { memoryLimit, videoMode } from '../../linux/command-line.js';
import { ENTRY_64_OFFSET, setupHeader, UNDEFINED_LOADER, XLOADFLAGS } from '../../linux/header.js';
import type { LinuxImage } from '../../linux/image.js';
import { zeroPageWithHeader } from '../../linux/zero-page.js';
import type { Efi } from '../efi.js';
import { MemoryType, pagesFor } from '../memory/pages.js';
import type { LoadedImage } from './load.js';
import type { PeImage } from './pe.js';
import { runImage } from './run.js';

/** Presents a bzImage's protected-mode part as a PE image with one section, so that `loadImage` can place it. */
export function handoverImage({ file, header, kernel }: LinuxImage): PeImage {
  const { xloadflags, handoverOffset, relocatableKernel, kernelAlignment } = header;
  const alignment = relocatableKernel ? kernelAlignment : PAGE;
  if (handoverOffset >= kernel.length || !isPowerOfTwo(alignment)) {
    throw new InputError(`${file.name} has a damaged header: its handover_offset or kernel_alignment is impossible.`);
  }
  const size = Math.max(header.initSize, kernel.length);
  return {
    name: file.name,
    file: file.bytes,
    bits: xloadflags & XLOADFLAGS.EFI_HANDOVER_64 ? 64 : 32,
    kind: 'application',
    entries: {
      ...(xloadflags & XLOADFLAGS.EFI_HANDOVER_32 ? { 32: handoverOffset } : {}),
      ...(xloadflags & XLOADFLAGS.EFI_HANDOVER_64 ? { 64: handoverOffset + ENTRY_64_OFFSET } : {}),
    },
    base: header.prefAddress,
    size,
    alignment,
    relocatable: relocatableKernel !== 0,
    headers: new Uint8Array(),
    sections: [{ name: 'kernel', address: 0, size, bytes: bytesOf(kernel) }],
    fixups: [],
  };
}

export function handOver(efi: Efi, linux: LinuxImage, image: LoadedImage): void {
  const params = placeBootParams(efi, linux, image.base);
  runImage(efi, image, { extra: [params] });
  if (efi.bits === 64) {
    // Unlike a PE entry point, the handover entry uses the System V calling convention.
    efi.cpu.set('rdi', BigInt(image.handle));
    efi.cpu.set('rsi', BigInt(efi.state.tables.system));
    efi.cpu.set('rdx', BigInt(params));
  }
}

function placeBootParams(efi: Efi, { file, header }: LinuxImage, base: number): number {
  const { initrd } = efi.input;
  const line = efi.input.commandLine ?? '';
  const place = (bytes: Uint8Array, ceiling: number): number => {
    const request = { pages: pagesFor(bytes.length), type: MemoryType.LoaderData, owner: 'guest' } as const;
    const address = efi.pages.allocate(request, Math.min(ceiling, memoryLimit(line)));
    efi.guest.write(address, bytes);
    return address;
  };
  const page = zeroPageWithHeader(file.bytes);
  setupHeader.write(page, {
    typeOfLoader: UNDEFINED_LOADER,
    vidMode: videoMode(line),
    code32Start: base % HIGH_MEMORY,
    cmdLinePtr: place(cString(line), HIGH_MEMORY),
    ramdiskImage: initrd ? place(initrd, header.initrdAddrMax + 1) : 0,
    ramdiskSize: initrd?.length ?? 0,
  });
  return place(page, HIGH_MEMORY);
}
