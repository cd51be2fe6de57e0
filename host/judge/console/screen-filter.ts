import { OldRows } from './old-rows.js';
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
  /** The rows that the console has shown too. Each stays ignored for as long as it is on the screen. */
  #known = new Set<string>();
  readonly restored = new OldRows();
  #shown = { end: -1, text: '' };

  /** `earlier` is the console's text from before a restore. */
  constructor(
    private readonly transcript: Transcript,
    private readonly earlier = '',
  ) {}

  /** Ignores rows that were already on the screen when the run began, as they are after a restore. */
  ignore(rows: readonly string[]): void {
    this.restored.add(rows);
  }

  /** Joins the rows into one text. Rows that the console has also shown, and rows that are ignored, are left blank. */
  textOf(rows: readonly string[]): string {
    const isKnown = (text: string): boolean =>
      text === '' || this.#known.has(text) || this.#consoleText().includes(comparable(text) || text);
    this.#known = new Set(rows.map((row) => row.trim()).filter(isKnown));
    const fresh = this.restored.blank(rows);
    return rows.map((row, index) => (this.#known.has(row.trim()) ? '' : fresh[index])).join('\n');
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
