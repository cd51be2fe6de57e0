import { isElfFile, readElfSymbols, SHF, STT } from '../../../bios/elf.js';
import type { NamedBytes } from '../../../bios/firmware.js';
import { hasSetupHeader } from '../../../bios/signatures.js';
import { InputError } from '../../../common/input-error.js';
import { decodeText } from '../../../common/text-file.js';

export interface KernelSymbol {
  name: string;
  address: bigint;
  isCode: boolean;
}

/** An address that lies more than this many bytes past the nearest symbol is taken to be in no function. */
const LONGEST_FUNCTION = 0x1_0000n;

/** The symbols of an ELF file, a System.map or a copy of /proc/kallsyms, in order of address. */
export function readSymbols(file: NamedBytes): KernelSymbol[] {
  return openSymbols(file)();
}

/**
 * Like `readSymbols`, but in two steps. This checks that the file has at least one code symbol, and returns a callback
 * that reads and sorts all the symbols.
 */
export function openSymbols(file: NamedBytes): () => KernelSymbol[] {
  const symbols = isElfFile(file) ? readElf(file) : readMap(file);
  for (const { isCode, address } of symbols) {
    if (isCode && address > 0n)
      return () => [...symbols].sort((a, b) => (a.address < b.address ? -1 : Number(a.address > b.address)));
  }
  throw new InputError(
    `${file.name} names no function. --symbols takes a System.map or a vmlinux that is not stripped; Debian has them in the kernel's -dbg package.`,
  );
}

/** The last symbol at or before an address. */
export function symbolBefore<Entry extends KernelSymbol>(symbols: Entry[], address: bigint): Entry | undefined {
  let [low, high] = [0, symbols.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (symbols[middle].address <= address) low = middle + 1;
    else high = middle;
  }
  return symbols[low - 1];
}

/** The symbol of the function that an address is in. */
export function functionAt(symbols: KernelSymbol[], address: bigint): KernelSymbol | undefined {
  const symbol = symbolBefore(symbols, address);
  return symbol?.isCode && address - symbol.address <= LONGEST_FUNCTION ? symbol : undefined;
}

function readMap({ name, bytes }: NamedBytes): KernelSymbol[] {
  if (hasSetupHeader(bytes)) return [];
  const lines = decodeText(name, bytes).matchAll(/^[ \t]*([0-9a-f]{8,16})[ \t]+(\w)[ \t]+(\S+)/gim);
  return Array.from(lines, ([, digits, type, name]) => ({
    name,
    address: BigInt(`0x${digits}`),
    isCode: 'tTwW'.includes(type),
  }));
}

function readElf(file: NamedBytes): Iterable<KernelSymbol> {
  const symbols = readElfSymbols(file);
  return {
    *[Symbol.iterator]() {
      for (const { name, address, type, section } of symbols) {
        if (name && section && type <= STT.FUNC) yield { name, address, isCode: (section.flags & SHF.EXECINSTR) !== 0 };
      }
    },
  };
}
