import { PlainTextFilter } from './plain-text.js';

/** How many characters back a transcript remembers. */
export const TRANSCRIPT_LIMIT = 2 ** 22;
export const NEWLINE = 0x0a;

const TAIL_CHARACTERS = 32_768;
const TAIL_LINE_LIMIT = 500;
const ARGUMENT_LIMIT = 8192;

/** The console as plain text, in bounded memory. A position counts characters from the start of the run. */
export class Transcript {
  /** Doubles up to the limit, and then wraps. */
  #ring = new Uint16Array(4096);
  #end = 0;
  readonly #filter = new PlainTextFilter((code) => {
    if (this.#end === this.#ring.length && this.#end < TRANSCRIPT_LIMIT) {
      const full = this.#ring;
      this.#ring = new Uint16Array(2 * full.length);
      this.#ring.set(full);
    }
    this.#ring[this.#end++ % TRANSCRIPT_LIMIT] = code;
  });

  /** The oldest position that is still held. */
  get start(): number {
    return Math.max(0, this.#end - TRANSCRIPT_LIMIT);
  }

  get end(): number {
    return this.#end;
  }

  push(byte: number): void {
    this.#filter.push(byte);
  }

  codeAt(position: number): number {
    return this.#ring[position % TRANSCRIPT_LIMIT];
  }

  /** What is still held of the range. */
  slice(from: number, to = this.#end): string {
    let text = '';
    for (let position = Math.max(from, this.start); position < to; ) {
      const offset = position % TRANSCRIPT_LIMIT;
      const part = this.#ring.subarray(offset, offset + Math.min(to - position, ARGUMENT_LIMIT));
      text += Reflect.apply(String.fromCharCode, undefined, part);
      position += part.length;
    }
    return text;
  }

  /** Where the line that `position` is in begins, looking back at most `limit` characters. */
  lineStart(position: number, limit: number): number {
    const earliest = Math.max(this.start, position - limit);
    let start = position;
    while (start > earliest && this.codeAt(start - 1) !== NEWLINE) start--;
    return start;
  }

  /** The last lines that are not blank. Of a very long one, only its end. */
  tail(count: number): string[] {
    return this.slice(this.#end - TAIL_CHARACTERS)
      .split('\n')
      .map((line) => line.trimEnd())
      .filter(Boolean)
      .slice(-count)
      .map((line) => (line.length > TAIL_LINE_LIMIT ? `...${line.slice(-TAIL_LINE_LIMIT)}` : line));
  }
}
