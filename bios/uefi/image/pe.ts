/** Parses and checks a PE/COFF image, without accessing a machine. */
import { hasMagic } from '../../../common/bytes.js';
import { InputError } from '../../../common/input-error.js';
import { hex, isPowerOfTwo } from '../../../common/numbers.js';
import {
  address64,
  ascii,
  type Fields,
  type Struct,
  struct,
  u8,
  u16,
  u32,
  type Values,
} from '../../../common/struct.js';
import type { NamedBytes } from '../../firmware.js';
import type { Bits } from '../status.js';

const dosHeader = struct({ peOffset: u32(0x3c) });
const coffHeader = struct({ machine: u16(4), sections: u16(6), optionalSize: u16(20), characteristics: u16(22) });
const commonFields = {
  magic: u16(0),
  entry: u32(16),
  alignment: u32(32),
  size: u32(56),
  headersSize: u32(60),
  subsystem: u16(68),
};
const OPTIONAL_HEADERS = {
  32: { magic: 0x10b, layout: struct({ ...commonFields, base: u32(28), directories: u32(92) }) },
  64: { magic: 0x20b, layout: struct({ ...commonFields, base: address64(24), directories: u32(108) }) },
};
const dataDirectory = struct({ address: u32(0), size: u32(4) });
const sectionHeader = struct({ name: ascii(0, 8), size: u32(8), address: u32(12), rawSize: u32(16), raw: u32(20) }, 40);
const relocationBlock = struct({ page: u32(0), size: u32(4) });
/** A record of Linux's `.compat` section. It gives an entry point for firmware whose bitness is not the kernel's. */
const compatEntry = struct({ type: u8(0), size: u8(1), machine: u16(2), entry: u32(4) });

const MACHINE_BITS = new Map<number, Bits>([
  [0x014c, 32],
  [0x8664, 64],
]);
const OTHER_MACHINES = new Map([
  [0x01c2, 'ARM'],
  [0xaa64, 'ARM64'],
  [0x0200, 'Itanium'],
  [0x0ebc, 'EFI byte code'],
  [0x5064, 'RISC-V'],
  [0x6264, 'LoongArch'],
]);
const SUBSYSTEMS: Record<number, PeImage['kind']> = { 10: 'application', 11: 'boot driver', 12: 'runtime driver' };
const RELOCATIONS_STRIPPED = 1;
const RELOCATION_DIRECTORY = 5;
/** The size of the fixup for each relocation type: ABSOLUTE (which is padding), HIGHLOW and DIR64. */
const FIXUP_SIZES: Record<number, number> = { 0: 0, 3: 4, 10: 8 };
const MAX_SECTIONS = 256;
const MAX_FIXUPS = 2 ** 18;

export interface Section {
  name: string;
  /** The section's address relative to the image's base (its RVA). Fixups and entry points are RVAs too. */
  address: number;
  size: number;
  /** The section's bytes from the file. The rest of the section, up to `size`, is zero. */
  bytes: Uint8Array;
}

/** The location of a pointer in the image that must be adjusted when the image is relocated. */
export interface Fixup {
  address: number;
  size: number;
}

export interface PeImage {
  name: string;
  /** The whole file, which measured boot hashes. */
  file: Uint8Array;
  bits: Bits;
  kind: 'application' | 'boot driver' | 'runtime driver';
  /** The entry point under 32-bit firmware and under 64-bit firmware. A Linux kernel can have both. */
  entries: Partial<Record<Bits, number>>;
  base: number;
  size: number;
  alignment: number;
  relocatable: boolean;
  headers: Uint8Array;
  sections: Section[];
  fixups: Fixup[];
}

/** The error for an image that is well-formed, but is built for another machine or subsystem. */
export class UnsupportedImage extends InputError {}

export function parsePe(file: NamedBytes): PeImage {
  const { name, bytes } = file;
  if (!hasMagic(bytes, 0, 'MZ')) throw new InputError(`${name} is not an EFI program: it does not start with "MZ".`);
  const { peOffset } = readAt(file, dosHeader, 0, 'DOS header');
  const coff = readAt(file, coffHeader, peOffset, 'PE header');
  if (!hasMagic(bytes, peOffset, 'PE\0\0')) throw new InputError(`${name} is not an EFI program: it has no PE header.`);
  const bits = MACHINE_BITS.get(coff.machine);
  if (!bits) {
    const machine = OTHER_MACHINES.get(coff.machine) ?? `machine type ${hex(coff.machine)}`;
    throw new UnsupportedImage(`${name} is built for ${machine}, and this machine is an x86.`);
  }

  const { magic, layout } = OPTIONAL_HEADERS[bits];
  const optionalOffset = peOffset + coffHeader.size;
  const header = readAt(file, layout, optionalOffset, 'optional header');
  if (header.magic !== magic) throw damaged(file, `its header's magic, ${hex(header.magic)}, is not for ${bits} bits`);
  const kind = SUBSYSTEMS[header.subsystem];
  if (!kind) {
    throw new UnsupportedImage(
      `${name} is not an EFI program: its subsystem is ${header.subsystem}, not 10, 11 or 12.`,
    );
  }
  if (layout.size + header.directories * dataDirectory.size > coff.optionalSize) {
    throw damaged(file, `its optional header is too short for its ${header.directories} data directories`);
  }
  if (!isPowerOfTwo(header.alignment)) {
    throw damaged(file, `its section alignment, ${hex(header.alignment)}, is not a power of two`);
  }
  if (header.headersSize > Math.min(bytes.length, header.size))
    throw damaged(file, 'its headers are larger than it is');
  if (!Number.isSafeInteger(header.base) && coff.characteristics & RELOCATIONS_STRIPPED) {
    throw damaged(file, 'it is fixed at an address that no machine has');
  }

  const sections = readSections(file, optionalOffset + coff.optionalSize, coff.sections, header.size);
  const entries = { ...compatEntries(sections), [bits]: header.entry };
  for (const entry of Object.values(entries)) {
    if (!sections.some(({ address, size }) => address <= entry && entry < address + size)) {
      throw damaged(file, `its entry point, ${hex(entry)}, is in none of its sections`);
    }
  }
  const directoryOffset = optionalOffset + layout.size + RELOCATION_DIRECTORY * dataDirectory.size;
  const relocations =
    header.directories > RELOCATION_DIRECTORY
      ? readAt(file, dataDirectory, directoryOffset, 'data directories')
      : { address: 0, size: 0 };
  return {
    name,
    file: bytes,
    bits,
    kind,
    entries,
    base: header.base,
    size: header.size,
    alignment: header.alignment,
    relocatable: !(coff.characteristics & RELOCATIONS_STRIPPED),
    headers: bytes.subarray(0, header.headersSize),
    sections,
    fixups: relocations.size === 0 ? [] : readFixups(file, sections, relocations, header.size),
  };
}

function damaged({ name }: NamedBytes, cause: string): InputError {
  return new InputError(`${name} is a damaged EFI program: ${cause}.`);
}

function truncated({ name, bytes }: NamedBytes, part: string, end: number): InputError {
  return new InputError(`${name} is truncated: it has ${bytes.length} bytes, and needs ${end} to hold its ${part}.`);
}

function readAt<F extends Fields>(file: NamedBytes, layout: Struct<F>, offset: number, part: string): Values<F> {
  if (offset + layout.size > file.bytes.length) throw truncated(file, part, offset + layout.size);
  return layout.read(file.bytes, offset);
}

function readSections(file: NamedBytes, offset: number, count: number, imageSize: number): Section[] {
  if (count > MAX_SECTIONS) throw damaged(file, `it has ${count} sections, and the limit is ${MAX_SECTIONS}`);
  const sections = Array.from({ length: count }, (_, index): Section => {
    const header = readAt(file, sectionHeader, offset + index * sectionHeader.size, 'section table');
    const name = header.name.replace(/[^ -~]/g, '?');
    const size = header.size || header.rawSize;
    const end = header.raw + Math.min(size, header.rawSize);
    if (header.rawSize > 0 && end > file.bytes.length) throw truncated(file, `section ${name}`, end);
    if (header.address + size > imageSize) throw damaged(file, `its section ${name} ends past SizeOfImage`);
    return { name, address: header.address, size, bytes: file.bytes.subarray(header.raw, end) };
  });
  const ascending = sections.filter(({ size }) => size > 0).sort((left, right) => left.address - right.address);
  for (const [index, next] of ascending.slice(1).entries()) {
    const { name, address, size } = ascending[index];
    if (address + size > next.address) throw damaged(file, `its sections ${name} and ${next.name} overlap`);
  }
  return sections;
}

function compatEntries(sections: readonly Section[]): PeImage['entries'] {
  const bytes = sections.find(({ name }) => name === '.compat')?.bytes ?? new Uint8Array();
  const entries: PeImage['entries'] = {};
  for (let at = 0; at + compatEntry.size <= bytes.length; ) {
    const { type, size, machine, entry } = compatEntry.read(bytes, at);
    if (type === 0 || size < compatEntry.size) break;
    const bits = MACHINE_BITS.get(machine);
    if (type === 1 && bits) entries[bits] = entry;
    at += size;
  }
  return entries;
}

function readFixups(
  file: NamedBytes,
  sections: readonly Section[],
  directory: { address: number; size: number },
  imageSize: number,
): Fixup[] {
  const section = sections.find(
    ({ address, bytes }) =>
      address <= directory.address && directory.address + directory.size <= address + bytes.length,
  );
  if (!section) throw damaged(file, 'its relocations are in none of its sections');
  if (directory.size > 2 * MAX_FIXUPS) throw damaged(file, `it has more than ${MAX_FIXUPS} relocations, the limit`);
  const table = section.bytes.subarray(directory.address - section.address).subarray(0, directory.size);
  const fixups: Fixup[] = [];
  for (let at = 0; at + relocationBlock.size <= table.length; ) {
    const block = relocationBlock.read(table, at);
    if (block.size < relocationBlock.size || at + block.size > table.length) {
      throw damaged(file, `a block of its relocations claims to be ${block.size} bytes long`);
    }
    for (let entry = at + relocationBlock.size; entry + 2 <= at + block.size; entry += 2) {
      const type = table[entry + 1] >> 4;
      const address = block.page + (table[entry] | ((table[entry + 1] & 0xf) << 8));
      const size = FIXUP_SIZES[type];
      if (size === undefined) throw damaged(file, `it has a relocation of type ${type}, which is not for x86`);
      if (size === 0) continue;
      if (address + size > imageSize) throw damaged(file, `it has a relocation at ${hex(address)}, past its end`);
      fixups.push({ address, size });
    }
    at += block.size;
  }
  return fixups;
}
