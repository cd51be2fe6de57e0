import { inflateSync } from 'node:zlib';
import { decompress as unzstd } from 'fzstd';
import { readSections, sectionBytes } from '../../../../bios/elf.js';
import { MAX_FILE_SIZE, type NamedBytes } from '../../../../bios/firmware.js';
import { BadDwarf, Reader } from './reader.js';

const SHF_COMPRESSED = 0x800;
const ELFCOMPRESS_ZSTD = 2;

/** Gives the content of a debug section, such as `.debug_line`. It is empty for one that the file lacks. */
export type DebugSections = (name: string) => Uint8Array;

/** A compressed section starts with an `Elf32_Chdr` or an `Elf64_Chdr`. */
function decompress(name: string, bytes: Uint8Array, bits: 32 | 64): Uint8Array {
  const word = bits / 8;
  const type = new Reader(bytes).unsigned(4);
  const size = new Reader(bytes, word).unsigned(word);
  const data = bytes.subarray(3 * word);
  if (size > MAX_FILE_SIZE) throw new BadDwarf(`${name} is larger than 2 GiB`);
  try {
    return type === ELFCOMPRESS_ZSTD ? unzstd(data) : inflateSync(data, { maxOutputLength: size });
  } catch (error) {
    throw new BadDwarf(`${name} does not decompress (${(error as Error).message})`);
  }
}

export function debugSections(file: NamedBytes): DebugSections {
  const { bits, sections } = readSections(file);
  const contents = new Map<string, Uint8Array>();
  const read = (name: string): Uint8Array => {
    const section = sections.find((section) => section.name === name);
    if (!section) return new Uint8Array();
    const bytes = sectionBytes(file, section);
    return section.flags & SHF_COMPRESSED ? decompress(name, bytes, bits) : bytes;
  };
  return (name) => {
    const content = contents.get(name) ?? read(name);
    contents.set(name, content);
    return content;
  };
}
