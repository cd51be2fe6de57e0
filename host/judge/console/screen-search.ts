/** Matches patterns against the VGA text screen, for guests that write there and not to the console. */
import { compile, type Pattern, searchableText } from './search.js';
import type { Transcript } from './transcript.js';

/** The console's last characters are searched for each line of the screen. */
const RECENT_CHARACTERS = 65_536;

/**
 * The screen's text, with the lines that the console has shown too left blank. A BIOS and Linux write to both, and one
 * message must not meet two expectations.
 */
export function screenOnlyText(rows: readonly string[], transcript: Transcript): string {
  if (rows.every((row) => row.trim() === '')) return '';
  const recent = transcript.slice(Math.max(transcript.start, transcript.end - RECENT_CHARACTERS));
  return rows.map((row) => (recent.includes(row.trim()) ? '' : row)).join('\n');
}

/** Finds patterns one after the other on a screen that may scroll or be redrawn between two looks. */
export class ScreenSearch {
  /** The row of the last match up to the match's end, and how many rows above it began in the same way. */
  #anchor: { text: string; repeats: number } | undefined;

  /** Searches from the end of the last match, or from the top once that is no longer on the screen. */
  find(screen: string, pattern: Pattern): RegExpMatchArray | undefined {
    const from = this.#resumeAt(screen);
    const found = matchOnScreen(screen, pattern, from);
    if (!found) return undefined;
    const rowStart = screen.lastIndexOf('\n', found.end - 1) + 1;
    const text = screen.slice(rowStart, found.end);
    this.#anchor = { text, repeats: rowsStartingWith(screen, text).indexOf(rowStart) };
    return found.match;
  }

  #resumeAt(screen: string): number {
    if (!this.#anchor) return 0;
    const { text, repeats } = this.#anchor;
    const starts = rowsStartingWith(screen, text);
    return starts.length === 0 ? 0 : starts[Math.min(Math.max(repeats, 0), starts.length - 1)] + text.length;
  }
}

function rowsStartingWith(screen: string, text: string): number[] {
  const starts: number[] = [];
  for (let start = 0; start >= 0; start = screen.indexOf('\n', start) + 1 || -1) {
    if (screen.startsWith(text, start)) starts.push(start);
  }
  return starts;
}

/** Rows are matched without the spaces that pad them, and then with one, so that a prompt such as "$ " matches. */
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
