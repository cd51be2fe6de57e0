/** The header of a line program (DWARF 5, section 6.2.4). */
import { posix } from 'node:path';
import { FORM, readValue, type Value } from './forms.js';
import { BadDwarf, Reader } from './reader.js';
import type { Strings } from './strings.js';

const LNCT_PATH = 1;
const LNCT_DIRECTORY_INDEX = 2;

/** What each field of a table's entries holds, and its form. */
type Format = { content: number; form: number }[];

/** The table of folders or of files. Only the offset of each entry is kept, and an entry is decoded on demand. */
interface Table {
  format: Format;
  entries: (number | undefined)[];
}

/**
 * The fixed formats of folder and file entries in DWARF 2 to 4. A file's name is followed by its folder's index, its
 * time and its size.
 */
const PLAIN_FOLDER: Format = [{ content: LNCT_PATH, form: FORM.string }];
const PLAIN_FILE: Format = [
  ...PLAIN_FOLDER,
  ...[LNCT_DIRECTORY_INDEX, 3, 4].map((content) => ({ content, form: FORM.udata })),
];

export interface LineHeader {
  minimumLength: number;
  lineBase: number;
  lineRange: number;
  opcodeBase: number;
  /** The number of operands of each standard opcode, from opcode 1. */
  operandCounts: number[];
  /** All file numbers are below this. */
  fileCount: number;
  /** The path of a source file, by its number in the program. */
  pathOf(file: number): string | undefined;
}

/** Skips one entry of a table, and returns the offset at which the entry starts. */
function skipEntry(unit: Reader, format: Format): number {
  const start = unit.at;
  for (let field = 0; field < format.length; field++) readValue(unit, format[field].form);
  return start;
}

/** Reads a table of DWARF 5, which begins with the format of its entries. */
function readDescribedTable(unit: Reader): Table {
  const format = Array.from({ length: unit.byte() }, () => ({ content: unit.leb(), form: unit.leb() }));
  const count = unit.leb();
  if (count > unit.end - unit.at) throw new BadDwarf('a table of files is longer than its unit');
  const entries: number[] = [];
  while (entries.length < count) entries.push(skipEntry(unit, format));
  return { format, entries };
}

/** Reads a table of DWARF 2 to 4, whose entries are numbered from 1. */
function readPlainTable(unit: Reader, format: Format): Table {
  const entries: Table['entries'] = [undefined];
  while (unit.bytes[unit.at] !== 0) entries.push(skipEntry(unit, format));
  unit.byte();
  return { format, entries };
}

/** What the line program headers of one ELF file share. */
export class HeaderContext {
  /**
   * A cache of resolved paths, keyed by folder and then by name. Most compilation units name the same C header files.
   */
  readonly #paths = new Map<string, Map<string, string>>();

  constructor(readonly strings: Strings) {}

  resolve(folder: string, name: string): string {
    const paths = this.#paths.get(folder) ?? new Map<string, string>();
    const known = paths.get(name);
    if (known !== undefined) return known;
    const path = /^([a-z]:)?[\\/]/i.test(name) ? posix.normalize(name) : posix.join(folder, name);
    this.#paths.set(folder, paths.set(name, path));
    return path;
  }
}

/**
 * Reads the header, and leaves `unit` at the program's first opcode. `compiledIn` is the compilation folder. It is
 * needed before DWARF 5, where the header does not have it.
 */
export function readLineHeader(unit: Reader, context: HeaderContext, compiledIn = ''): LineHeader {
  const version = unit.version();
  // Skip the sizes of an address and of a segment selector.
  if (version === 5) unit.unsigned(2);
  const programStart = unit.unsigned(unit.offsetSize) + unit.at;
  const minimumLength = unit.byte();
  // Skip `maximum_operations_per_instruction` (from version 4, for VLIW machines) and `default_is_stmt`.
  unit.unsigned(version >= 4 ? 2 : 1);
  const lineBase = (unit.byte() << 24) >> 24;
  const lineRange = unit.byte();
  const opcodeBase = unit.byte();
  if (lineRange === 0 || opcodeBase === 0) throw new BadDwarf('a line program has a range or an opcode base of 0');
  const operandCounts = Array.from({ length: opcodeBase - 1 }, () => unit.byte());
  const folders = version === 5 ? readDescribedTable(unit) : readPlainTable(unit, PLAIN_FOLDER);
  const files = version === 5 ? readDescribedTable(unit) : readPlainTable(unit, PLAIN_FILE);
  unit.at = programStart;

  const reader = new Reader(unit.bytes, 0, unit.end);
  reader.offsetSize = unit.offsetSize;
  const field = ({ format, entries }: Table, index: number, wanted: number): Value => {
    const start = entries[index];
    if (start === undefined) return undefined;
    reader.at = start;
    for (let at = 0; at < format.length; at++) {
      if (format[at].content === wanted) return readValue(reader, format[at].form, context.strings);
      readValue(reader, format[at].form);
    }
    return undefined;
  };
  const root = String(field(folders, 0, LNCT_PATH) ?? compiledIn);
  const folderPaths = new Map([[0, root]]);
  const pathOf = (file: number): string | undefined => {
    const name = field(files, file, LNCT_PATH);
    if (!name) return undefined;
    const index = Number(field(files, file, LNCT_DIRECTORY_INDEX) ?? 0);
    const folder = folderPaths.get(index) ?? context.resolve(root, String(field(folders, index, LNCT_PATH) ?? ''));
    folderPaths.set(index, folder);
    return context.resolve(folder, String(name));
  };
  return { minimumLength, lineBase, lineRange, opcodeBase, operandCounts, fileCount: files.entries.length, pathOf };
}
