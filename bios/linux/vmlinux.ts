/**
 * Loads a vmlinux, an uncompressed Linux kernel in an ELF file. We enter it with boot_params, as the decompressor of a
 * bzImage would.
 */

import { alignUp, MIB } from '../../common/numbers.js';
import type { BootRequest, Entry, NamedBytes } from '../firmware.js';
import { BOOT_PARAMS, SETUP_LOW } from '../layout.js';
import { type ElfKernel, readElfKernel } from '../load/elf-kernel.js';
import { placeEntryTables } from '../load/enter.js';
import { endOf, Placement } from '../load/placement.js';
import type { LoadPlan } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';
import { placeAttachments } from './attachments.js';
import { encodeCommandLine, videoMode } from './command-line.js';
import { BOOT_FLAG, LOADFLAGS, setupHeader, UNDEFINED_LOADER } from './header.js';
import { bootParams, describeMachine } from './zero-page.js';

export interface VmlinuxImage {
  kind: 'vmlinux';
  file: NamedBytes;
  elf: ElfKernel;
  entries: Entry[];
}

/** A vmlinux has no setup header, so we supply the header that its bzImage would have had. */
const IMPLIED_HEADER = {
  bootFlag: BOOT_FLAG,
  header: 'HdrS',
  version: 0x20f,
  loadflags: LOADFLAGS.LOADED_HIGH,
  vidMode: 0xffff,
  initrdAddrMax: 0x7fffffff,
  kernelAlignment: 2 * MIB,
  cmdlineSize: 2047,
};

export function readVmlinux(file: NamedBytes): VmlinuxImage {
  const elf = readElfKernel(file);
  return { kind: 'vmlinux', file, elf, entries: [`${elf.bits}`] };
}

export function planVmlinux({ file, elf }: VmlinuxImage, request: BootRequest, ram: RamSplit): LoadPlan {
  const placement = new Placement(file.name, ram);
  const page = new Uint8Array(bootParams.size);
  setupHeader.write(page, IMPLIED_HEADER);
  const header = setupHeader.read(page);

  placeEntryTables(placement, elf.bits);
  placement.putBytes('boot_params', BOOT_PARAMS, page);
  placement.putBytes('command line', SETUP_LOW, encodeCommandLine(request.commandLine, header.cmdlineSize, file.name));
  for (const segment of elf.segments) placement.put(segment);
  // Linux maps its image with large pages and uses all of the last one, so nothing else may be placed in that page.
  const start = Math.max(...elf.segments.map(endOf));
  placement.reserve('end of the kernel', { start, size: alignUp(start, header.kernelAlignment) - start });

  setupHeader.write(page, {
    typeOfLoader: UNDEFINED_LOADER,
    vidMode: videoMode(request.commandLine),
    cmdLinePtr: SETUP_LOW,
    ...placeAttachments(placement, { file, version: header.version, header }, request),
  });
  describeMachine(page, ram);
  return {
    regions: placement.regions,
    entry: { bits: elf.bits, address: elf.entry, rsi: BOOT_PARAMS },
    stage: 'kernel',
  };
}
