/** Reads a Multiboot 1 kernel. */

import { InputError } from '../../common/input-error.js';
import { hex } from '../../common/numbers.js';
import { type StructValues, struct, u32 } from '../../common/struct.js';
import type { Entry, NamedBytes } from '../firmware.js';
import { readElfKernel } from '../load/elf-kernel.js';
import type { Region, VideoRequest } from '../load/plan.js';
import { isElf } from '../signatures.js';
import { placeByAddress, truncatedHeader } from './addresses.js';

export const multibootHeader = struct({
  magic: u32(0, { meaning: 'signature' }),
  flags: u32(4, { meaning: 'what the kernel asks of the loader' }),
  checksum: u32(8, { meaning: 'makes the sum of these three fields zero' }),
});

/** These fields are valid if the ADDRESS_FIELDS flag is set. The loader then ignores any ELF headers. */
export const addressFields = struct({
  headerAddr: u32(12, { meaning: 'address of this header' }),
  loadAddr: u32(16, { meaning: 'address of the first byte to load' }),
  loadEndAddr: u32(20, { meaning: 'end of the bytes to load; 0 means the whole file' }),
  bssEndAddr: u32(24, { meaning: 'end of the zeroed memory after them; 0 means none' }),
  entryAddr: u32(28, { meaning: 'entry point' }),
});

/** These fields are valid if the VIDEO_MODE flag is set. */
const videoFields = struct({ modeType: u32(32), width: u32(36), height: u32(40), depth: u32(44) });
const LINEAR_GRAPHICS = 0;

export const MULTIBOOT_FLAGS = { ALIGN_MODULES: 1, MEMORY_INFO: 2, VIDEO_MODE: 4, ADDRESS_FIELDS: 0x10000 };

export interface MultibootImage {
  kind: 'Multiboot';
  file: NamedBytes;
  headerOffset: number;
  header: StructValues<typeof multibootHeader>;
  entry: number;
  segments: Region[];
  video?: VideoRequest;
  entries: Entry[];
}

/** A loader must refuse a kernel that sets a flag in the low 16 bits which the loader does not know. */
const UNKNOWN_REQUIREMENTS = 0xfff8;

export function readMultiboot(file: NamedBytes, headerOffset: number): MultibootImage {
  const header = multibootHeader.read(file.bytes, headerOffset);
  if (header.flags & UNKNOWN_REQUIREMENTS) {
    throw new InputError(
      `${file.name} requires Multiboot features that do not exist: flags ${hex(header.flags & UNKNOWN_REQUIREMENTS)}.`,
    );
  }
  const byAddress = (header.flags & MULTIBOOT_FLAGS.ADDRESS_FIELDS) !== 0;
  if (!byAddress && !isElf(file.bytes)) {
    throw new InputError(
      `${file.name} has a Multiboot header, but is no ELF file and does not set flag 16 for address fields.`,
    );
  }
  if (byAddress && headerOffset + addressFields.size > file.bytes.length) {
    throw truncatedHeader(file, headerOffset + addressFields.size);
  }
  const { entry, segments } = byAddress
    ? placeByAddress(file, headerOffset, addressFields.read(file.bytes, headerOffset))
    : readElfKernel(file);
  const video = header.flags & MULTIBOOT_FLAGS.VIDEO_MODE ? readVideoRequest(file.bytes, headerOffset) : undefined;
  return { kind: 'Multiboot', file, headerOffset, header, entry, segments, video, entries: ['32'] };
}

function readVideoRequest(bytes: Uint8Array, headerOffset: number): VideoRequest | undefined {
  if (headerOffset + videoFields.size > bytes.length) return undefined;
  const { modeType, ...size } = videoFields.read(bytes, headerOffset);
  return modeType === LINEAR_GRAPHICS ? size : undefined;
}
