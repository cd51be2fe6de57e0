/** Runs the line programs of .debug_line (6.2), which map addresses to source lines. */
import { HeaderContext, type LineHeader, readLineHeader } from './line-header.js';
import { BadDwarf, Reader } from './reader.js';
import type { DebugSections } from './sections.js';
import { compilationFolders } from './units.js';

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

export interface LineVisitor<File> {
  /** Called once for each source file that a program's rows name. */
  file(path: string): File;
  /** Converts an address to the offset that is passed to `row`. If it returns undefined, the rows there are skipped. */
  place(address: bigint): number | undefined;
  /** The code from `from` up to `to` belongs to this line. The range is empty where several rows have one address. */
  row(file: File, line: number, from: number, to: number): void;
}

function runProgram<File>(unit: Reader, header: LineHeader, visitor: LineVisitor<File>): void {
  const { minimumLength, lineBase, lineRange, opcodeBase, operandCounts } = header;
  const files = new Map<number, File | undefined>();
  const fileNumbered = (number: number): File | undefined => {
    let found = files.get(number);
    if (found === undefined) {
      const path = header.pathOf(number);
      found = path === undefined ? undefined : visitor.file(path);
      files.set(number, found);
    }
    return found;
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
    const opcode = bytes[unit.at++];
    let endsSequence = false;
    if (opcode >= opcodeBase) {
      place += minimumLength * (((opcode - opcodeBase) / lineRange) | 0);
      line += lineBase + ((opcode - opcodeBase) % lineRange);
    } else if (opcode === LNS.setColumn) {
      // `setColumn` and `negateStmt` make up half of all opcodes and do not affect lines, so they are skipped first.
      while (bytes[unit.at++] >= 0x80);
      continue;
    } else if (opcode === LNS.negateStmt) continue;
    else if (opcode === LNS.extended) {
      const length = unit.leb();
      const next = unit.at + length;
      const extended = unit.byte();
      if (extended === LNE.setAddress) {
        const found = visitor.place(unit.address(length - 1));
        // An address at the very end of a section has no offset. That is harmless, as such an address only ends a
        // sequence.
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

export class LineTable {
  readonly #folders: Map<number, string> | undefined;

  /**
   * Checks each program's length and version, so that most errors in the file are reported before the run, not after.
   */
  constructor(private readonly sections: DebugSections) {
    let oldest = 5;
    for (const section = new Reader(sections.bytes('.debug_line')); !section.isAtEnd; ) {
      oldest = Math.min(oldest, section.unit().version());
    }
    if (oldest < 5) this.#folders = compilationFolders(sections);
    // Read this section now, as the file may be rebuilt during the run.
    sections.bytes('.debug_line_str');
  }

  visit<File>(visitor: LineVisitor<File>): void {
    const context = new HeaderContext(this.sections);
    for (const section = new Reader(this.sections.bytes('.debug_line')); !section.isAtEnd; ) {
      const compiledIn = this.#folders?.get(section.at);
      const unit = section.unit();
      runProgram(unit, readLineHeader(unit, context, compiledIn), visitor);
    }
  }
}
