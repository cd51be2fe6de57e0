import type { Machine } from '../../machine/machine.js';
import { ScreenFilter } from '../console/screen-search.js';
import type { Transcript } from '../console/transcript.js';

const TAP_FAILURE = /not\s+ok|Bail out!/;
const MAX_TAP_FAILURES = 100;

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
  /** The lines with a failure in TAP that `lookForTap` has seen. */
  readonly tapFailures: string[] = [];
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

  /** Keeps the failures in TAP that the screen shows now, as they may be gone when the run ends. */
  lookForTap(): void {
    const { tapFailures } = this;
    if (!TAP_FAILURE.test(this.machine.screen().lines.join(''))) return;
    for (const line of this.unwrappedText.split('\n')) {
      const text = line.trimEnd();
      if (!TAP_FAILURE.test(text) || tapFailures.some((seen) => seen.startsWith(text))) continue;
      // An earlier look may have caught the line before its end, where its directive is.
      const index = tapFailures.findIndex((seen) => text.startsWith(seen));
      if (index >= 0) tapFailures[index] = text;
      else if (tapFailures.length < MAX_TAP_FAILURES) tapFailures.push(text);
    }
  }

  /** Ignores what the screen shows now, as after a restore. */
  ignoreAll(): void {
    const { lines } = this.machine.screen();
    this.#rows.ignore(lines);
    this.#lines.ignore(unwrapped(lines));
  }
}
