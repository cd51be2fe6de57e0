import { inflateSync } from 'node:zlib';
import { decompress as unzstd } from 'fzstd';
import { bytesOf, type Content, contentOf } from '../../../../bios/content.js';
import { type ElfSections, readSections, sectionBytes } from '../../../../bios/elf.js';
import { MAX_FILE_SIZE, type NamedBytes } from '../../../../bios/firmware.js';
import { BadDwarf, Reader } from './reader.js';

const SHF_COMPRESSED = 0x800;
const ELFCOMPRESS_ZSTD = 2;

/** Decompresses a section. It starts with an `Elf32_Chdr` or an `Elf64_Chdr`. */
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

/** The debug sections of a file, by names such as `.debug_line`. A missing section reads as empty. */
export class DebugSections {
  readonly #elf: ElfSections;
  readonly #contents = new Map<string, Uint8Array>();

  constructor(private readonly file: NamedBytes) {
    this.#elf = readSections(file);
  }

  bytes(name: string): Uint8Array {
    const bytes = this.#contents.get(name) ?? bytesOf(this.content(name));
    this.#contents.set(name, bytes);
    return bytes;
  }

  /** A section's content. Unless the section is compressed, its bytes are read from the file on demand. */
  content(name: string): Content {
    const { file } = this;
    const section = this.#elf.sections.find((section) => section.name === name);
    if (!section) return new Uint8Array();
    const { offset, size, flags } = section;
    const whole = contentOf(file);
    if (flags & SHF_COMPRESSED) return decompress(name, sectionBytes(file, section), this.#elf.bits);
    if (!('read' in whole) || offset + size > whole.length) return sectionBytes(file, section);
    return { length: size, read: (start, into) => whole.read(offset + start, into) };
  }
}
