/** `--coverage`: notes which instructions of the ELF files run, and turns that into lines and functions. */
import { type ElfSymbol, ET, isElfFile, readElfSymbols, readProgramHeaders, STT } from '../../../bios/elf.js';
import type { NamedBytes } from '../../../bios/firmware.js';
import { InputError } from '../../../common/input-error.js';
import { PAGE } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { CodeFile } from './code-file.js';
import { CodeMap } from './code-map.js';
import { LineTable } from './dwarf/lines.js';
import { BadDwarf } from './dwarf/reader.js';
import { DebugSections } from './dwarf/sections.js';
import { type SourceCoverage, Tracefile } from './lcov.js';

/** The bits that are kept for each byte of code. */
const HAS_RUN = 1;
const STARTS_FUNCTION = 2;
/** Linux's padding before a function, and a function's cold part. */
const NOT_A_FUNCTION = /^__(pfx|cfi)_|\.cold\b/;
/** A clone such as `parse.isra.0` counts as the function that it was made from. */
const CLONE_SUFFIX = /(?<=.)\..*/s;

interface CoveredFile {
  code: CodeFile;
  table: LineTable;
  symbols: Iterable<ElfSymbol>;
  /** The `HAS_RUN` and `STARTS_FUNCTION` bits for each byte of the code. */
  marks: Uint8Array;
  hasRun: boolean;
}

function readingDwarf<Result>(file: NamedBytes, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof BadDwarf)) throw error;
    throw new InputError(`--coverage cannot read the DWARF of ${file.name}: ${error.message}.`);
  }
}

function openFile(file: NamedBytes): CoveredFile {
  const refuse = (why: string): never => {
    throw new InputError(`--coverage cannot use ${file.name}: ${why}.`);
  };
  if (!isElfFile(file)) refuse('it is not an ELF file. Give --symbols a vmlinux with debug information');
  const { type } = readProgramHeaders(file);
  if (type !== ET.EXEC && type !== ET.DYN)
    refuse('it is a module or an object file, and only linked programs are covered');
  const code = new CodeFile(file);
  if (code.sections.length === 0)
    refuse('it has no code. Give the file from before it was split, or join it with eu-unstrip');
  const sections = new DebugSections(file);
  if (sections.bytes('.debug_line').length === 0)
    refuse('it has no DWARF. Build it with -g, or with CONFIG_DEBUG_INFO');
  const symbols = readElfSymbols(file, STT.FUNC);
  return { code, symbols, table: new LineTable(sections), marks: new Uint8Array(code.bytes.length), hasRun: false };
}

/** The names of the functions, keyed by the offset of their first instruction in the code. */
function functionsOf({ code, symbols }: CoveredFile): Map<number, string> {
  const functions = new Map<number, string>();
  for (const { name, address } of symbols) {
    const offset = name && !NOT_A_FUNCTION.test(name) ? code.offsetOf(address) : undefined;
    if (offset !== undefined) functions.set(offset, name);
  }
  return functions;
}

function addLines(file: CoveredFile, tracefile: Tracefile): void {
  const { code, marks } = file;
  const functions = functionsOf(file);
  for (const offset of functions.keys()) marks[offset] |= STARTS_FUNCTION;
  file.table.visit<SourceCoverage>({
    file: (path) => tracefile.source(path),
    place: (address) => code.offsetOf(address),
    row(source, line, from, to) {
      if (marks[from] & STARTS_FUNCTION) {
        // The first row at a function's start gives the function's own line. Any later rows there belong to inlined
        // code.
        marks[from] &= ~STARTS_FUNCTION;
        const name = functions.get(from)?.replace(CLONE_SUFFIX, '') ?? '';
        const count = (source.functions.get(name)?.count ?? 0) | (marks[from] & HAS_RUN);
        source.functions.set(name, { line, count });
      }
      if (from >= to || source.countOf(line)) return;
      let seen = 0;
      for (let at = from, end = Math.min(to, marks.length); at < end; at++) seen |= marks[at];
      source.addToLine(line, seen & HAS_RUN);
    },
  });
}

export class Coverage {
  readonly #files: CoveredFile[];

  constructor(files: readonly NamedBytes[]) {
    this.#files = files.map((file) => readingDwarf(file, () => openFile(file)));
  }

  attach({ observers }: Core): void {
    const files = this.#files;
    const map = new CodeMap(
      files.map(({ code }) => code),
      observers.bytes,
    );
    observers.observeCode({
      hasRun(address, linear) {
        const span = map.find(address, linear);
        return !span || files[span.file].marks[span.shift + (address & (PAGE - 1))] !== 0;
      },
      onRun(address, linear) {
        const span = map.find(address, linear);
        if (!span) return;
        files[span.file].marks[span.shift + (address & (PAGE - 1))] = HAS_RUN;
        files[span.file].hasRun = true;
      },
    });
  }

  /** Call it once, when the run has ended. */
  finish(warn: (line: string) => void): Uint8Array {
    const tracefile = new Tracefile();
    for (const file of this.#files) {
      const { name } = file.code.file;
      if (!file.hasRun)
        warn(`no code of ${name} ran, so all its lines count as 0. Is it from the build that was booted?`);
      readingDwarf(file.code.file, () => addLines(file, tracefile));
    }
    return tracefile.toBytes();
  }
}
