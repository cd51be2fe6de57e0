/**
 * Plans how a Multiboot 2 kernel, its modules and its information tags are loaded (Multiboot2 Specification 2.0,
 * section 3.6).
 */
import { concat, cString, littleEndian } from '../../common/bytes.js';
import { alignUp, KIB } from '../../common/numbers.js';
import { type ElfSections, SHF, sectionBytes } from '../elf.js';
import type { BootRequest, NamedBytes } from '../firmware.js';
import { BOOT_PARAMS, EXTENDED_BIOS_DATA_AREA } from '../layout.js';
import { encodeCommandLine } from '../linux/command-line.js';
import { LINUX_SELECTORS, placeMovableTables } from '../load/enter.js';
import type { Placement } from '../load/placement.js';
import { type LoadPlan, type PowerOnFacts, RSDP_SIZE } from '../load/plan.js';
import { e820Entry, encodeE820, extendedMemorySize, memoryMap, type RamSplit } from '../memory-map.js';
import type { Multiboot2Image } from './image2.js';
import { describeScreen, endOfKernel, loaderName, MAX_COMMAND_LINE, placeModules, placeSegments } from './kernel.js';

const TAG = {
  end: 0,
  commandLine: 1,
  loaderName: 2,
  module: 3,
  memorySizes: 4,
  memoryMap: 6,
  framebuffer: 8,
  elfSections: 9,
  oldRsdp: 14,
  newRsdp: 15,
  loadBase: 21,
} as const;

const LOADER_MAGIC = 0x36d76289;
const OLD_RSDP_SIZE = 20;
/** With padding, the tag for an RGB frame buffer is this many bytes longer than the tag for the text screen. */
const COLOUR_FIELDS_SIZE = 8;
const SECTION_ALIGNMENT = 16;
/** Where sh_addr is in a section header. */
const SH_ADDR = { 32: 12, 64: 16 };

const dwords = (...values: number[]): Uint8Array => concat(values.map((value) => littleEndian(value, 4)));

function tag(type: number, ...parts: ArrayLike<number>[]): Uint8Array {
  const body = concat(parts);
  return concat([dwords(type, 8 + body.length), body, new Uint8Array(alignUp(body.length, 8) - body.length)]);
}

export function planMultiboot2(image: Multiboot2Image, request: BootRequest, ram: RamSplit): LoadPlan {
  const { file, segments, sections, video } = image;
  const placement = placeSegments(file.name, segments, ram);
  // GRUB is the only common loader of these kernels, and it enters them with the selectors that Linux uses.
  const tables = placeMovableTables(placement, LINUX_SELECTORS);
  const modules = placeModules(placement, request.initrds, endOfKernel(segments));
  const map = memoryMap(ram).flatMap((range) => [encodeE820(range), dwords(0)]);
  const planned = [
    tag(TAG.loadBase, dwords(Math.min(...segments.map(({ start }) => start)))),
    tag(TAG.commandLine, encodeCommandLine(request.commandLine, MAX_COMMAND_LINE, file.name)),
    tag(TAG.loaderName, cString(loaderName(file))),
    ...modules.map(({ start, end, string }) => tag(TAG.module, dwords(start, end), cString(string))),
    tag(TAG.memoryMap, dwords(e820Entry.size + 4, 0), ...map),
    ...(sections?.sections.length ? [placeSections(placement, file, sections, endOfKernel(segments))] : []),
    tag(TAG.memorySizes, dwords(EXTENDED_BIOS_DATA_AREA / KIB, extendedMemorySize(ram) / KIB)),
  ];
  const build = ({ rsdp, frameBuffer }: PowerOnFacts): Uint8Array => {
    const tags = concat([
      ...planned,
      tag(TAG.framebuffer, describeScreen(frameBuffer)),
      tag(TAG.oldRsdp, rsdp.subarray(0, OLD_RSDP_SIZE)),
      tag(TAG.newRsdp, rsdp),
      tag(TAG.end),
    ]);
    return concat([dwords(8 + tags.length, 0), tags]);
  };

  const room = new Uint8Array(build({ rsdp: new Uint8Array(RSDP_SIZE) }).length + COLOUR_FIELDS_SIZE);
  const address = placement.putLow('Multiboot information', [room], BOOT_PARAMS);
  return {
    regions: placement.regions,
    video,
    information: { address, build },
    entry: { bits: 32, address: image.entry, rax: LOADER_MAGIC, rbx: address, tables },
    stage: 'kernel',
  };
}

/**
 * Loads the sections that no segment covers, such as the symbol table. Returns the information tag that holds the
 * headers of all sections.
 */
function placeSections(placement: Placement, file: NamedBytes, elf: ElfSections, floor: number): Uint8Array {
  const { bits, sections, stride, namesIndex } = elf;
  const loose = sections
    .map((section, index) => ({ ...section, index }))
    .filter(({ flags, address }) => !(flags & SHF.ALLOC) && address === 0n)
    .map((section) => ({ index: section.index, bytes: sectionBytes(file, section) }))
    .filter(({ bytes }) => bytes.length > 0);
  const padding = ({ length }: Uint8Array): number => alignUp(length, SECTION_ALIGNMENT) - length;
  const content = loose.flatMap(({ bytes }) => [bytes, new Uint8Array(padding(bytes))]);
  let address = placement.putLow('ELF sections', content, floor);
  const table = new Uint8Array(elf.table);
  for (const { index, bytes } of loose) {
    table.set(littleEndian(address, bits / 8), index * stride + SH_ADDR[bits]);
    address += bytes.length + padding(bytes);
  }
  return tag(TAG.elfSections, dwords(sections.length, stride, namesIndex), table);
}
