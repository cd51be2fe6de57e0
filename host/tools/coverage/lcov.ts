/** The tracefile format of lcov, as its geninfo(1) describes it. A count is the number of runs that reached a line. */
import { concat } from '../../../common/bytes.js';

/** The format has no way to escape a line break, or a comma in a function's name. */
const plainPath = (path: string): string => path.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, '?');
const plainName = (name: string): string => name.replace(/[,\p{Cc}\p{Zl}\p{Zp}]/gu, '?');

const [D, A, COLON, COMMA, NEWLINE, ZERO] = Buffer.from('DA:,\n0');
const LONGEST_LINE = 32;
let scratch: Uint8Array = new Uint8Array(1 << 16);

function writeNumber(at: number, value: number): number {
  const end = value >= 10 ? writeNumber(at, (value / 10) | 0) : at;
  scratch[end] = ZERO + (value % 10);
  return end + 1;
}

/**
 * Writes `DA:line,count` to `scratch`, and returns the end offset. A kernel has too many lines to build a string for
 * each.
 */
function writeLine(start: number, line: number, count: number): number {
  if (start + LONGEST_LINE > scratch.length) scratch = concat([scratch, scratch]);
  scratch[start] = D;
  scratch[start + 1] = A;
  scratch[start + 2] = COLON;
  const comma = writeNumber(start + 3, line);
  scratch[comma] = COMMA;
  const end = writeNumber(comma + 1, count);
  scratch[end] = NEWLINE;
  return end + 1;
}

export class SourceCoverage {
  readonly functions = new Map<string, { line: number; count: number }>();
  /** For each line number, its count plus 1, or 0 if the line has no code. */
  #lines = new Uint16Array(0);

  countOf(line: number): number {
    return line < this.#lines.length && this.#lines[line] ? this.#lines[line] - 1 : 0;
  }

  /** A count of 0 only notes that the line has code. */
  addToLine(line: number, count: number): void {
    if (line >= this.#lines.length) {
      const longer = new Uint16Array(2 * line + 256);
      longer.set(this.#lines);
      this.#lines = longer;
    }
    this.#lines[line] = (this.#lines[line] || 1) + count;
  }

  /** The record of this file. It is empty if no line has code. */
  record(path: string): Uint8Array[] {
    const counts = this.#lines;
    let found = 0;
    let hit = 0;
    let length = 0;
    for (let line = 0; line < counts.length; line++) {
      if (counts[line] === 0) continue;
      found++;
      if (counts[line] > 1) hit++;
      length = writeLine(length, line, counts[line] - 1);
    }
    if (found === 0) return [];
    const functions = [...this.functions.keys()].sort();
    let names = '';
    let entries = '';
    let entered = 0;
    for (const name of functions) {
      const { line, count } = this.functions.get(name) ?? { line: 0, count: 0 };
      const plain = plainName(name);
      names += `FN:${line},${plain}\n`;
      entries += `FNDA:${count},${plain}\n`;
      if (count) entered++;
    }
    const head = `TN:\nSF:${plainPath(path)}\n${names}${entries}FNF:${functions.length}\nFNH:${entered}\n`;
    return [Buffer.from(head), scratch.slice(0, length), Buffer.from(`LF:${found}\nLH:${hit}\nend_of_record\n`)];
  }
}

export class Tracefile {
  readonly #sources = new Map<string, SourceCoverage>();

  source(path: string): SourceCoverage {
    let source = this.#sources.get(path);
    if (!source) {
      source = new SourceCoverage();
      this.#sources.set(path, source);
    }
    return source;
  }

  /** Adds the counts of a file that `toBytes` has written. */
  add(text: string): void {
    let source = new SourceCoverage();
    for (const [, path, key, number, value] of text.matchAll(/^(?:SF:([^\n]*)|(DA|FN|FNDA):(\d+),([^\n]*))/gm)) {
      if (path !== undefined) source = this.source(path);
      else if (key === 'DA') source.addToLine(Number(number), Number(value));
      else {
        const entry = source.functions.get(value) ?? { line: Number(number), count: 0 };
        if (key === 'FNDA') entry.count += Number(number);
        source.functions.set(value, entry);
      }
    }
  }

  /** In order of path, so that equal coverage gives an equal file. */
  toBytes(): Uint8Array {
    const sources = [...this.#sources].sort(([a], [b]) => (a < b ? -1 : 1));
    return concat(sources.flatMap(([path, source]) => source.record(path)));
  }
}
