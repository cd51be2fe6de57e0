/** Runs the line programs of .debug_line (6.2), which map addresses to source lines. */
import { type LineHeader, readLineHeader } from './line-header.js';
import { BadDwarf, Reader } from './reader.js';
import type { DebugSections } from './sections.js';
import { compilationFolders } from './units.js';

const LNS = { extended: 0, copy: 1, advancePc: 2, advanceLine: 3, setFile: 4, constAddPc: 8, fixedAdvancePc: 9 };
const LNE = { endSequence: 1, setAddress: 2 };

export interface LineVisitor<File> {
  /** Called once for each source file that a program's rows name. */
  file(path: string): File;
  /** Turns an address into the number that `row` gets in its place. Rows at an address that has none are left out. */
  place(address: bigint): number | undefined;
  /** The code from `from` up to `to` belongs to this line. The range is empty where several rows have one address. */
  row(file: File, line: number, from: number, to: number): void;
}

function runProgram<File>(unit: Reader, header: LineHeader, visitor: LineVisitor<File>): void {
  const { minimumLength, lineBase, lineRange, opcodeBase, operandCounts } = header;
  const files = new Map<number, File | undefined>();
  const fileNumbered = (number: number): File | undefined => {
    if (!files.has(number)) {
      const path = header.pathOf(number);
      files.set(number, path === undefined ? undefined : visitor.file(path));
    }
    return files.get(number);
  };
  let [place, isPlaced, line, file] = [0, false, 1, fileNumbered(1)];
  // The row before, whose range ends where the next row starts.
  let [lastPlace, lastLine, lastFile] = [0, 0, undefined as File | undefined];

  while (!unit.isAtEnd) {
    const opcode = unit.byte();
    let endsSequence = false;
    if (opcode >= opcodeBase) {
      place += minimumLength * (((opcode - opcodeBase) / lineRange) | 0);
      line += lineBase + ((opcode - opcodeBase) % lineRange);
    } else if (opcode === LNS.extended) {
      const length = unit.leb();
      const end = unit.at + length;
      const extended = unit.byte();
      if (extended === LNE.setAddress) {
        const found = visitor.place(unit.address(length - 1));
        // An address at the very end of a section has no place, but it only ever ends a sequence.
        [place, isPlaced] = [found ?? place + 1, found !== undefined];
      }
      unit.at = end;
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
    // Line 0 marks code that belongs to no line.
    if (lastFile !== undefined && lastLine > 0) visitor.row(lastFile, lastLine, lastPlace, place);
    lastFile = isPlaced && !endsSequence ? file : undefined;
    lastLine = line;
    lastPlace = place;
    if (endsSequence) [isPlaced, line, file] = [false, 1, fileNumbered(1)];
  }
}

/** A quick check of each program's length and version, so that most faults show before a run and not after it. */
export function checkLinePrograms(sections: DebugSections): void {
  const section = new Reader(sections('.debug_line'));
  if (section.isAtEnd) throw new BadDwarf('there is no .debug_line section');
  while (!section.isAtEnd) section.unit().version();
}

export function visitLines<File>(sections: DebugSections, visitor: LineVisitor<File>): void {
  let folders: Map<number, string> | undefined;
  for (const section = new Reader(sections('.debug_line')); !section.isAtEnd; ) {
    const offset = section.at;
    const unit = section.unit();
    const compiledIn = (): string => {
      folders ??= compilationFolders(sections);
      return folders.get(offset) ?? '';
    };
    runProgram(unit, readLineHeader(unit, sections, compiledIn), visitor);
  }
}
