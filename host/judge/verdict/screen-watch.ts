import type { Machine } from '../../machine/machine.js';
import { ScreenFilter } from '../console/screen-filter.js';
import { isFull } from '../console/screen-search.js';
import type { ConsoleEnd } from '../console/seam.js';
import type { Transcript } from '../console/transcript.js';

const TAP_FAILURE = /not\s+ok|Bail out!|#\s*(?:TIMEOUT|ERROR)|: pass:\d/;
const MAX_TAP_FAILURES = 100;

/** Joins each full row to the next. */
function unwrapped(rows: readonly string[]): string[] {
  const lines: string[] = [];
  for (const [index, row] of rows.entries())
    lines.push(`${index > 0 && isFull(rows[index - 1]) ? lines.pop() : ''}${row}`);
  return lines;
}

/** Gives the text that is on the screen but was not on the console. */
export class ScreenWatch {
  /** The lines that may be failures in TAP, which `lookForTap` has seen. */
  readonly tapFailures: string[] = [];
  readonly #rows: ScreenFilter;
  readonly #lines: ScreenFilter;

  constructor(
    private readonly machine: Machine,
    transcript: Transcript,
    earlier?: ConsoleEnd,
  ) {
    // What the console showed before a restore meets no expectation on the screen. But this run has not searched it for
    // failures.
    this.#rows = new ScreenFilter(transcript, [earlier?.kernel, earlier?.program].filter(Boolean).join('\n'));
    this.#lines = new ScreenFilter(transcript);
  }

  /** The text, a row to a line. */
  get text(): string {
    return this.#rows.textOf(this.machine.screen().lines);
  }

  /** The text with its wrapped lines joined, so that a failure is found wherever the edge of the screen cuts it. */
  get unwrappedText(): string {
    return this.unwrappedTextOf(this.machine);
  }

  /** Like `unwrappedText`, for a copy of the machine. */
  unwrappedTextOf(machine: Machine): string {
    return this.#lines.textOf(unwrapped(machine.screen().lines));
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
