/** Reads a Multiboot 1 kernel. */

import { InputError } from '../../common/input-error.js';
import { hex } from '../../common/numbers.js';
import { type StructValues, struct, u32 } from '../../common/struct.js';
import { readElf } from '../elf.js';
import type { Entry, NamedBytes } from '../firmware.js';
import type { Region } from '../load/plan.js';
import { isElf } from '../signatures.js';

export const multibootHeader = struct({
  magic: u32(0, { meaning: 'signature' }),
  flags: u32(4, { meaning: 'what the kernel asks of the loader' }),
  checksum: u32(8, { meaning: 'makes the sum of these three fields zero' }),
});

/** These follow where the ADDRESS_FIELDS flag is set, and then take the place of any ELF headers. */
export const addressFields = struct({
  headerAddr: u32(12, { meaning: 'address of this header' }),
  loadAddr: u32(16, { meaning: 'address of the first byte to load' }),
  loadEndAddr: u32(20, { meaning: 'end of the bytes to load; 0 means the whole file' }),
  bssEndAddr: u32(24, { meaning: 'end of the zeroed memory after them; 0 means none' }),
  entryAddr: u32(28, { meaning: 'entry point' }),
});

export const MULTIBOOT_FLAGS = { ALIGN_MODULES: 1, MEMORY_INFO: 2, VIDEO_MODE: 4, ADDRESS_FIELDS: 0x10000 };

export interface MultibootImage {
  kind: 'Multiboot';
  file: NamedBytes;
  headerOffset: number;
  header: StructValues<typeof multibootHeader>;
  entry: number;
  segments: Region[];
  entries: Entry[];
}

/** Each version's header is some words that add up to zero, within so many bytes of the file's start. */
const HEADERS = {
  1: { magic: 0x1badb002, words: 3, within: 8192, alignment: 4 },
  2: { magic: 0xe85250d6, words: 4, within: 32768, alignment: 8 },
};

/** A loader must refuse a kernel that sets one of the low 16 flags which it does not know. */
const UNKNOWN_REQUIREMENTS = 0xfff8;

export function findMultibootHeader(bytes: Uint8Array, version: 1 | 2): number | undefined {
  const { magic, words, within, alignment } = HEADERS[version];
  const view = new DataView(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, within));
  for (let offset = 0; offset + 4 * words <= view.byteLength; offset += alignment) {
    if (view.getUint32(offset, true) !== magic) continue;
    let sum = 0;
    for (let word = 0; word < words; word++) sum += view.getUint32(offset + 4 * word, true);
    if (sum >>> 0 === 0) return offset;
  }
  return undefined;
}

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
  const { entry, segments } = byAddress ? readAddressFields(file, headerOffset) : readElf(file);
  return { kind: 'Multiboot', file, headerOffset, header, entry, segments, entries: ['32'] };
}

function readAddressFields({ name, bytes }: NamedBytes, headerOffset: number): { entry: number; segments: Region[] } {
  const truncated = (size: number): InputError =>
    new InputError(`${name} is truncated: it has ${bytes.length} bytes, and its Multiboot header needs ${size}.`);
  const damaged = (cause: string): InputError => new InputError(`${name} has a damaged Multiboot header: ${cause}.`);

  if (headerOffset + addressFields.size > bytes.length) throw truncated(headerOffset + addressFields.size);
  const { headerAddr, loadAddr, loadEndAddr, bssEndAddr, entryAddr } = addressFields.read(bytes, headerOffset);
  const offset = headerOffset - (headerAddr - loadAddr);
  if (loadAddr > headerAddr) throw damaged('load_addr is above header_addr');
  if (offset < 0) throw damaged('load_addr lies before the start of the file');
  const length = loadEndAddr ? loadEndAddr - loadAddr : bytes.length - offset;
  if (length <= 0) throw damaged('load_end_addr is not above load_addr');
  if (offset + length > bytes.length) throw truncated(offset + length);
  if (bssEndAddr && bssEndAddr < (loadEndAddr || loadAddr)) throw damaged('bss_end_addr is below the end of the data');
  const size = Math.max(length, bssEndAddr - loadAddr);
  if (entryAddr < loadAddr || entryAddr >= loadAddr + size) throw damaged('entry_addr is outside the kernel');
  const content = [bytes.subarray(offset, offset + length)];
  return { entry: entryAddr, segments: [{ name: 'kernel', start: loadAddr, size, content }] };
}
