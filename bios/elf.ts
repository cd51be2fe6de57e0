/** The project's one ELF reader: the headers, sections, symbols and notes of a little-endian x86 file. */

import { hasMagic } from '../common/bytes.js';
import { InputError } from '../common/input-error.js';
import { alignUp } from '../common/numbers.js';
import { address64, type StructValues, struct, u8, u16, u32, u64 } from '../common/struct.js';
import { bytesOf, contentOf } from './content.js';
import type { NamedBytes } from './firmware.js';
import { isElf } from './signatures.js';

const identity = struct({ class: u8(4), encoding: u8(5), type: u16(16), machine: u16(18) });

const FORMATS = {
  32: {
    header: struct({ entry: u32(24), table: u32(28), stride: u16(42), count: u16(44) }),
    sectionTable: struct({ table: u32(32), stride: u16(46), count: u16(48), namesIndex: u16(50) }),
    segment: struct({
      type: u32(0),
      offset: u32(4),
      virtual: u32(8),
      physical: u32(12),
      fileSize: u32(16),
      size: u32(20),
    }),
    section: struct(
      { name: u32(0), type: u32(4), flags: u32(8), address: u32(12), offset: u32(16), size: u32(20), link: u32(24) },
      40,
    ),
    symbol: struct({ name: u32(0), address: u32(4), size: u32(8), info: u8(12), section: u16(14) }),
  },
  64: {
    header: struct({ entry: u64(24), table: address64(32), stride: u16(54), count: u16(56) }),
    sectionTable: struct({ table: address64(40), stride: u16(58), count: u16(60), namesIndex: u16(62) }),
    segment: struct({
      type: u32(0),
      offset: address64(8),
      virtual: u64(16),
      physical: address64(24),
      fileSize: address64(32),
      size: address64(40),
    }),
    section: struct(
      {
        name: u32(0),
        type: u32(4),
        flags: u32(8),
        address: u64(16),
        offset: address64(24),
        size: address64(32),
        link: u32(40),
      },
      64,
    ),
    symbol: struct({ name: u32(0), info: u8(4), section: u16(6), address: u64(8), size: address64(16) }),
  },
};

const noteHeader = struct({ nameSize: u32(0), size: u32(4), type: u32(8) });

export const ET = { EXEC: 2, DYN: 3 } as const;
export const PT = { LOAD: 1, DYNAMIC: 2, INTERP: 3, NOTE: 4, TLS: 7 } as const;
export const SHT = { NULL: 0, SYMTAB: 2, NOBITS: 8 } as const;
export const SHF = { ALLOC: 2, EXECINSTR: 4 } as const;
export const STT = { NOTYPE: 0, OBJECT: 1, FUNC: 2 } as const;

export type ProgramHeader = StructValues<(typeof FORMATS)[32 | 64]['segment']>;

export interface ElfHeaders {
  bits: 32 | 64;
  type: number;
  entry: number | bigint;
  headers: ProgramHeader[];
}

export interface ElfSection {
  name: string;
  type: number;
  flags: number;
  address: bigint;
  offset: number;
  size: number;
  link: number;
}

export interface ElfSections {
  bits: 32 | 64;
  sections: ElfSection[];
  /** The section header table as the file has it, and the size of one of its entries. */
  table: Uint8Array;
  stride: number;
  /** The index of the section that holds the names of the sections. */
  namesIndex: number;
}

export interface ElfSymbol {
  name: string;
  address: bigint;
  size: number;
  /** The symbol's type. `STT` names only the lowest values, and others can occur. */
  type: number;
  /** Absent for an undefined or absolute symbol. */
  section?: ElfSection;
}

const CLASS_64 = 2;
const LITTLE_ENDIAN = 1;
const X86_MACHINES = [3, 62];
const OTHER_MACHINES: Record<number, string> = { 8: 'MIPS', 21: 'PowerPC', 40: 'ARM', 183: 'ARM64', 243: 'RISC-V' };
const MAX_SEGMENTS = 256;
const MAX_NAME_LENGTH = 4096;
/** The size limit for decoding a string table into one string. It is about half of V8's maximum string length. */
const LONGEST_TEXT = 2 ** 28;

export function isElfFile(file: NamedBytes): boolean {
  return isElf(bytesOf(contentOf(file), 0, identity.size));
}

/**
 * Reads a range of the file, and throws if the file ends before the range does. The rest of the file stays unread,
 * because most of a vmlinux is debug information that is never needed.
 */
export function elfBytes(file: NamedBytes, offset: number, size: number): Uint8Array {
  requireRange(file, offset, size);
  return bytesOf(contentOf(file), offset, size);
}

/** Refuses a file that ends before the range does. */
export function requireRange(file: NamedBytes, offset: number, size: number): void {
  const { length } = contentOf(file);
  if (size === 0 || offset + size <= length) return;
  throw new InputError(`${file.name} is truncated: it has ${length} bytes, and its headers need ${offset + size}.`);
}

export function damagedElf({ name }: NamedBytes, cause: string): InputError {
  return new InputError(`${name} is a damaged ELF file: ${cause}.`);
}

function readIdentity(file: NamedBytes): { bits: 32 | 64; type: number } {
  const { class: width, encoding, type, machine } = identity.read(elfBytes(file, 0, FORMATS[64].header.size));
  if (encoding !== LITTLE_ENDIAN || !X86_MACHINES.includes(machine)) {
    const architecture = OTHER_MACHINES[machine] ?? 'another architecture';
    throw new InputError(`${file.name} is an ELF file for ${architecture}, and zeropage is an x86 PC.`);
  }
  return { bits: width === CLASS_64 ? 64 : 32, type };
}

export function readProgramHeaders(file: NamedBytes): ElfHeaders {
  const { bits, type } = readIdentity(file);
  const { header, segment } = FORMATS[bits];
  const { entry, table, stride, count } = header.read(elfBytes(file, 0, header.size));
  if (count > MAX_SEGMENTS) throw damagedElf(file, `it has ${count} program headers, and the limit is ${MAX_SEGMENTS}`);
  if (count > 0 && stride < segment.size) throw damagedElf(file, 'its program headers are too short');
  const bytes = elfBytes(file, table, count * stride);
  const headers = Array.from({ length: count }, (_, index) => segment.read(bytes, index * stride));
  return { bits, type, entry, headers };
}

const decoder = new TextDecoder();

function stringAt(strings: Uint8Array, offset: number): string {
  const bytes = strings.subarray(offset, offset + MAX_NAME_LENGTH);
  const end = bytes.indexOf(0);
  return decoder.decode(end < 0 ? bytes : bytes.subarray(0, end));
}

export function readSections(file: NamedBytes): ElfSections {
  const { bits } = readIdentity(file);
  const { sectionTable, section } = FORMATS[bits];
  const { table: offset, stride, count, namesIndex } = sectionTable.read(elfBytes(file, 0, sectionTable.size));
  if (count > 0 && stride < section.size) throw damagedElf(file, 'its section headers are too short');
  const table = elfBytes(file, offset, count * stride);
  const headers = Array.from({ length: count }, (_, index) => section.read(table, index * stride));
  const names = headers[namesIndex] ? sectionBytes(file, headers[namesIndex]) : new Uint8Array();
  const sections = headers.map((it) => ({ ...it, name: stringAt(names, it.name), address: BigInt(it.address) }));
  return { bits, sections, table, stride, namesIndex };
}

/** The content of a section. It is empty for a section such as .bss, which takes no room in the file. */
export function sectionBytes(file: NamedBytes, section: Pick<ElfSection, 'type' | 'offset' | 'size'>): Uint8Array {
  return elfBytes(file, section.offset, section.type === SHT.NOBITS || section.type === SHT.NULL ? 0 : section.size);
}

/**
 * Returns a lookup function for a string table. An ASCII table is decoded whole, which is much faster than decoding
 * each string separately.
 */
function stringsOf(table: Uint8Array): (offset: number) => string {
  const text = table.length < LONGEST_TEXT ? decoder.decode(table) : '';
  if (text.length !== table.length || !text.endsWith('\0')) return (offset) => stringAt(table, offset);
  return (offset) => text.slice(offset, Math.min(text.indexOf('\0', offset), offset + MAX_NAME_LENGTH));
}

/** A symbol table whose bytes have been read from the file, but not yet decoded. It is plain data. */
export interface SymbolTable extends Pick<ElfSections, 'bits' | 'sections'> {
  entries: Uint8Array;
  names: Uint8Array;
}

/** Returns undefined for a stripped file, which has no symbol table. */
export function readSymbolTable(file: NamedBytes): SymbolTable | undefined {
  const { bits, sections } = readSections(file);
  const table = sections.find(({ type }) => type === SHT.SYMTAB);
  if (!table || !sections[table.link]) return undefined;
  return { bits, sections, entries: sectionBytes(file, table), names: sectionBytes(file, sections[table.link]) };
}

/**
 * Iterates over the file's symbols, or only those of `onlyType`. The file is read at the call, not during iteration.
 */
export function readElfSymbols(file: NamedBytes, onlyType?: number): Iterable<ElfSymbol> {
  return decodeSymbols(readSymbolTable(file), onlyType);
}

/**
 * Iterates over a table's symbols. Each is decoded only when the iterator reaches it, as a vmlinux has over 100,000.
 */
export function decodeSymbols(table: SymbolTable | undefined, onlyType?: number): Iterable<ElfSymbol> {
  if (!table) return [];
  const { bits, sections, entries } = table;
  const nameAt = stringsOf(table.names);
  const { fields, size: stride } = FORMATS[bits].symbol;
  const view = new DataView(entries.buffer, entries.byteOffset, entries.length);
  return {
    *[Symbol.iterator]() {
      for (let at = 0; at + stride <= entries.length; at += stride) {
        // The fields are read one by one, which is faster than `struct.read`.
        const type = entries[at + fields.info.offset] & 0xf;
        if (onlyType !== undefined && type !== onlyType) continue;
        const section = fields.section.get(view, at + fields.section.offset);
        yield {
          name: nameAt(fields.name.get(view, at + fields.name.offset)),
          address: BigInt(fields.address.get(view, at + fields.address.offset)),
          size: fields.size.get(view, at + fields.size.offset),
          type,
          section: section === 0 ? undefined : sections[section],
        };
      }
    },
  };
}

/** The content of the first note with this owner and type, from the file's PT_NOTE segments. */
export function findNote(file: NamedBytes, owner: string, type: number): Uint8Array | undefined {
  for (const segment of readProgramHeaders(file).headers.filter((header) => header.type === PT.NOTE)) {
    const notes = bytesOf(contentOf(file), segment.offset, segment.fileSize);
    // Notes are padded to 4 or to 8 bytes, and p_align does not reliably say which.
    const found = noteAmong(notes, 4, owner, type) ?? noteAmong(notes, 8, owner, type);
    if (found) return found;
  }
  return undefined;
}

const MAX_NOTES = 1024;

function noteAmong(notes: Uint8Array, alignment: number, owner: string, type: number): Uint8Array | undefined {
  for (let at = 0, count = 0; at + noteHeader.size <= notes.length && count < MAX_NOTES; count++) {
    const note = noteHeader.read(notes, at);
    const content = alignUp(at + noteHeader.size + note.nameSize, alignment);
    if (note.type === type && hasMagic(notes, at + noteHeader.size, `${owner}\0`)) {
      return notes.subarray(content, content + note.size);
    }
    at = alignUp(content + note.size, alignment);
  }
  return undefined;
}
