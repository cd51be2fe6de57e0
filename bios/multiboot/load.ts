/** Plans a Multiboot kernel, its modules and the information that it is handed. */
import { concat, cString, littleEndian } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { KIB } from '../../common/numbers.js';
import { HIGH_MEMORY, VGA_TEXT } from '../../common/physical-map.js';
import { address64, struct, u8, u32 } from '../../common/struct.js';
import type { BootRequest, NamedBytes } from '../firmware.js';
import { BOOT_PARAMS, EXTENDED_BIOS_DATA_AREA, EXTENDED_MEMORY } from '../layout.js';
import { encodeCommandLine } from '../linux/command-line.js';
import { placeEntryTables } from '../load/enter.js';
import { endOf, Placement } from '../load/placement.js';
import type { LoadPlan } from '../load/plan.js';
import { e820Entry, encodeE820, extendedMemorySize, memoryMap, type RamSplit } from '../memory-map.js';
import type { MultibootImage } from './image.js';

const information = struct(
  {
    flags: u32(0),
    memLower: u32(4),
    memUpper: u32(8),
    cmdline: u32(16),
    modsCount: u32(20),
    modsAddr: u32(24),
    mmapLength: u32(44),
    mmapAddr: u32(48),
    bootLoaderName: u32(64),
    framebufferAddr: address64(88),
    framebufferPitch: u32(96),
    framebufferWidth: u32(100),
    framebufferHeight: u32(104),
    framebufferBpp: u8(108),
    framebufferType: u8(109),
  },
  120,
);

const moduleEntry = struct({ start: u32(0), end: u32(4), string: u32(8) }, 16);

/** The memory sizes, the command line, the modules, the memory map, our name and the frame buffer. */
const PROVIDED = (1 << 0) | (1 << 2) | (1 << 3) | (1 << 6) | (1 << 9) | (1 << 12);

/** There are no graphics modes, and a kernel has to accept text in place of the one that it prefers. */
const TEXT_SCREEN = {
  framebufferAddr: VGA_TEXT,
  framebufferPitch: 160,
  framebufferWidth: 80,
  framebufferHeight: 25,
  framebufferBpp: 16,
  framebufferType: 2,
};

const LOADER_MAGIC = 0x2badb002;
const MAX_COMMAND_LINE = 0xffff;

interface Module {
  start: number;
  file: NamedBytes;
}

export function planMultiboot(image: MultibootImage, request: BootRequest, ram: RamSplit): LoadPlan {
  const { name } = image.file;
  const kernelEnd = Math.max(...image.segments.map(endOf));
  if (kernelEnd > HIGH_MEMORY)
    throw new InputError(`${name} loads above 4 GiB, which a Multiboot kernel cannot reach.`);

  const placement = new Placement(name, ram);
  placeEntryTables(placement, 32);
  for (const segment of image.segments) placement.put(segment);

  // Modules follow the kernel, as they do under GRUB and QEMU: small kernels map only the start of memory.
  let floor = Math.max(kernelEnd, EXTENDED_MEMORY);
  const modules = request.initrds.map((file, index): Module => {
    const start = placement.putLow(`module ${index}`, [file.bytes], floor);
    floor = start + file.bytes.length;
    return { start, file };
  });

  // The block points into itself, so it is measured first, and filled in once it has an address.
  const line = encodeCommandLine(request.commandLine, MAX_COMMAND_LINE, name);
  const block = informationAt(0, ram, line, modules);
  const address = placement.putLow('Multiboot information', [block], BOOT_PARAMS);
  block.set(informationAt(address, ram, line, modules));

  const entry = { bits: 32, address: image.entry, rax: LOADER_MAGIC, rbx: address } as const;
  return { regions: placement.regions, entry, stage: 'kernel' };
}

function informationAt(address: number, ram: RamSplit, line: Uint8Array, modules: readonly Module[]): Uint8Array {
  const parts: Uint8Array[] = [];
  let next = address + information.size + modules.length * moduleEntry.size;
  const append = (bytes: Uint8Array): number => {
    parts.push(bytes);
    next += bytes.length;
    return next - bytes.length;
  };

  const map = concat(memoryMap(ram).flatMap((range) => [littleEndian(e820Entry.size, 4), encodeE820(range)]));
  const fixed = information.encode({
    flags: PROVIDED,
    memLower: EXTENDED_BIOS_DATA_AREA / KIB,
    memUpper: extendedMemorySize(ram) / KIB,
    mmapAddr: append(map),
    mmapLength: map.length,
    cmdline: append(line),
    modsCount: modules.length,
    modsAddr: address + information.size,
    bootLoaderName: append(cString('zeropage')),
    ...TEXT_SCREEN,
  });
  const moduleList = modules.map(({ start, file }) => {
    // Without its folder, so that a run does not depend on where the file is kept.
    const string = append(cString(file.name.split(/[/\\]/).at(-1) ?? ''));
    return moduleEntry.encode({ start, end: start + file.bytes.length, string });
  });
  return concat([fixed, ...moduleList, ...parts]);
}
