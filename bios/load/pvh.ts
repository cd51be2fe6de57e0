/**
 * Xen's PVH boot ABI: an ELF note gives a 32-bit entry point, which is entered with EBX pointing at a `hvm_start_info`.
 */

import { concat } from '../../common/bytes.js';
import { readNumber } from '../../common/little-endian.js';
import { alignUp, MIB } from '../../common/numbers.js';
import { address64, struct, u32 } from '../../common/struct.js';
import { findNote } from '../elf.js';
import type { BootRequest, Entry, NamedBytes } from '../firmware.js';
import { initrdParts } from '../initrd.js';
import { ACPI_RSDP, BOOT_PARAMS, SETUP_LOW } from '../layout.js';
import { encodeCommandLine, memoryLimit } from '../linux/command-line.js';
import { encodeE820, memoryMap, type RamSplit } from '../memory-map.js';
import { endOfKernel, MAX_COMMAND_LINE, placeSegments } from '../multiboot/kernel.js';
import { type ElfKernel, readElfKernel } from './elf-kernel.js';
import { placeMovableTables, QEMU_SELECTORS } from './enter.js';
import { BELOW_4_GIB } from './placement.js';
import { type LoadPlan, totalLength } from './plan.js';

export interface PvhImage {
  kind: 'PVH';
  file: NamedBytes;
  elf: ElfKernel;
  entries: Entry[];
}

const XEN_ELFNOTE_PHYS32_ENTRY = 18;
const START_MAGIC = 0x336ec578;
/** Version 1 added the memory map. */
const VERSION = 1;
const LARGE_PAGE = 2 * MIB;

const startInfo = struct(
  {
    magic: u32(0),
    version: u32(4),
    moduleCount: u32(12),
    modules: address64(16),
    commandLine: address64(24),
    rsdp: address64(32),
    memoryMap: address64(40),
    memoryMapEntries: u32(48),
  },
  56,
);
const moduleEntry = struct({ address: address64(0), size: address64(8) }, 32);

/** The entry point that an ELF file's PVH note names, if it has such a note. */
export function pvhEntry(file: NamedBytes): number | undefined {
  const note = findNote(file, 'Xen', XEN_ELFNOTE_PHYS32_ENTRY);
  return note && note.length >= 4 ? readNumber(note, 0, 4) : undefined;
}

export function readPvh(file: NamedBytes, entry: number): PvhImage {
  return { kind: 'PVH', file, elf: readElfKernel(file, entry), entries: ['pvh'] };
}

export function planPvh({ file, elf }: PvhImage, request: BootRequest, ram: RamSplit): LoadPlan {
  const placement = placeSegments(file.name, elf.segments, ram);
  const tables = placeMovableTables(placement, QEMU_SELECTORS);
  const line = encodeCommandLine(request.commandLine, MAX_COMMAND_LINE, file.name);
  const commandLine = placement.putLow('command line', [line], SETUP_LOW);

  // Linux takes only the first module, so the initrds are joined into one.
  const initrd = initrdParts(request.initrds);
  const size = totalLength(initrd);
  const modules: Uint8Array[] = [];
  if (size > 0) {
    // Linux maps its image with large pages and uses all of the last one, so the initrd must stay out of that page.
    const end = endOfKernel(elf.segments);
    placement.reserve('end of the kernel', { start: end, size: alignUp(end, LARGE_PAGE) - end });
    const limit = memoryLimit(request.commandLine);
    const ceiling = limit < BELOW_4_GIB.address ? { address: limit, reason: 'where mem= ends memory' } : BELOW_4_GIB;
    modules.push(moduleEntry.encode({ address: placement.putHigh('initrd', initrd, ceiling), size }));
  }

  const map = memoryMap(ram).map((range) => concat([encodeE820(range), new Uint8Array(4)]));
  const block = concat([new Uint8Array(startInfo.size), ...modules, ...map]);
  const address = placement.putLow('start_info', [block], BOOT_PARAMS);
  startInfo.write(block, {
    magic: START_MAGIC,
    version: VERSION,
    moduleCount: modules.length,
    modules: modules.length > 0 ? address + startInfo.size : 0,
    commandLine,
    rsdp: ACPI_RSDP,
    memoryMap: address + startInfo.size + modules.length * moduleEntry.size,
    memoryMapEntries: map.length,
  });
  return { regions: placement.regions, entry: { bits: 32, address: elf.entry, rbx: address, tables }, stage: 'kernel' };
}
