/** The header of a line program (6.2.4). */
import { posix } from 'node:path';
import { FORM, readValue, textOf, type Value } from './forms.js';
import { BadDwarf, type Reader } from './reader.js';
import type { DebugSections } from './sections.js';

const LNCT_PATH = 1;
const LNCT_DIRECTORY_INDEX = 2;

interface Entry {
  name: Value;
  folder: Value;
}

export interface LineHeader {
  minimumLength: number;
  lineBase: number;
  lineRange: number;
  opcodeBase: number;
  /** The number of operands of each standard opcode, from opcode 1. */
  operandCounts: number[];
  /** The path of a source file, by its number in the program. */
  pathOf(file: number): string | undefined;
}

/** A table of version 5, whose format is given before it. */
function readDescribedTable(unit: Reader, sections: DebugSections): Entry[] {
  const format = Array.from({ length: unit.byte() }, () => [unit.leb(), unit.leb()]);
  const count = unit.leb();
  if (count > unit.end - unit.at) throw new BadDwarf('a table of files is longer than its unit');
  return Array.from({ length: count }, () => {
    const entry: Entry = { name: undefined, folder: 0 };
    for (const [content, form] of format) {
      const value = readValue(unit, form, sections);
      if (content === LNCT_PATH) entry.name = value;
      else if (content === LNCT_DIRECTORY_INDEX) entry.folder = value;
    }
    return entry;
  });
}

/** A table of versions 2 to 4, which is numbered from 1. A file has its folder, time and size after its name. */
function readPlainTable(unit: Reader, sections: DebugSections, zeroth: Value, numberCount: number): Entry[] {
  const entries: Entry[] = [{ name: zeroth, folder: 0 }];
  while (unit.bytes[unit.at] !== 0) {
    const name = unit.string();
    const [folder] = Array.from({ length: numberCount }, () => readValue(unit, FORM.udata, sections));
    entries.push({ name, folder });
  }
  unit.byte();
  return entries;
}

function resolve(folder: string, path: string): string {
  return /^([a-z]:)?[\\/]/i.test(path) ? path : posix.join(folder, path);
}

/** Leaves `unit` at the program's first opcode. `compiledIn` is only called before version 5. */
export function readLineHeader(unit: Reader, sections: DebugSections, compiledIn: () => string): LineHeader {
  const version = unit.version();
  // The sizes of an address and of a segment selector.
  if (version === 5) unit.unsigned(2);
  const programStart = unit.unsigned(unit.offsetSize) + unit.at;
  const minimumLength = unit.byte();
  // The operations per instruction, which is for VLIW machines, and the default of `is_stmt`.
  unit.unsigned(version >= 4 ? 2 : 1);
  const lineBase = (unit.byte() << 24) >> 24;
  const lineRange = unit.byte();
  const opcodeBase = unit.byte();
  if (lineRange === 0 || opcodeBase === 0) throw new BadDwarf('a line program has a range or an opcode base of 0');
  const operandCounts = Array.from({ length: opcodeBase - 1 }, () => unit.byte());
  const folders = version === 5 ? readDescribedTable(unit, sections) : readPlainTable(unit, sections, compiledIn, 0);
  const files = version === 5 ? readDescribedTable(unit, sections) : readPlainTable(unit, sections, undefined, 3);
  unit.at = programStart;

  const folderPaths: string[] = [];
  const folderPath = (index: number): string => {
    folderPaths[index] ??= resolve(index === 0 ? '' : folderPath(0), textOf(folders[index]?.name));
    return folderPaths[index];
  };
  const pathOf = (file: number): string | undefined => {
    const name = textOf(files[file]?.name);
    return name ? posix.normalize(resolve(folderPath(Number(files[file].folder)), name)) : undefined;
  };
  return { minimumLength, lineBase, lineRange, opcodeBase, operandCounts, pathOf };
}
