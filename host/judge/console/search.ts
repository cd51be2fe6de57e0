import { InputError } from '../../../common/input-error.js';
import { BoundedRegex } from './bounded-regex.js';
import { plainText } from './plain-text.js';
import { NEWLINE, type Stream, type Transcript } from './transcript.js';

export type Pattern = string | RegExp;

/** The part of a transcript's interface that a search reads. */
export type SearchedText = Pick<Transcript, 'start' | 'end' | 'codeAt' | 'streamAt'>;

export interface Found {
  /** The matched text and its groups. */
  match: RegExpMatchArray;
  /** The position in the transcript just after the match. */
  end: number;
}

/**
 * Looks for one pattern in a growing transcript, in linear time. It searches each stream separately, so that a printk
 * inside a program's line cannot hide a match. It also searches both together, for a match that spans the two.
 */
export interface Search {
  /**
   * Reads up to the transcript's end, and returns the match if there is one. `quiet` is true if the guest has stopped
   * printing, perhaps at a prompt, so that an unfinished line is matched too.
   */
  advance(quiet: boolean): Found | undefined;
}

export function search(transcript: SearchedText, pattern: Pattern, from: number): Search {
  const start = Math.max(from, transcript.start);
  return typeof pattern === 'string'
    ? new TextSearch(transcript, searchableText(pattern), start)
    : new RegexSearch(transcript, pattern, start);
}

/** Returns a function that tests a single line for the pattern. It is for lines that are not in a transcript. */
export function lineMatcher(pattern: Pattern): (line: string) => boolean {
  if (typeof pattern === 'string') {
    const text = searchableText(pattern);
    return (line) => `${line}\n`.includes(text);
  }
  const regex = compile(pattern);
  return (line) => regex.exec(line) !== null;
}

/**
 * Matches a byte order mark (BOM) in a pattern that came from `$(cat file)`. The UTF-8 mark arrives as U+FEFF, and the
 * UTF-16 mark as two replacement characters.
 */
const LEADING_BOM = /^(?:\uFEFF|\uFFFD\uFFFD)+/;
/** Matches, in a regular expression's source, a carriage return at the end or before a final `$`. */
const TRAILING_RETURN = /(?<!\\)((?:\\\\)*)(?:\\r)+(?=\$?$)/;

export function searchableText(pattern: string): string {
  const text = plainText(pattern.replace(LEADING_BOM, ''));
  if (text === '') {
    throw new InputError(
      `${describe(pattern)} cannot be looked for: colours and control codes are left out of matching.`,
    );
  }
  return text;
}

/** The words that appear literally in a pattern, outside a regular expression's classes, escapes and counts. */
export function literalWords(pattern: Pattern): string[] {
  const literal =
    typeof pattern === 'string' ? pattern : pattern.source.replace(/\[(?:\\.|[^\]])*\]|\\\w|\{[\d,]*\}/g, ' ');
  return literal.match(/\w+/g) ?? [];
}

/**
 * Returns the matched text, reduced to its punctuation and the words that appear literally in the pattern. A word that
 * only a wildcard has matched is left out, as the user did not ask for it.
 */
export function spelledOut(pattern: Pattern, { match }: Found): string {
  if (typeof pattern === 'string') return match[0];
  const parts = literalWords(pattern).map((word) => word.toLowerCase());
  const isSpelledOut = (word: string): boolean =>
    parts.some((part) => part === word || (part.length > 2 && word.includes(part)));
  return match[0].replace(/\w+/g, (word) => (isSpelledOut(word.toLowerCase()) ? word : ''));
}

export function describe(pattern: Pattern): string {
  return typeof pattern === 'string' ? JSON.stringify(pattern) : String(pattern);
}

/** Searches for plain text with the Knuth-Morris-Pratt algorithm. */
class TextSearch implements Search {
  /** For each length of prefix, the length of its longest proper suffix that is also a prefix. */
  readonly #fallback = [0, 0];
  /** How many characters of the text have matched so far. */
  readonly #matched = { kernel: 0, program: 0, both: 0 };

  constructor(
    private readonly transcript: SearchedText,
    private readonly text: string,
    private position: number,
  ) {
    for (let index = 1; index < text.length; index++) {
      this.#fallback.push(this.#extend(this.#fallback[index], text.charCodeAt(index)));
    }
  }

  advance(): Found | undefined {
    const { transcript, text } = this;
    const matched = this.#matched;
    while (this.position < transcript.end) {
      const stream = transcript.streamAt(this.position);
      const code = transcript.codeAt(this.position++);
      matched.both = this.#extend(matched.both, code);
      matched[stream] = this.#extend(matched[stream], code);
      if (matched.both === text.length || matched[stream] === text.length) return { match: [text], end: this.position };
    }
    return undefined;
  }

  #extend(matched: number, code: number): number {
    let length = matched;
    while (length > 0 && this.text.charCodeAt(length) !== code) length = this.#fallback[length];
    return this.text.charCodeAt(length) === code ? length + 1 : 0;
  }
}

/** A regular expression's match is sure to be found if it has at most this many characters. */
export const REACH = 2048;
/**
 * Recognises the source of a pattern that can match a newline. Such a pattern is matched against the earlier lines too.
 */
const SPANS_LINES = /\\n|\\s\\S|\\S\\s|\[\^\]/;

/**
 * Compiles a pattern for searching a transcript. The transcript has no carriage returns, so `\r\n` in a pattern is
 * taken as `\n`. A pattern that was read from a file may also have a BOM at its start and a carriage return at its end.
 * Both are dropped.
 */
export function compile({ source: given, flags }: RegExp): BoundedRegex {
  const source = given.replace(LEADING_BOM, '').replace(TRAILING_RETURN, '$1');
  if (source !== given && new BoundedRegex(new RegExp(source)).exec('\uffff')?.[0] === '') {
    throw new InputError(`/${given}/ matches empty text, as a BOM and carriage returns are left out of matching.`);
  }
  return new BoundedRegex(new RegExp(source.replace(/\\r\??(?=\\n)/g, ''), `${flags.replace(/[gmy]/g, '')}gm`));
}

/** The most recent characters of one stream, or of both, each with its position in the transcript. */
class Window {
  text = '';
  positions: number[] = [];
  /** How many characters have arrived since the pattern was last tried on this window. */
  untried = 0;

  push(code: number, position: number): void {
    this.text += String.fromCharCode(code);
    if (this.positions.push(position) > 3 * REACH) this.keepLast(2 * REACH);
  }

  keepLast(count: number): void {
    const dropped = Math.max(0, this.text.length - count);
    this.text = this.text.slice(dropped);
    this.positions = this.positions.slice(dropped);
  }
}

/**
 * Searches for a regular expression. It is tried only when a line ends or the guest goes quiet. If it were tried after
 * each byte, `version (\S+)` would stop at the version's first digit.
 */
class RegexSearch implements Search {
  readonly #regex: BoundedRegex;
  readonly #spansLines: boolean;
  readonly #windows: Record<Stream | 'both', Window> = {
    kernel: new Window(),
    program: new Window(),
    both: new Window(),
  };
  #position: number;

  constructor(
    private readonly transcript: SearchedText,
    pattern: RegExp,
    private readonly from: number,
  ) {
    this.#regex = compile(pattern);
    this.#spansLines = pattern.dotAll || SPANS_LINES.test(pattern.source.replaceAll('[^\\n]', ''));
    // A match must not begin before `from`. We still start reading earlier, so that `^` sees where the line began.
    this.#position = Math.max(transcript.start, from - 2 * REACH);
  }

  advance(quiet: boolean): Found | undefined {
    const { transcript } = this;
    const windows = this.#windows;
    while (this.#position < transcript.end) {
      const position = this.#position++;
      const code = transcript.codeAt(position);
      const found = this.#read(windows[transcript.streamAt(position)], code, position);
      const foundInBoth = this.#read(windows.both, code, position);
      if (found || foundInBoth) return found ?? foundInBoth;
    }
    if (!quiet) return undefined;
    return this.#attempt(windows.program) ?? this.#attempt(windows.kernel) ?? this.#attempt(windows.both);
  }

  #read(window: Window, code: number, position: number): Found | undefined {
    if (position >= this.from) window.untried++;
    if (code !== NEWLINE || this.#spansLines) window.push(code, position);
    if (code !== NEWLINE) return window.untried >= REACH ? this.#attempt(window) : undefined;
    const found = this.#attempt(window);
    // Trim the window so that it begins at the start of a line, unless that line is very long.
    const { text } = window;
    if (!this.#spansLines) window.keepLast(0);
    else if (text.length > REACH) window.keepLast(text.length - text.lastIndexOf('\n', text.length - REACH - 1) - 1);
    return found;
  }

  #attempt(window: Window): Found | undefined {
    if (window.untried === 0) return undefined;
    window.untried = 0;
    const { text, positions } = window;
    const isBoth = window === this.#windows.both;
    if (isBoth && !this.#hasBothStreams(positions)) return undefined;
    const first = positions.findIndex((position) => position >= this.from);
    let match = this.#regex.exec(text, first < 0 ? text.length : first);
    // In the combined window, accept only a match that spans both streams. A match within one stream is left to that
    // stream's own window, because here `^` could wrongly match after the other stream's newline.
    while (isBoth && match && !this.#hasBothStreams(positions.slice(match.index, match.index + match[0].length))) {
      match = this.#regex.exec(text, match.index + Math.max(1, match[0].length));
    }
    if (!match) return undefined;
    return {
      match,
      end: Math.max(this.from, (positions[match.index + match[0].length - 1] ?? this.#position - 2) + 1),
    };
  }

  #hasBothStreams(positions: number[]): boolean {
    const { transcript } = this;
    const first = transcript.streamAt(positions[0] ?? 0);
    return positions.some((position) => transcript.streamAt(position) !== first);
  }
}
