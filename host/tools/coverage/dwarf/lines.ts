/** Runs the line programs of .debug_line (DWARF 5, section 6.2), which map addresses to source lines. */
import { HeaderContext, type LineHeader, readLineHeader } from './line-header.js';
import { BadDwarf, Reader } from './reader.js';
import { type StringSection, Strings } from './strings.js';

const LNS = {
  extended: 0,
  copy: 1,
  advancePc: 2,
  advanceLine: 3,
  setFile: 4,
  setColumn: 5,
  negateStmt: 6,
  constAddPc: 8,
  fixedAdvancePc: 9,
};
const LNE = { endSequence: 1, setAddress: 2 };
const LAST_LINE = 10_000_000;

/** All that the line programs of a file need, as plain data. */
export interface LineTable {
  programs: Uint8Array;
  strings: Record<StringSection, Uint8Array>;
  /** Each unit's compilation folder, for DWARF before version 5. See `compilationFolders` in units.ts. */
  folders: Map<number, string> | undefined;
}

export interface LineVisitor<File> {
  /** Called once for each source file that a program's rows name. */
  file(path: string): File;
  /**
   * Converts an address to the code offset that is passed to `row`. If this returns undefined, the rows at that address
   * are skipped.
   */
  place(address: bigint): number | undefined;
  /**
   * Called for each row of the line table: the code from offset `from` up to `to` belongs to this line. The range is
   * empty if several rows have the same address.
   */
  row(file: File, line: number, from: number, to: number): void;
}

function runProgram<File>(unit: Reader, header: LineHeader, visitor: LineVisitor<File>): void {
  const { minimumLength, lineBase, lineRange, opcodeBase, operandCounts } = header;
  const files: (File | undefined)[] = new Array(header.fileCount).fill(undefined);
  const fileNumbered = (number: number): File | undefined => {
    if (number >= files.length) return undefined;
    if (files[number] === undefined) {
      const path = header.pathOf(number);
      if (path !== undefined) files[number] = visitor.file(path);
    }
    return files[number];
  };
  let place = 0;
  let isPlaced = false;
  let line = 1;
  let file = fileNumbered(1);
  // The previous row, whose range ends where the next row starts.
  let lastPlace = 0;
  let lastLine = 0;
  let lastFile: File | undefined;
  const { bytes, end } = unit;

  while (unit.at < end) {
    let { at } = unit;
    let opcode = bytes[at++];
    // `setColumn` and `negateStmt` make up half of the opcodes in a typical program and do not affect lines, so they
    // are skipped first.
    while ((opcode === LNS.setColumn || opcode === LNS.negateStmt) && opcode < opcodeBase) {
      if (opcode === LNS.setColumn) while (bytes[at++] >= 0x80);
      if (at >= end) return;
      opcode = bytes[at++];
    }
    unit.at = at;
    let endsSequence = false;
    if (opcode >= opcodeBase) {
      const advance = ((opcode - opcodeBase) / lineRange) | 0;
      place += minimumLength * advance;
      line += lineBase + opcode - opcodeBase - advance * lineRange;
    } else if (opcode === LNS.extended) {
      const length = unit.leb();
      const next = unit.at + length;
      const extended = unit.byte();
      if (extended === LNE.setAddress) {
        const found = visitor.place(unit.address(length - 1));
        // An address just past the end of a section has no offset, so we use the previous offset plus 1. That is
        // harmless, as such an address only ends a sequence.
        place = found ?? place + 1;
        isPlaced = found !== undefined;
      }
      unit.at = next;
      endsSequence = extended === LNE.endSequence;
      if (!endsSequence) continue;
    } else if (opcode !== LNS.copy) {
      if (opcode === LNS.advancePc) place += minimumLength * unit.leb();
      else if (opcode === LNS.advanceLine) line += unit.leb(true);
      else if (opcode === LNS.setFile) file = fileNumbered(unit.leb());
      else if (opcode === LNS.constAddPc) place += minimumLength * (((255 - opcodeBase) / lineRange) | 0);
      else if (opcode === LNS.fixedAdvancePc) place += unit.unsigned(2);
      else for (let count = operandCounts[opcode - 1]; count > 0; count--) unit.leb();
      continue;
    }
    if (line > LAST_LINE) throw new BadDwarf(`it has a line number above ${LAST_LINE}`);
    // Line 0 marks code that belongs to no line.
    if (lastFile !== undefined && lastLine > 0) visitor.row(lastFile, lastLine, lastPlace, place);
    lastFile = isPlaced && !endsSequence ? file : undefined;
    lastLine = line;
    lastPlace = place;
    if (!endsSequence) continue;
    isPlaced = false;
    line = 1;
    file = fileNumbered(1);
  }
}

export function visitLines<File>({ programs, strings, folders }: LineTable, visitor: LineVisitor<File>): void {
  const context = new HeaderContext(new Strings(strings));
  for (const section = new Reader(programs); !section.isAtEnd; ) {
    const compiledIn = folders?.get(section.at);
    const unit = section.unit();
    runProgram(unit, readLineHeader(unit, context, compiledIn), visitor);
  }
}
