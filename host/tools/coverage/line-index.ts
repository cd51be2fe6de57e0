/**
 * The part of coverage that does not depend on the run: a tracefile in which all counts are 0, and the code that each
 * count stands for. Input and output are plain data, so another thread can do this work while the guest runs.
 */
import { decodeSymbols, STT, type SymbolTable } from '../../../bios/elf.js';
import { type CodeSection, placeOf } from './code-file.js';
import { type LineTable, type LineVisitor, visitLines } from './dwarf/lines.js';
import { BadDwarf } from './dwarf/reader.js';
import { type Draft, type Source, Tracefile } from './lcov.js';

/** Matches symbols that we do not count as functions: Linux's padding before a function, and a function's cold part. */
const NOT_A_FUNCTION = /^__(pfx|cfi)_|\.cold\b/;
export const RANGE_WORDS = 3;

export interface DebugInfo {
  sections: CodeSection[];
  codeSize: number;
  table: LineTable;
  symbols: SymbolTable | undefined;
}

export interface LineIndex {
  draft: Draft;
  /**
   * For each ELF file, a list of triples: the start and the end of a range of its code, and the offset in `draft.text`
   * of that range's count.
   */
  ranges: Int32Array[];
}

export interface DamagedFile {
  damagedFile: number;
  cause: string;
}

/**
 * Strips a suffix that GCC adds, so that a clone such as `parse.isra.0` counts as the function that it was made from.
 */
function withoutCloneSuffix(name: string): string {
  const dot = name.indexOf('.', 1);
  return dot < 0 ? name : name.slice(0, dot);
}

class RangeCollector implements LineVisitor<Source> {
  /** The triples of `LineIndex.ranges`. Until the draft is written, the third word holds a counter, not an offset. */
  #ranges: Int32Array;
  #length = 0;
  /**
   * Function names, keyed by the code offset of their first instruction. `#functionStarts` is a bitmap of the same
   * offsets, which is faster to test.
   */
  readonly #functions = new Map<number, string>();
  readonly #functionStarts: Uint8Array;

  constructor(
    private readonly info: DebugInfo,
    private readonly tracefile: Tracefile,
  ) {
    // Compilers spend more than 12 bytes of line program on each range, so an array of this size seldom has to grow.
    this.#ranges = new Int32Array(RANGE_WORDS * Math.ceil(info.table.programs.length / 12));
    this.#functionStarts = new Uint8Array(Math.ceil(info.codeSize / 8));
    for (const { name, address } of decodeSymbols(info.symbols, STT.FUNC)) {
      const place = name && !NOT_A_FUNCTION.test(name) ? this.place(address) : undefined;
      if (place === undefined) continue;
      this.#functions.set(place, name);
      this.#functionStarts[place >> 3] |= 1 << (place & 7);
    }
  }

  get ranges(): Int32Array {
    return this.#ranges.subarray(0, this.#length);
  }

  file(path: string): Source {
    return this.tracefile.source(path);
  }

  place(address: bigint): number | undefined {
    return placeOf(this.info.sections, address);
  }

  row(source: Source, line: number, from: number, to: number): void {
    const { codeSize } = this.info;
    if (from < codeSize && this.#functionStarts[from >> 3] & (1 << (from & 7))) this.#addFunction(source, line, from);
    if (from >= to) return;
    this.#add(Math.min(from, codeSize), Math.min(to, codeSize), this.tracefile.counterOfLine(source, line));
  }

  /**
   * Several rows of DWARF's line table may share a function's first address. The first has the function's own line, and
   * the others are for code that is inlined there. So only the first is used.
   */
  #addFunction(source: Source, line: number, place: number): void {
    this.#functionStarts[place >> 3] &= ~(1 << (place & 7));
    const name = withoutCloneSuffix(this.#functions.get(place) ?? '');
    this.#add(place, place + 1, this.tracefile.counterOfFunction(source, name, line));
  }

  #add(from: number, to: number, counter: number): void {
    const at = this.#length;
    if (at > 0 && this.#ranges[at - 1] === counter && this.#ranges[at - 2] === from) {
      this.#ranges[at - 2] = to;
      return;
    }
    if (at === this.#ranges.length) {
      const longer = new Int32Array(2 * at + RANGE_WORDS);
      longer.set(this.#ranges);
      this.#ranges = longer;
    }
    this.#ranges[at] = from;
    this.#ranges[at + 1] = to;
    this.#ranges[at + 2] = counter;
    this.#length += RANGE_WORDS;
  }
}

export function indexLines(files: readonly DebugInfo[]): LineIndex | DamagedFile {
  const tracefile = new Tracefile();
  const ranges: Int32Array[] = [];
  try {
    for (const info of files) {
      const collector = new RangeCollector(info, tracefile);
      visitLines(info.table, collector);
      ranges.push(collector.ranges);
    }
  } catch (error) {
    if (!(error instanceof BadDwarf)) throw error;
    return { damagedFile: ranges.length, cause: error.message };
  }
  const { draft, offsets } = tracefile.draft();
  for (const words of ranges) for (let at = 2; at < words.length; at += RANGE_WORDS) words[at] = offsets[words[at]];
  return { draft, ranges };
}
