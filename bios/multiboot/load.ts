/** Plans how a Multiboot 1 kernel, its modules and its information structure are loaded. */
import { concat, cString, littleEndian } from '../../common/bytes.js';
import { KIB } from '../../common/numbers.js';
import { byteArray, struct, u32 } from '../../common/struct.js';
import type { BootRequest } from '../firmware.js';
import { BOOT_PARAMS, EXTENDED_BIOS_DATA_AREA } from '../layout.js';
import { encodeCommandLine } from '../linux/command-line.js';
import { placeMovableTables, QEMU_SELECTORS } from '../load/enter.js';
import type { FrameBuffer, LoadPlan } from '../load/plan.js';
import { e820Entry, encodeE820, extendedMemorySize, memoryMap, type RamSplit } from '../memory-map.js';
import type { MultibootImage } from './image.js';
import {
  describeScreen,
  endOfKernel,
  loaderName,
  MAX_COMMAND_LINE,
  type Module,
  placeModules,
  placeSegments,
} from './kernel.js';

const information = struct({
  flags: u32(0),
  memLower: u32(4),
  memUpper: u32(8),
  cmdline: u32(16),
  modsCount: u32(20),
  modsAddr: u32(24),
  mmapLength: u32(44),
  mmapAddr: u32(48),
  bootLoaderName: u32(64),
  framebuffer: byteArray(88, 32),
});

const moduleEntry = struct({ start: u32(0), end: u32(4), string: u32(8) }, 16);

/**
 * The flags of the fields that we fill in: memory sizes, command line, modules, memory map, loader name, frame buffer.
 */
const PROVIDED = (1 << 0) | (1 << 2) | (1 << 3) | (1 << 6) | (1 << 9) | (1 << 12);

const LOADER_MAGIC = 0x2badb002;

interface Contents {
  ram: RamSplit;
  line: Uint8Array;
  loader: string;
  modules: readonly Module[];
}

export function planMultiboot(image: MultibootImage, request: BootRequest, ram: RamSplit): LoadPlan {
  const { file, segments, video } = image;
  const placement = placeSegments(file.name, segments, ram);
  const tables = placeMovableTables(placement, QEMU_SELECTORS);
  const modules = placeModules(placement, request.initrds, endOfKernel(segments));
  const line = encodeCommandLine(request.commandLine, MAX_COMMAND_LINE, file.name);
  const contents = { ram, line, modules, loader: loaderName(file) };

  // The structure holds pointers into itself, so it is built once here for its size, and again at its real address.
  const address = placement.putLow('Multiboot information', [informationAt(0, contents)], BOOT_PARAMS);
  return {
    regions: placement.regions,
    video,
    information: { address, build: ({ frameBuffer }) => informationAt(address, contents, frameBuffer) },
    entry: { bits: 32, address: image.entry, rax: LOADER_MAGIC, rbx: address, tables },
    stage: 'kernel',
  };
}

function informationAt(address: number, { ram, line, loader, modules }: Contents, screen?: FrameBuffer): Uint8Array {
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
    bootLoaderName: append(cString(loader)),
    framebuffer: Uint8Array.from(describeScreen(screen)),
  });
  const moduleList = modules.map((module) => moduleEntry.encode({ ...module, string: append(cString(module.string)) }));
  return concat([fixed, ...moduleList, ...parts]);
}
