import { PlainTextFilter } from './plain-text.js';

/** How many of the latest characters a transcript keeps. */
export const TRANSCRIPT_LIMIT = 2 ** 22;
export const NEWLINE = 0x0a;

/**
 * Two streams share the console. printk polls the UART, while a program's output goes through a tty, which uses the
 * transmit interrupt. Firmware and small kernels also poll, so all of their output counts as `kernel`.
 */
export type Stream = 'kernel' | 'program';
export const STREAMS: readonly Stream[] = ['kernel', 'program'];

const EXCERPT_CHARACTERS = 131_072;
const EXCERPT_LINE_LIMIT = 500;
/** How many arguments one call of `String.fromCharCode` is given. */
const ARGUMENT_LIMIT = 8192;

/** The console as plain text, in bounded memory. A position counts characters from the start of the run. */
export class Transcript {
  /**
   * The characters, and the stream of each. Both buffers double in size up to the limit, and then become ring buffers.
   */
  #codes = new Uint16Array(4096);
  #streams = new Uint8Array(4096);
  #end = 0;
  /** One filter per stream, as a printk can land inside a program's escape sequence or UTF-8 character. */
  readonly #filters: Record<Stream, PlainTextFilter>;

  /** For `drawsCursorMoves`, see `PlainTextFilter`. */
  constructor({ drawsCursorMoves = false } = {}) {
    this.#filters = {
      kernel: new PlainTextFilter((code) => this.#append(code, 0), drawsCursorMoves),
      program: new PlainTextFilter((code) => this.#append(code, 1), drawsCursorMoves),
    };
  }

  /** The oldest position that is still held. */
  get start(): number {
    return Math.max(0, this.#end - TRANSCRIPT_LIMIT);
  }

  get end(): number {
    return this.#end;
  }

  push(byte: number, stream: Stream = 'kernel'): void {
    this.#filters[stream].push(byte);
  }

  /** Appends a character that is already decoded and needs no filtering. */
  append(code: number, stream: Stream): void {
    this.#append(code, STREAMS.indexOf(stream));
  }

  codeAt(position: number): number {
    return this.#codes[position % TRANSCRIPT_LIMIT];
  }

  streamAt(position: number): Stream {
    return STREAMS[this.#streams[position % TRANSCRIPT_LIMIT]];
  }

  /** The text of a range, as far as it is still held. With `stream`, only the characters of that stream. */
  slice(from: number, to = this.#end, stream?: Stream): string {
    let text = '';
    for (let position = Math.max(from, this.start); position < to; ) {
      const offset = position % TRANSCRIPT_LIMIT;
      const part = this.#codes.subarray(offset, offset + Math.min(to - position, ARGUMENT_LIMIT));
      const wanted = stream ? part.filter((_, index) => this.streamAt(offset + index) === stream) : part;
      text += Reflect.apply(String.fromCharCode, undefined, wanted);
      position += part.length;
    }
    return text;
  }

  /** The last `count` lines before `end` that are not blank. */
  tail(count: number, end = this.#end): string[] {
    return this.#lines(end - EXCERPT_CHARACTERS, end).slice(-count);
  }

  /** The first `count` lines from `start` that are not blank. */
  head(count: number, start: number): string[] {
    return this.#lines(start, Math.min(start + EXCERPT_CHARACTERS, this.#end)).slice(0, count);
  }

  /** The non-blank lines of a range. Of a very long line, only the end is kept. */
  #lines(from: number, to: number): string[] {
    return this.slice(from, to)
      .split('\n')
      .map((line) => line.trimEnd())
      .filter(Boolean)
      .map((line) => (line.length > EXCERPT_LINE_LIMIT ? `...${line.slice(-EXCERPT_LINE_LIMIT)}` : line));
  }

  #append(code: number, streamIndex: number): void {
    if (this.#end === this.#codes.length && this.#end < TRANSCRIPT_LIMIT) {
      const [codes, streams] = [this.#codes, this.#streams];
      this.#codes = new Uint16Array(2 * codes.length);
      this.#streams = new Uint8Array(2 * codes.length);
      this.#codes.set(codes);
      this.#streams.set(streams);
    }
    const offset = this.#end++ % TRANSCRIPT_LIMIT;
    this.#codes[offset] = code;
    this.#streams[offset] = streamIndex;
  }
}
