/** Names the function at a linear address: from the ELF files of `--symbols`, from a System.map, or from kallsyms. */
import { isElfFile, readElfSymbols, STT } from '../../../bios/elf.js';
import type { NamedBytes } from '../../../bios/firmware.js';
import { MIB, PAGE } from '../../../common/numbers.js';
import { findSlide } from '../../judge/linux/index.js';
import { functionAt, type KernelSymbol, readSymbols, symbolBefore } from '../../judge/report/symbols.js';
import type { Core } from '../../machine/core/core.js';
import { CodeFile } from '../coverage/code-file.js';
import { CodeMap } from '../coverage/code-map.js';
import type { GuestView } from './guest-view.js';
import { DIGIT_TOKENS, findKallsyms } from './kallsyms.js';

/**
 * How far from the running code, in each direction, we search for kallsyms. Most code lies below the table, but init
 * code lies above it.
 */
const KERNEL_REACH = 48 * MIB;
/** The lowest address at which Linux maps its code, for 32-bit and for 64-bit kernels. */
const KERNEL_START = { 32: 0x4000_0000n, 64: 0xffff_ffff_8000_0000n };

interface Named {
  name: string;
  /**
   * The offset from the start of the function. It is absent if the nearest symbol is an untyped label, which need not
   * be a function's start.
   */
  offset?: bigint;
}

/** A symbol of an ELF file. Its `address` is an offset in the file's code, not a virtual address. */
interface CodeSymbol extends KernelSymbol {
  isFunction: boolean;
}

/** The file's symbols, sorted. A label inside a function is left out, so that samples there get the function's name. */
function codeSymbolsOf(code: CodeFile): CodeSymbol[] {
  const symbols = [...readElfSymbols(code.file)].flatMap(({ name, address, size, type }) => {
    const offset = name && (type === STT.FUNC || type === STT.NOTYPE) ? code.offsetOf(address) : undefined;
    return offset === undefined ? [] : { name, offset, size, isFunction: type === STT.FUNC };
  });
  symbols.sort((a, b) => a.offset - b.offset || b.size - a.size);
  let end = 0;
  return symbols.flatMap(({ name, offset, size, isFunction }) => {
    if (offset < end) return [];
    end = offset + size;
    return { name, address: BigInt(offset), isCode: true, isFunction };
  });
}

export class Names {
  readonly #files: CodeFile[] = [];
  readonly #fileSymbols: CodeSymbol[][];
  readonly #map: CodeMap;
  /** The symbols of a file that holds no code, such as a System.map. Such a file cannot be matched against memory. */
  readonly #listed: KernelSymbol[] | undefined;
  /** The kernel's symbols, from `#listed` or else from kallsyms. */
  #kernel: { symbols: KernelSymbol[]; slide: bigint } | undefined;
  /** Some bytes of the kernel's memory. As long as they are unchanged, `#kernel` is taken to be still valid. */
  #witness: { address: bigint; bytes: Buffer } | undefined;
  #samplesWithoutKernel = 0;

  constructor(
    files: readonly NamedBytes[],
    private readonly core: Core,
    private readonly view: GuestView,
  ) {
    for (const file of files) {
      const code = isElfFile(file) ? new CodeFile(file) : undefined;
      if (code?.sections.length) this.#files.push(code);
      else this.#listed ??= readSymbols(file);
    }
    this.#fileSymbols = this.#files.map(codeSymbolsOf);
    this.#map = new CodeMap(this.#files, core.observers.bytes);
    this.#kernel = this.#listed && { symbols: this.#listed, slide: 0n };
  }

  find(linear: bigint): Named | undefined {
    const named = this.#findInFiles(linear);
    if (named || !this.#kernel) return named;
    const address = linear - this.#kernel.slide;
    const symbol = functionAt(this.#kernel.symbols, address);
    return symbol && { name: symbol.name, offset: address - symbol.address };
  }

  /**
   * Finds the running kernel's symbols, if they are not known yet. Call this before each sample. The search is slow, so
   * the number of samples between searches doubles after each failure.
   */
  lookForKernel(): void {
    const { cpu } = this.core;
    const [bits, rip] = [cpu.codeBits, cpu.get('rip')];
    if (bits === 16 || rip < KERNEL_START[bits] || cpu.privilegeLevel !== 0 || this.#findInFiles(rip)) return;
    const witness = this.#witness;
    if (witness?.bytes.equals(this.view.read(witness.address, witness.bytes.length))) return;
    const count = ++this.#samplesWithoutKernel;
    if (count & (count - 1)) return;
    if (this.#listed) this.#placeListed(this.#listed);
    else this.#readKallsyms(rip, bits);
    if (this.#witness !== witness) this.#samplesWithoutKernel = 0;
  }

  #findInFiles(linear: bigint): Named | undefined {
    const address = this.#files.length > 0 ? this.view.addressOf(linear) : 0;
    const span = address ? this.#map.find(address, linear) : undefined;
    if (!span) return undefined;
    const offset = BigInt(span.shift + (address & (PAGE - 1)));
    const symbol = symbolBefore(this.#fileSymbols[span.file], offset);
    return symbol && { name: symbol.name, offset: symbol.isFunction ? offset - symbol.address : undefined };
  }

  #placeListed(symbols: KernelSymbol[]): void {
    const found = findSlide(this.core, symbols);
    if (!found) return;
    this.#kernel = { symbols, slide: found.slide };
    this.#witness = { address: found.banner, bytes: Buffer.from(this.view.read(found.banner, 16)) };
  }

  #readKallsyms(rip: bigint, bits: 32 | 64): void {
    const start = (rip & ~BigInt(PAGE - 1)) - BigInt(KERNEL_REACH);
    const found = findKallsyms(this.view.read(start, 2 * KERNEL_REACH, true), bits === 64 ? 8 : 4);
    if (!found) return;
    this.#kernel = { symbols: found.symbols, slide: 0n };
    this.#witness = { address: start + BigInt(found.digits), bytes: DIGIT_TOKENS };
  }
}
