/** Matches patterns against the VGA text screen, for guests that write there and not to the console. */
import { compile, type Pattern, searchableText } from './search.js';
import type { Transcript } from './transcript.js';

/** To see whether the console has shown a screen row, we search this much at the transcript's start and at its end. */
const CHARACTERS_SEARCHED = 65_536;

/**
 * Picks out the text that only the screen shows. A BIOS or Linux may write one message to both the screen and the
 * console, and without this filter that message could meet two expectations.
 */
export class ScreenFilter {
  /** The rows that `textOf` last left blank. Each stays ignored for as long as it is on the screen. */
  #known = new Set<string>();

  constructor(private readonly transcript: Transcript) {}

  /** Ignores rows that were already on the screen when the run began, as they are after a restore. */
  ignore(rows: readonly string[]): void {
    this.#known = new Set(rows.map((row) => row.trim()));
  }

  /** Joins the rows into one text. Rows that the console has also shown, and rows that are ignored, are left blank. */
  textOf(rows: readonly string[]): string {
    let shown: string | undefined;
    const isKnown = (text: string): boolean => {
      if (text === '' || this.#known.has(text)) return true;
      shown ??= this.#consoleText();
      return shown.includes(text);
    };
    this.#known = new Set(rows.map((row) => row.trim()).filter(isKnown));
    return rows.map((row) => (this.#known.has(row.trim()) ? '' : row)).join('\n');
  }

  /**
   * The start and the end of the transcript. We need the start because the firmware's lines can stay on the screen
   * while a kernel fills the console.
   */
  #consoleText(): string {
    const { start, end } = this.transcript;
    const headEnd = Math.min(end, start + CHARACTERS_SEARCHED);
    return this.transcript.slice(start, headEnd) + this.transcript.slice(Math.max(headEnd, end - CHARACTERS_SEARCHED));
  }
}

/** Finds patterns in sequence on a screen that may scroll or be redrawn between two searches. */
export class ScreenSearch {
  /**
   * Lets us find the last match again after the screen has changed. `text` is the match's row up to the end of the
   * match, and `repeats` is how many rows above it began with the same text.
   */
  #anchor: { text: string; repeats: number } | undefined;
  /** The rows that `ignore` was given, and those above the last match. */
  #old: string[] = [];

  /** Leaves the rows of this screen out of later searches. A further row with the same text still counts. */
  ignore(screen: string): void {
    this.#old = nonBlankRows(screen);
  }

  /** Searches from the end of the last match, or if that match is no longer on the screen, in the rows that are new since. */
  find(screen: string, pattern: Pattern): RegExpMatchArray | undefined {
    const from = this.#resumeAt(screen);
    const fresh = this.#withoutOldRows(screen);
    const found = matchOnScreen(fresh, pattern, from);
    if (!found) return undefined;
    const rowStart = screen.lastIndexOf('\n', found.end - 1) + 1;
    this.#old.push(...nonBlankRows(fresh.slice(0, rowStart)));
    const text = screen.slice(rowStart, found.end);
    this.#anchor = { text, repeats: rowsStartingWith(screen, text).indexOf(rowStart) };
    return found.match;
  }

  /** Blanks the old rows, and forgets those that have left the screen. */
  #withoutOldRows(screen: string): string {
    const rows = screen.split('\n');
    this.#old = this.#old.filter((old) => {
      const index = rows.indexOf(old);
      if (index >= 0) rows[index] = ' '.repeat(old.length);
      return index >= 0;
    });
    return rows.join('\n');
  }

  #resumeAt(screen: string): number {
    if (!this.#anchor) return 0;
    const { text, repeats } = this.#anchor;
    const starts = rowsStartingWith(screen, text);
    return starts.length === 0 ? 0 : starts[Math.min(Math.max(repeats, 0), starts.length - 1)] + text.length;
  }
}

function nonBlankRows(screen: string): string[] {
  return screen.split('\n').filter((row) => row.trim() !== '');
}

function rowsStartingWith(screen: string, text: string): number[] {
  const starts: number[] = [];
  for (let start = 0; start >= 0; start = screen.indexOf('\n', start) + 1 || -1) {
    if (screen.startsWith(text, start)) starts.push(start);
  }
  return starts;
}

/**
 * Searches the screen from the offset `from`. The rows are tried first with their trailing spaces removed, and then
 * with one trailing space each, so that a prompt such as "$ " matches.
 */
export function matchOnScreen(
  screen: string,
  pattern: Pattern,
  from = 0,
): { match: RegExpMatchArray; end: number } | undefined {
  if (screen.trim() === '') return undefined;
  const rest = `${screen.slice(from)}\n`;
  const rows = rest.split('\n');
  const find = finderOf(pattern);
  for (const padding of ['', ' ']) {
    const text = rows.map((row) => row.trimEnd() + (row.trim() && padding)).join('\n');
    const match = find(text);
    if (!match || match[0].trim() === '') continue;
    const before = text.slice(0, (match.index ?? 0) + match[0].length).split('\n');
    const rowStart = rows.slice(0, before.length - 1).reduce((sum, row) => sum + row.length + 1, 0);
    return { match, end: from + rowStart + before[before.length - 1].length };
  }
  return undefined;
}

function finderOf(pattern: Pattern): (text: string) => RegExpMatchArray | null {
  if (typeof pattern !== 'string') {
    const regex = compile(pattern);
    return (text) => regex.exec(text);
  }
  const wanted = searchableText(pattern);
  return (text) =>
    text.includes(wanted) ? Object.assign([wanted] as [string], { index: text.indexOf(wanted) }) : null;
}
