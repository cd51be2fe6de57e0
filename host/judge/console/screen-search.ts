/** Matches patterns against the VGA text screen, for guests that write there and not to the console. */
import { compile, type Pattern, searchableText } from './search.js';
import type { Transcript } from './transcript.js';

/** To see whether the console has shown a screen row, we search this much at the transcript's start and at its end. */
const CHARACTERS_SEARCHED = 65_536;

/** Leaves out the blanks and what is not ASCII, as a screen shows a tab or UTF-8 in a way of its own. */
function comparable(text: string): string {
  return text.replace(/[^\n!-~]+/g, '');
}

/**
 * Picks out the text that only the screen shows. A BIOS or Linux may write one message to both the screen and the
 * console, and without this filter that message could meet two expectations.
 */
export class ScreenFilter {
  /** The rows that `textOf` last left blank. Each stays ignored for as long as it is on the screen. */
  #known = new Set<string>();

  #shown = { end: -1, text: '' };

  /** `earlier` is the console's text from before a restore. */
  constructor(
    private readonly transcript: Transcript,
    private readonly earlier = '',
  ) {}

  /** Ignores rows that were already on the screen when the run began, as they are after a restore. */
  ignore(rows: readonly string[]): void {
    this.#known = new Set(rows.map((row) => row.trim()));
  }

  /** Joins the rows into one text. Rows that the console has also shown, and rows that are ignored, are left blank. */
  textOf(rows: readonly string[]): string {
    const isKnown = (text: string): boolean =>
      text === '' || this.#known.has(text) || this.#consoleText().includes(comparable(text) || text);
    this.#known = new Set(rows.map((row) => row.trim()).filter(isKnown));
    return rows.map((row) => (this.#known.has(row.trim()) ? '' : row)).join('\n');
  }

  /**
   * The start and the end of the transcript. We need the start because the firmware's lines can stay on the screen
   * while a kernel fills the console.
   */
  #consoleText(): string {
    const { start, end } = this.transcript;
    if (this.#shown.end === end) return this.#shown.text;
    const headEnd = Math.min(end, start + CHARACTERS_SEARCHED);
    const tail = this.transcript.slice(Math.max(headEnd, end - CHARACTERS_SEARCHED));
    this.#shown = { end, text: comparable(this.earlier + this.transcript.slice(start, headEnd) + tail) };
    return this.#shown.text;
  }
}

/** Finds patterns in sequence on a screen that may scroll or be redrawn between two searches. */
export class ScreenSearch {
  /**
   * Lets us find the last match again after the screen has changed. `text` is the match's row up to the end of the
   * match, and `repeats` is how many rows above it began with the same text.
   */
  #anchor: { text: string; repeats: number } | undefined;
  /** Where the last match was, as the row and the column of its end. */
  #place: { row: number; column: number; text: string } | undefined;
  /** The rows that `ignore` was given, and those above the last match. */
  #old: string[] = [];

  /** Leaves the rows of this screen out of later searches. A further row with the same text still counts. */
  ignore(screen: string): void {
    this.#old = nonBlankRows(screen);
  }

  /** Searches from the end of the last match, or if that match is no longer on the screen, in the rows that are new since. */
  find(screen: string, pattern: Pattern): RegExpMatchArray | undefined {
    const from = this.#resumeAt(screen);
    const fresh = this.#withoutOldRows(screen, from === 0);
    const found = matchOnScreen(fresh, pattern, from);
    if (!found) return undefined;
    const rowStart = screen.lastIndexOf('\n', found.end - 1) + 1;
    this.#old.push(...nonBlankRows(fresh.slice(0, rowStart)));
    const text = screen.slice(rowStart, found.end);
    this.#anchor = { text, repeats: rowsStartingWith(screen, text).indexOf(rowStart) };
    const row = screen.slice(0, rowStart).split('\n').length - 1;
    this.#place = { row, column: text.length, text: text.slice(-found.match[0].length) };
    return found.match;
  }

  /**
   * Blanks the old rows, and forgets those that have left the screen. If the last match's row has changed, as it does
   * with a clock in it, the match itself may still be in its place. It is then blanked too.
   */
  #withoutOldRows(screen: string, hasRowChanged: boolean): string {
    const rows = screen.split('\n');
    this.#old = this.#old.filter((old) => {
      const index = rows.indexOf(old);
      if (index >= 0) rows[index] = ' '.repeat(old.length);
      return index >= 0;
    });
    if (!this.#place || !hasRowChanged) return rows.join('\n');
    const { row, column, text } = this.#place;
    if (rows[row]?.slice(0, column).endsWith(text)) rows[row] = ' '.repeat(column) + rows[row].slice(column);
    else this.#place = this.#anchor = undefined;
    return rows.join('\n');
  }

  #resumeAt(screen: string): number {
    if (!this.#anchor) return 0;
    const { text, repeats } = this.#anchor;
    const starts = rowsStartingWith(screen, text);
    return starts.length === 0 ? 0 : starts[Math.min(Math.max(repeats, 0), starts.length - 1)] + text.length;
  }
}

/** Whether a row's line has probably wrapped: its last column, or the one before it, is not blank. */
export function isFull(row: string): boolean {
  return /\S.?$/.test(row);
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
