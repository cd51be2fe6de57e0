/** Reads a Multiboot 2 kernel. Its header is a list of tags (Multiboot2 Specification 2.0, section 3.1). */

import { InputError } from '../../common/input-error.js';
import { readNumber } from '../../common/little-endian.js';
import { alignUp } from '../../common/numbers.js';
import { type Fields, type Struct, type StructValues, struct, u16, u32, type Values } from '../../common/struct.js';
import { type ElfSections, readSections } from '../elf.js';
import type { Entry, NamedBytes } from '../firmware.js';
import { readElfKernel } from '../load/elf-kernel.js';
import type { Region, VideoRequest } from '../load/plan.js';
import { isElf } from '../signatures.js';
import { damagedHeader, placeByAddress, truncatedHeader } from './addresses.js';

export const multiboot2Header = struct({
  magic: u32(0, { meaning: 'signature' }),
  architecture: u32(4, { meaning: '0 is 32-bit protected mode' }),
  headerLength: u32(8, { meaning: 'size of the header with its tags' }),
  checksum: u32(12, { meaning: 'makes the sum of these four fields zero' }),
});

const tagHeader = struct({ type: u16(0), flags: u16(2), size: u32(4) });
const addressTag = struct({ headerAddr: u32(8), loadAddr: u32(12), loadEndAddr: u32(16), bssEndAddr: u32(20) });
const entryTag = struct({ entryAddr: u32(8) });
const framebufferTag = struct({ width: u32(8), height: u32(12), depth: u32(16) });

/**
 * The types of header tag. Types 4 and 6 to 10 need no action, because we always align modules, never boot Multiboot
 * under EFI, and never relocate the kernel.
 */
const TAG = { end: 0, informationRequest: 1, address: 2, entry: 3, framebuffer: 5, last: 10 } as const;
const OPTIONAL = 1;
const LAST_INFORMATION_TYPE = 21;
const I386 = 0;
const FROM_START_OF_FILE = 0xffff_ffff;
const MAX_HEADER_LENGTH = 32768;

export interface Multiboot2Image {
  kind: 'Multiboot 2';
  file: NamedBytes;
  headerOffset: number;
  header: StructValues<typeof multiboot2Header>;
  entry: number;
  segments: Region[];
  /** The ELF sections. They are absent for a kernel that is loaded by its address tag instead of by its ELF headers. */
  sections?: ElfSections;
  video?: VideoRequest;
  entries: Entry[];
}

/** Returns the bytes of each header tag, by type. Throws for an unknown tag that is not marked optional. */
function readTags(file: NamedBytes, headerOffset: number, length: number): Map<number, Uint8Array> {
  if (length > MAX_HEADER_LENGTH) throw damagedHeader(file, `header_length is ${length}`);
  if (headerOffset + length > file.bytes.length) throw truncatedHeader(file, headerOffset + length);
  const header = file.bytes.subarray(headerOffset, headerOffset + length);
  const tags = new Map<number, Uint8Array>();
  for (let at = multiboot2Header.size; at + tagHeader.size <= length; ) {
    const { type, flags, size } = tagHeader.read(header, at);
    if (type === TAG.end) break;
    if (size < tagHeader.size || at + size > length) throw damagedHeader(file, `tag ${type} has a size of ${size}`);
    const tag = header.subarray(at, at + size);
    if (!(flags & OPTIONAL)) refuseUnknown(file, type, tag);
    tags.set(type, tag);
    at += alignUp(size, 8);
  }
  return tags;
}

function refuseUnknown({ name }: NamedBytes, type: number, tag: Uint8Array): void {
  if (type > TAG.last) throw new InputError(`${name} requires a Multiboot 2 header tag that does not exist: ${type}.`);
  for (let at = tagHeader.size; type === TAG.informationRequest && at + 4 <= tag.length; at += 4) {
    const wanted = readNumber(tag, at, 4);
    if (wanted > LAST_INFORMATION_TYPE) {
      throw new InputError(`${name} requires Multiboot 2 information that does not exist: tag ${wanted}.`);
    }
  }
}

export function readMultiboot2(file: NamedBytes, headerOffset: number): Multiboot2Image {
  const header = multiboot2Header.read(file.bytes, headerOffset);
  if (header.architecture !== I386) {
    throw new InputError(`${file.name} is a Multiboot 2 kernel for another architecture, and zeropage is an x86 PC.`);
  }
  const tags = readTags(file, headerOffset, header.headerLength);
  const read = <F extends Fields>(type: number, layout: Struct<F>): Values<F> | undefined => {
    const tag = tags.get(type);
    if (tag && tag.length < layout.size) throw damagedHeader(file, `tag ${type} has a size of ${tag.length}`);
    return tag && layout.read(tag);
  };
  const video = read(TAG.framebuffer, framebufferTag);
  const entries: Entry[] = ['multiboot2', '32'];
  const image = { kind: 'Multiboot 2', file, headerOffset, header, video, entries } as const;

  const [addresses, entryAddr] = [read(TAG.address, addressTag), read(TAG.entry, entryTag)?.entryAddr];
  if (addresses) {
    if (entryAddr === undefined) throw damagedHeader(file, 'it has an address tag and no entry address tag');
    const { headerAddr } = addresses;
    const loadAddr = addresses.loadAddr === FROM_START_OF_FILE ? headerAddr - headerOffset : addresses.loadAddr;
    if (loadAddr < 0) throw damagedHeader(file, 'the file would start below address 0');
    return { ...image, ...placeByAddress(file, headerOffset, { ...addresses, loadAddr, entryAddr }) };
  }
  if (!isElf(file.bytes)) {
    throw new InputError(`${file.name} has a Multiboot 2 header, but is no ELF file and has no address tag.`);
  }
  const { entry, segments } = readElfKernel(file, entryAddr);
  return { ...image, entry, segments, sections: readSections(file) };
}
