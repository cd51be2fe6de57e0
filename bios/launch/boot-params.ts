/** Reads a kernel's boot_params to find the address and size of each item that Secure Launch measures into the TPM. */
import { GIB } from '../../common/numbers.js';
import { ascii, struct, u32 } from '../../common/struct.js';
import { setupHeader } from '../linux/header.js';
import { bootParams } from '../linux/zero-page.js';
import type { Measured } from './policy.js';

export const efiInfo = struct({
  loader: ascii(0x1c0, 4),
  memoryMap: u32(0x1d0),
  memoryMapSize: u32(0x1d4),
  memoryMapHigh: u32(0x1dc),
});

/** `page` is the content of boot_params, which lies at `address`. `lengthOf` gives the length of a guest string. */
export function measuredParts(address: number, page: Uint8Array, lengthOf: (address: number) => number): Measured {
  const header = setupHeader.read(page);
  const upper = bootParams.read(page);
  const efi = efiInfo.read(page);
  const join = (low: number, high: number): number => low + high * 4 * GIB;
  const line = join(header.cmdLinePtr, upper.extCmdLinePtr);
  return {
    bootParams: address,
    setupData: Number(header.setupData),
    commandLine: { start: line, size: line && lengthOf(line) },
    memoryMap: { start: join(efi.memoryMap, efi.memoryMapHigh), size: efi.memoryMapSize },
    initrd: {
      start: join(header.ramdiskImage, upper.extRamdiskImage),
      size: join(header.ramdiskSize, upper.extRamdiskSize),
    },
  };
}
