/** Matches patterns against the VGA text screen, for guests that write there and not to the console. */
import { OldRows } from './old-rows.js';
import { compile, type Pattern, searchableText } from './search.js';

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
  readonly #old = new OldRows();
  /** The last row that was not blank at the previous search. */
  #lastRow = '';

  /** Leaves the rows of this screen out of later searches. A further row with the same text still counts. */
  ignore(screen: string): void {
    this.#old.clear();
    this.#old.add(screen.split('\n'));
  }

  /**
   * Searches from the end of the last match, or if that match is no longer on the screen, in the rows that are new
   * since. `isFinal` is true if the guest has stopped, so that it cannot be in the middle of a row.
   */
  find(screen: string, pattern: Pattern, isFinal: boolean): RegExpMatchArray | undefined {
    const from = this.#resumeAt(screen);
    const fresh = blankMatching(this.#withoutOldRows(screen, from === 0), this.#old.grown, pattern);
    const found = matchOnScreen(fresh, pattern, from);
    const written = screen.trimEnd();
    const lastRow = written.slice(written.lastIndexOf('\n') + 1);
    const mayGrow = !isFinal && lastRow !== this.#lastRow;
    this.#lastRow = lastRow;
    // The end of a row stands for a newline or `$`. At the end of the last row, that has to wait until the row stays as
    // it is.
    const needsRowEnd = typeof pattern !== 'string' || pattern.endsWith('\n');
    if (!found || (mayGrow && needsRowEnd && found.end >= written.length)) return undefined;
    const rowStart = screen.lastIndexOf('\n', found.end - 1) + 1;
    this.#old.add(
      screen
        .slice(0, rowStart)
        .split('\n')
        .filter((row, index) => row === fresh.split('\n')[index]),
    );
    const text = screen.slice(rowStart, found.end);
    this.#anchor = { text, repeats: rowsStartingWith(screen, text).indexOf(rowStart) };
    const row = screen.slice(0, rowStart).split('\n').length - 1;
    this.#place = { row, column: text.length, text: text.slice(-found.match[0].length) };
    return found.match;
  }

  /**
   * Blanks the old rows. If the last match's row has changed, as it does
   * with a clock in it, the match itself may still be in its place. It is then blanked too.
   */
  #withoutOldRows(screen: string, hasRowChanged: boolean): string {
    const rows = this.#old.blank(screen.split('\n'));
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

/**
 * Blanks the first place of each of the `texts` in which the pattern matches. A match that reaches beyond such a text
 * is not in it, and still counts.
 */
export function blankMatching(screen: string, texts: readonly string[], pattern: Pattern): string {
  const blank = (sofar: string, text: string): string => sofar.replace(text, ' '.repeat(text.length));
  return texts.filter((text) => matchOnScreen(text, pattern)).reduce(blank, screen);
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
