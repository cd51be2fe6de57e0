import type { NamedBytes } from '../../../bios/firmware.js';
import { hasMagic } from '../../../common/bytes.js';
import { InputError } from '../../../common/input-error.js';
import { decodeText } from '../../../common/text-file.js';
import { viewOf, wordAt } from '../../machine/linear-memory.js';

export interface KernelSymbol {
  name: string;
  address: bigint;
  isCode: boolean;
}

const SHT_SYMTAB = 2;
const SHF_EXECINSTR = 4;
const STT_FUNC = 2;
/** Offsets in the file header, a section header and a symbol. */
const ELF = {
  4: { table: 0x20, entrySize: 0x2e, flags: 8, offset: 16, size: 20, link: 24, symbol: 16, value: 4, info: 12 },
  8: { table: 0x28, entrySize: 0x3a, flags: 8, offset: 24, size: 32, link: 40, symbol: 24, value: 8, info: 4 },
} as const;

/** The symbols of an ELF file, a System.map or a copy of /proc/kallsyms, in order of address. */
export function readSymbols(file: NamedBytes): KernelSymbol[] {
  const symbols = hasMagic(file.bytes, 0, '\x7fELF') ? readElf(file) : readMap(file);
  if (!symbols.some(({ isCode, address }) => isCode && address > 0n)) {
    throw new InputError(
      `${file.name} names no function. --symbols takes a System.map or a vmlinux that is not stripped; Debian has them in the kernel's -dbg package.`,
    );
  }
  return symbols.sort((a, b) => (a.address < b.address ? -1 : Number(a.address > b.address)));
}

function readMap({ name, bytes }: NamedBytes): KernelSymbol[] {
  if (hasMagic(bytes, 0x202, 'HdrS')) return [];
  const lines = decodeText(name, bytes).matchAll(/^[ \t]*([0-9a-f]{8,16})[ \t]+(\w)[ \t]+(\S+)/gim);
  return Array.from(lines, ([, digits, type, name]) => ({
    name,
    address: BigInt(`0x${digits}`),
    isCode: 'tTwW'.includes(type),
  }));
}

function readElf({ name, bytes }: NamedBytes): KernelSymbol[] {
  try {
    return elfSymbols(bytes);
  } catch (error) {
    if (error instanceof RangeError)
      throw new InputError(`${name} is a damaged ELF file: its tables run past its end.`);
    throw error;
  }
}

function elfSymbols(bytes: Uint8Array): KernelSymbol[] {
  const view = viewOf(bytes);
  const word = bytes[4] === 2 ? 8 : 4;
  const at = ELF[word];
  const number = (offset: number): number => Number(wordAt(view, offset, word));
  const sections = Array.from({ length: view.getUint16(at.entrySize + 2, true) }, (_, index) => {
    const header = number(at.table) + index * view.getUint16(at.entrySize, true);
    return {
      type: view.getUint32(header + 4, true),
      isCode: (view.getUint32(header + at.flags, true) & SHF_EXECINSTR) !== 0,
      start: number(header + at.offset),
      end: number(header + at.offset) + number(header + at.size),
      link: view.getUint32(header + at.link, true),
    };
  });
  const table = sections.find(({ type }) => type === SHT_SYMTAB);
  const strings = table && sections[table.link];
  if (!table || !strings) return [];

  const decoder = new TextDecoder();
  const symbols: KernelSymbol[] = [];
  for (let entry = table.start; entry < table.end; entry += at.symbol) {
    const start = strings.start + view.getUint32(entry, true);
    const section = sections[view.getUint16(entry + at.info + 2, true)];
    if (!section?.type || !bytes[start] || (view.getUint8(entry + at.info) & 0xf) > STT_FUNC) continue;
    const name = decoder.decode(bytes.subarray(start, bytes.indexOf(0, start)));
    symbols.push({ name, address: wordAt(view, entry + at.value, word), isCode: section.isCode });
  }
  return symbols;
}
