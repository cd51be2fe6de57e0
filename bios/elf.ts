/** Reads what a loader needs of an x86 ELF file: its entry and the segments to load. */

import { InputError } from '../common/input-error.js';
import { hex } from '../common/numbers.js';
import { address64, type StructValues, struct, u8, u16, u32, u64 } from '../common/struct.js';
import type { NamedBytes } from './firmware.js';
import type { Region } from './load/plan.js';

export interface ElfFile {
  bits: 32 | 64;
  /** A physical address. */
  entry: number;
  /** At their physical addresses. */
  segments: Region[];
}

export interface ElfHeaders {
  bits: 32 | 64;
  type: number;
  entry: number | bigint;
  headers: StructValues<(typeof FORMATS)[32 | 64]['segment']>[];
}

const identity = struct({ class: u8(4), encoding: u8(5), type: u16(16), machine: u16(18) });

const FORMATS = {
  32: {
    header: struct({ entry: u32(24), table: u32(28), stride: u16(42), count: u16(44) }),
    segment: struct({
      type: u32(0),
      offset: u32(4),
      virtual: u32(8),
      physical: u32(12),
      fileSize: u32(16),
      size: u32(20),
    }),
  },
  64: {
    header: struct({ entry: u64(24), table: address64(32), stride: u16(54), count: u16(56) }),
    segment: struct({
      type: u32(0),
      offset: address64(8),
      virtual: u64(16),
      physical: address64(24),
      fileSize: address64(32),
      size: address64(40),
    }),
  },
};

const CLASS_64 = 2;
const LITTLE_ENDIAN = 1;
const EXECUTABLE = 2;
const X86_MACHINES = [3, 62];
const OTHER_MACHINES: Record<number, string> = { 8: 'MIPS', 21: 'PowerPC', 40: 'ARM', 183: 'ARM64', 243: 'RISC-V' };
const PT_LOAD = 1;
/** An interpreter and thread-local storage: only programs have them. */
const PROGRAM_SEGMENTS = [3, 7];
const MAX_SEGMENTS = 256;

function requireLength({ name, bytes }: NamedBytes, size: number): void {
  if (size <= bytes.length) return;
  throw new InputError(`${name} is truncated: it has ${bytes.length} bytes, and its headers need ${size}.`);
}

function damaged({ name }: NamedBytes, cause: string): InputError {
  return new InputError(`${name} is a damaged ELF file: ${cause}.`);
}

/** The headers of any x86 ELF file, kernel or not. */
export function readProgramHeaders(file: NamedBytes): ElfHeaders {
  const { name, bytes } = file;
  requireLength(file, FORMATS[64].header.size);
  const { class: width, encoding, type, machine } = identity.read(bytes);
  if (encoding !== LITTLE_ENDIAN || !X86_MACHINES.includes(machine)) {
    const architecture = OTHER_MACHINES[machine] ?? 'another architecture';
    throw new InputError(`${name} is an ELF file for ${architecture}, and zeropage is an x86 PC.`);
  }
  const bits = width === CLASS_64 ? 64 : 32;
  const { header, segment } = FORMATS[bits];
  const { entry, table, stride, count } = header.read(bytes);
  if (count > MAX_SEGMENTS) throw damaged(file, `it has ${count} program headers, and the limit is ${MAX_SEGMENTS}`);
  if (count > 0 && stride < segment.size) throw damaged(file, 'its program headers are too short');
  requireLength(file, table + count * stride);
  const headers = Array.from({ length: count }, (_, index) => segment.read(bytes, table + index * stride));
  return { bits, type, entry, headers };
}

export function readElf(file: NamedBytes): ElfFile {
  const { name, bytes } = file;
  const { bits, type, entry, headers } = readProgramHeaders(file);
  if (type !== EXECUTABLE || headers.some((header) => PROGRAM_SEGMENTS.includes(header.type))) {
    throw new InputError(
      `${name} is a program, library or object file, not a kernel. A program runs with zeropage run.`,
    );
  }

  const loaded = headers.filter(({ type, size }) => type === PT_LOAD && size > 0);
  const segments = loaded.map(({ offset, physical, fileSize, size }, index): Region => {
    if (fileSize > size) throw damaged(file, `segment ${index} is larger in the file than in memory`);
    if (fileSize > 0) requireLength(file, offset + fileSize);
    return { name: `segment ${index}`, start: physical, size, content: [bytes.subarray(offset, offset + fileSize)] };
  });

  // Linux gives its entry as a physical address, and most other kernels as a virtual one.
  for (const base of ['physical', 'virtual'] as const) {
    for (const segment of loaded) {
      const offset = BigInt(entry) - BigInt(segment[base]);
      if (offset >= 0 && offset < segment.size) return { bits, entry: segment.physical + Number(offset), segments };
    }
  }
  throw damaged(file, `its entry point, ${hex(entry)}, is in none of its segments`);
}
