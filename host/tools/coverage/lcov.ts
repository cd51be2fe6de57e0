/** The tracefile format of lcov, as its geninfo(1) describes it. A count is the number of runs that reached a line. */

/** These two replace the characters that the format cannot escape: line breaks, and commas in a function's name. */
const plainPath = (path: string): string => path.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, '?');
const plainName = (name: string): string => name.replace(/[,\p{Cc}\p{Zl}\p{Zp}]/gu, '?');

const [D, A, COLON, COMMA, NEWLINE, ZERO, ONE] = Buffer.from('DA:,\n01');
const LONGEST_NUMBER = 10;

/** Builds text directly as bytes. A kernel's tracefile has too many lines to make a string of each. */
class TextWriter {
  bytes: Buffer;
  length = 0;

  constructor(expectedSize: number) {
    this.bytes = Buffer.alloc(expectedSize);
  }

  text(text: string): void {
    this.#reserve(3 * text.length);
    this.length += this.bytes.write(text, this.length);
  }

  number(value: number): void {
    this.#reserve(LONGEST_NUMBER);
    this.length = this.#digits(this.length, value);
  }

  /** Writes `DA:line,count`, and returns the offset of the count. */
  line(line: number, count: number): number {
    this.#reserve(5 + 2 * LONGEST_NUMBER);
    const { bytes, length } = this;
    bytes[length] = D;
    bytes[length + 1] = A;
    bytes[length + 2] = COLON;
    const comma = this.#digits(length + 3, line);
    bytes[comma] = COMMA;
    const end = this.#digits(comma + 1, count);
    bytes[end] = NEWLINE;
    this.length = end + 1;
    return comma + 1;
  }

  copy(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  #digits(start: number, value: number): number {
    let end = start + 1;
    for (let limit = 10; value >= limit; limit *= 10) end++;
    for (let at = end - 1, rest = value; at >= start; at--, rest = (rest / 10) | 0) this.bytes[at] = ZERO + (rest % 10);
    return end;
  }

  #reserve(size: number): void {
    if (this.length + size <= this.bytes.length) return;
    const larger = Buffer.alloc(2 * (this.length + size));
    larger.set(this.bytes);
    this.bytes = larger;
  }
}

/**
 * A tracefile that lacks only its totals of functions hit (FNH) and lines hit (LH). It is plain data, so it can pass
 * between threads.
 */
export interface Draft {
  text: Uint8Array;
  /**
   * The offsets in `text` at which a total belongs, in order. The total at one gap covers the counts between the
   * previous gap and that one.
   */
  gaps: Int32Array;
  totals: Int32Array;
}

/** Turns the count at this offset from 0 into 1. Offset 0 holds no count, and is ignored. */
export function markAsHit({ text, gaps, totals }: Draft, offset: number): void {
  if (text[offset] !== ZERO) return;
  text[offset] = ONE;
  let low = 0;
  for (let high = gaps.length - 1; low < high; ) {
    const middle = (low + high) >> 1;
    if (gaps[middle] > offset) high = middle;
    else low = middle + 1;
  }
  totals[low]++;
}

export function completeDraft({ text, gaps, totals }: Draft): Uint8Array {
  const writer = new TextWriter(text.length + LONGEST_NUMBER * (gaps.length + 1));
  for (let index = 0; index <= gaps.length; index++) {
    writer.copy(text.subarray(gaps[index - 1] ?? 0, gaps[index]));
    if (index < gaps.length) writer.number(totals[index]);
  }
  return writer.bytes.subarray(0, writer.length);
}

/** The counters of one source file. */
export class Source {
  readonly functions = new Map<string, { line: number; counter: number }>();
  /** The counter of each line, by line number. A line with no code has 0. */
  lines = new Int32Array(0);
}

/** A tracefile under construction. Each line and each function has a counter, and the counters are numbered from 1. */
export class Tracefile {
  readonly #sources = new Map<string, Source>();
  /** The count of each counter. Counters beyond the end of the array are 0. */
  readonly #counts: number[] = [];
  #lastCounter = 0;

  source(path: string): Source {
    let source = this.#sources.get(path);
    if (!source) {
      source = new Source();
      this.#sources.set(path, source);
    }
    return source;
  }

  counterOfLine(source: Source, line: number): number {
    if (line >= source.lines.length) {
      const longer = new Int32Array(2 * line + 16);
      longer.set(source.lines);
      source.lines = longer;
    }
    source.lines[line] ||= ++this.#lastCounter;
    return source.lines[line];
  }

  /** Returns a function's counter. If the function is already known, it keeps its counter and gets the new line. */
  counterOfFunction({ functions }: Source, name: string, line: number): number {
    const counter = functions.get(name)?.counter ?? ++this.#lastCounter;
    functions.set(name, { line, counter });
    return counter;
  }

  /** Adds the counts of a file that `toBytes` has written. */
  add(text: string): void {
    let source = new Source();
    const count = (counter: number, more: number): void => {
      while (this.#counts.length <= counter) this.#counts.push(0);
      this.#counts[counter] += more;
    };
    for (const [, path, key, number, value] of text.matchAll(/^(?:SF:([^\n]*)|(DA|FN|FNDA):(\d+),([^\n]*))/gm)) {
      if (path !== undefined) source = this.source(path);
      else if (key === 'DA') count(this.counterOfLine(source, Number(number)), Number(value));
      else {
        const counter = source.functions.get(value)?.counter ?? this.counterOfFunction(source, value, Number(number));
        if (key === 'FNDA') count(counter, Number(number));
      }
    }
  }

  /**
   * Writes the tracefile as a `Draft`. Sources come in order of path, so that equal coverage gives an equal file.
   * `offsets` says where each counter's count is in the text. The offset is 0 for a function whose source file has no
   * lines, as such a file is left out.
   */
  draft(): { draft: Draft; offsets: Int32Array } {
    const writer = new TextWriter(16 * this.#lastCounter);
    const offsets = new Int32Array(this.#lastCounter + 1);
    const counts = new Int32Array(offsets.length);
    counts.set(this.#counts);
    const gaps: number[] = [];
    const totals: number[] = [];
    for (const path of [...this.#sources.keys()].sort()) {
      const source = this.source(path);
      if (source.lines.length === 0) continue;
      writer.text(`TN:\nSF:${plainPath(path)}\n`);
      totals.push(writeFunctions(writer, source, counts, offsets));
      gaps.push(writer.length);
      writer.text('\n');
      totals.push(writeLines(writer, source, counts, offsets));
      gaps.push(writer.length);
      writer.text('\nend_of_record\n');
    }
    const text = writer.bytes.subarray(0, writer.length);
    return { draft: { text, gaps: Int32Array.from(gaps), totals: Int32Array.from(totals) }, offsets };
  }

  toBytes(): Uint8Array {
    return completeDraft(this.draft().draft);
  }
}

/** Writes a source's function records, up to and including "FNH:". Returns the total that belongs after that. */
function writeFunctions(writer: TextWriter, { functions }: Source, counts: Int32Array, offsets: Int32Array): number {
  const names = [...functions.keys()].sort();
  let places = '';
  let entries = '';
  let size = 0;
  let hits = 0;
  const counters = names.map((name) => {
    const { line, counter } = functions.get(name) ?? { line: 0, counter: 0 };
    const isPlain = /^\w*$/.test(name);
    const plain = isPlain ? name : plainName(name);
    const entry = `FNDA:${counts[counter]},${plain}\n`;
    places += `FN:${line},${plain}\n`;
    entries += entry;
    offsets[counter] = size + 'FNDA:'.length;
    size += isPlain ? entry.length : Buffer.byteLength(entry);
    if (counts[counter]) hits++;
    return counter;
  });
  writer.text(places);
  for (const counter of counters) offsets[counter] += writer.length;
  writer.text(`${entries}FNF:${names.length}\nFNH:`);
  return hits;
}

/** Writes a source's line records, up to and including "LH:". Returns the total that belongs after that. */
function writeLines(writer: TextWriter, { lines }: Source, counts: Int32Array, offsets: Int32Array): number {
  let found = 0;
  let hits = 0;
  for (let line = 0; line < lines.length; line++) {
    const counter = lines[line];
    if (counter === 0) continue;
    offsets[counter] = writer.line(line, counts[counter]);
    found++;
    if (counts[counter]) hits++;
  }
  writer.text(`LF:${found}\nLH:`);
  return hits;
}
