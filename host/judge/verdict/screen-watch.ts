import type { Machine } from '../../machine/machine.js';
import { ScreenFilter } from '../console/screen-search.js';
import type { Transcript } from '../console/transcript.js';

/**
 * Joins each full row to the next, as its line has probably wrapped. A row counts as full if its last column, or the one
 * before it, is not blank.
 */
export function unwrapped(rows: readonly string[]): string[] {
  const lines: string[] = [];
  let isFull = false;
  for (const row of rows) {
    lines.push(`${isFull ? lines.pop() : ''}${row}`);
    isFull = /\S.?$/.test(row);
  }
  return lines;
}

/** Gives the text that is on the screen but was not on the console. */
export class ScreenWatch {
  readonly #rows: ScreenFilter;
  readonly #lines: ScreenFilter;

  constructor(
    private readonly machine: Machine,
    transcript: Transcript,
  ) {
    this.#rows = new ScreenFilter(transcript);
    this.#lines = new ScreenFilter(transcript);
  }

  /** The text, a row to a line. */
  get text(): string {
    return this.#rows.textOf(this.machine.screen().lines);
  }

  /** The text with its wrapped lines joined, so that a failure is found wherever the edge of the screen cuts it. */
  get unwrappedText(): string {
    return this.#lines.textOf(unwrapped(this.machine.screen().lines));
  }

  /** Ignores what the screen shows now, as after a restore. */
  ignoreAll(): void {
    const { lines } = this.machine.screen();
    this.#rows.ignore(lines);
    this.#lines.ignore(unwrapped(lines));
  }
}
