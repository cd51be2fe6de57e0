import { NEWLINE, STREAMS, type Stream, type Transcript } from './transcript.js';

/**
 * The longest line that is delivered whole. The longest printk record fits, with its prefix. A longer line is delivered
 * in pieces.
 */
const LINE_LIMIT = 1200;
/** Each piece of a long line repeats this much of the previous piece, so that a short phrase is never cut in two. */
const OVERLAP = 64;

export interface Line {
  /** The line's text, without the newline. A piece that continues a long line begins with "...". */
  text: string;
  stream: Stream;
  /** The position in the transcript of the line's first character. */
  start: number;
}

/**
 * Splits a growing transcript into lines, separately for each stream, and delivers them in the order in which they end.
 */
export class LineReader {
  #position = 0;
  readonly #open: Record<Stream, Line | undefined> = { kernel: undefined, program: undefined };

  constructor(
    private readonly transcript: Transcript,
    private readonly onLine: (line: Line) => void,
  ) {}

  /** The text of the line that a stream has begun and not yet ended. */
  unfinished(stream: Stream): string {
    return this.#open[stream]?.text ?? '';
  }

  /** Reads up to the transcript's end. */
  advance(): void {
    const { transcript } = this;
    for (; this.#position < transcript.end; this.#position++) {
      const code = transcript.codeAt(this.#position);
      const stream = transcript.streamAt(this.#position);
      this.#open[stream] ??= { text: '', stream, start: this.#position };
      const line = this.#open[stream];
      if (code !== NEWLINE) line.text += String.fromCharCode(code);
      if (code !== NEWLINE && line.text.length < LINE_LIMIT) continue;
      this.#open[stream] = code === NEWLINE ? undefined : { ...line, text: `...${line.text.slice(-OVERLAP)}` };
      this.onLine(line);
    }
  }

  /** Call when the guest will print no more. Delivers the lines that have no newline, the last with `rest` added. */
  finish(rest = ''): void {
    this.advance();
    const last = rest === '' ? undefined : this.#open[this.transcript.streamAt(this.#position - 1)];
    if (last) last.text += rest;
    for (const stream of STREAMS) {
      const line = this.#open[stream];
      this.#open[stream] = undefined;
      if (line) this.onLine(line);
    }
  }
}

/** The whole transcript, with each kernel line that interrupts a program's line moved in front of that line. */
export function untangledText(transcript: Transcript): string {
  const lines: string[] = [];
  const reader = new LineReader(transcript, ({ text }) => lines.push(text));
  reader.finish();
  return lines.join('\n');
}
