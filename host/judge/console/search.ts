import { InputError } from '../../../common/input-error.js';
import { plainText } from './plain-text.js';
import { NEWLINE, type Transcript } from './transcript.js';

export type Pattern = string | RegExp;

export interface Found {
  /** The matched text and its groups. */
  match: RegExpMatchArray;
  /** The transcript's position after it. */
  end: number;
}

/** Looks for one pattern in a growing transcript, in time linear in the text. */
export interface Search {
  /** Reads on to the transcript's end. `quiet` says that the guest has stopped printing, perhaps at a prompt. */
  advance(quiet: boolean): Found | undefined;
}

export function search(transcript: Transcript, pattern: Pattern, from: number): Search {
  const start = Math.max(from, transcript.start);
  return typeof pattern === 'string'
    ? new TextSearch(transcript, searchableText(pattern), start)
    : new RegexSearch(transcript, pattern, start);
}

export function searchableText(pattern: string): string {
  const text = plainText(pattern);
  if (text === '') {
    throw new InputError(
      `${describe(pattern)} cannot be looked for: colours and control codes are left out of matching.`,
    );
  }
  return text;
}

export function describe(pattern: Pattern): string {
  return typeof pattern === 'string' ? JSON.stringify(pattern) : String(pattern);
}

/** Knuth, Morris and Pratt. */
class TextSearch implements Search {
  /** For each matched length, that of the longest proper suffix which is also a prefix. */
  readonly #fallback = [0, 0];
  #matched = 0;

  constructor(
    private readonly transcript: Transcript,
    private readonly text: string,
    private position: number,
  ) {
    for (let index = 1; index < text.length; index++) {
      this.#fallback.push(this.#extend(this.#fallback[index], text.charCodeAt(index)));
    }
  }

  advance(): Found | undefined {
    while (this.position < this.transcript.end) {
      this.#matched = this.#extend(this.#matched, this.transcript.codeAt(this.position++));
      if (this.#matched === this.text.length) return { match: [this.text], end: this.position };
    }
    return undefined;
  }

  #extend(matched: number, code: number): number {
    let length = matched;
    while (length > 0 && this.text.charCodeAt(length) !== code) length = this.#fallback[length];
    return this.text.charCodeAt(length) === code ? length + 1 : 0;
  }
}

/** The longest match that is sure to be found. */
const REACH = 2048;
/** A pattern that names a newline, or whose dot takes one, is shown the lines before the last as well. */
const SPANS_LINES = /\\n|\\s\\S|\\S\\s|\[\^\]/;

/**
 * A pattern is tried when a line ends or the guest goes quiet. Tried at each byte, `version (\S+)` would stop at the
 * version's first digit.
 */
class RegexSearch implements Search {
  readonly #regex: RegExp;
  readonly #spansLines: boolean;
  #position: number;
  #triedTo: number;

  constructor(
    private readonly transcript: Transcript,
    pattern: RegExp,
    private readonly from: number,
  ) {
    const source = pattern.source.replace(/\\r\??(?=\\n)/g, '');
    this.#regex = new RegExp(source, `${pattern.flags.replace(/[gmy]/g, '')}gm`);
    this.#spansLines = pattern.dotAll || SPANS_LINES.test(source.replaceAll('[^\\n]', ''));
    this.#position = this.#triedTo = from;
  }

  advance(quiet: boolean): Found | undefined {
    const { transcript } = this;
    while (this.#position < transcript.end) {
      const lineEnded = transcript.codeAt(this.#position++) === NEWLINE;
      const found = (lineEnded || this.#position - this.#triedTo >= REACH) && this.#attempt(lineEnded);
      if (found) return found;
    }
    return quiet && this.#triedTo < this.#position ? this.#attempt(false) : undefined;
  }

  #attempt(lineEnded: boolean): Found | undefined {
    const { transcript } = this;
    const end = lineEnded && !this.#spansLines ? this.#position - 1 : this.#position;
    const last = this.#spansLines ? Math.max(transcript.start, end - REACH) : end;
    const start = transcript.lineStart(last, 2 * REACH);
    this.#triedTo = this.#position;
    this.#regex.lastIndex = Math.max(0, this.from - start);
    const match = this.#regex.exec(transcript.slice(start, end));
    return match ? { match, end: start + match.index + match[0].length } : undefined;
  }
}
