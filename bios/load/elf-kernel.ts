/** An ELF kernel as a loader sees it: segments at their physical addresses, and an entry point. */

import { InputError } from '../../common/input-error.js';
import { hex } from '../../common/numbers.js';
import { contentOf, partOf } from '../content.js';
import { damagedElf, type ElfHeaders, ET, type ProgramHeader, PT, readProgramHeaders, requireRange } from '../elf.js';
import type { NamedBytes } from '../firmware.js';
import { EXTENDED_BIOS_DATA_AREA, EXTENDED_MEMORY } from '../layout.js';
import type { Region } from './plan.js';

export interface ElfKernel {
  bits: 32 | 64;
  /** A physical address. */
  entry: number;
  segments: Region[];
}

/** Whether the headers suggest a user program: the file is position-independent, or has an interpreter or TLS. */
export function looksLikeProgram({ type, headers }: ElfHeaders): boolean {
  return type !== ET.EXEC || headers.some((header) => header.type === PT.INTERP || header.type === PT.TLS);
}

export function notAKernel({ name }: NamedBytes): InputError {
  return new InputError(
    `${name} is a program, library or object file, not a kernel. A program runs with zeropage run.`,
  );
}

/**
 * Reads an ELF kernel. `entry` overrides the file's entry point.
 *
 * A kernel may be position-independent and name an interpreter, because gcc links that way by default. Like GRUB and
 * QEMU, we load such a kernel at its link addresses and ignore its relocations.
 */
export function readElfKernel(file: NamedBytes, entry?: number): ElfKernel {
  const elf = readProgramHeaders(file);
  if (elf.type !== ET.EXEC && elf.type !== ET.DYN) throw notAKernel(file);
  const loaded = elf.headers.filter(({ type, size }) => type === PT.LOAD && size > 0);
  const segments = loaded.map((header, index) => regionOf(file, header, index)).filter(({ size }) => size > 0);

  // Linux gives its entry as a physical address, and most other kernels as a virtual one.
  const given = entry ?? elf.entry;
  for (const base of ['physical', 'virtual'] as const) {
    for (const segment of loaded) {
      const offset = BigInt(given) - BigInt(segment[base]);
      if (offset < 0 || offset >= segment.size) continue;
      const address = segment.physical + Number(offset);
      if (segments.some(({ start, size }) => start <= address && address < start + size)) {
        return { bits: elf.bits, entry: address, segments };
      }
    }
  }
  throw damagedElf(file, `its entry point, ${hex(given)}, is in none of its segments`);
}

function regionOf(file: NamedBytes, { offset, physical, fileSize, size }: ProgramHeader, index: number): Region {
  if (fileSize > size) throw damagedElf(file, `segment ${index} is larger in the file than in memory`);
  requireRange(file, offset, fileSize);
  // With -Ttext=0x100000, the linker maps the file's own headers just below 1 MiB, where the ROM is. That part of the
  // segment is not loaded.
  const mapsHeadersOverRom = offset === 0 && physical >= EXTENDED_BIOS_DATA_AREA && physical < EXTENDED_MEMORY;
  const skipped = mapsHeadersOverRom ? Math.min(EXTENDED_MEMORY - physical, size) : 0;
  return {
    name: `segment ${index}`,
    start: physical + skipped,
    size: size - skipped,
    content: [partOf(contentOf(file), offset + skipped, Math.max(fileSize - skipped, 0))],
  };
}
