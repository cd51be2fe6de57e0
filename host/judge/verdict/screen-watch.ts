import type { Machine } from '../../machine/machine.js';
import { ScreenFilter } from '../console/screen-filter.js';
import type { ConsoleEnd } from '../console/seam.js';
import type { Transcript } from '../console/transcript.js';

const TAP_FAILURE = /not\s+ok|Bail out!|#\s*(?:TIMEOUT|ERROR)|: pass:\d/;
const MAX_TAP_FAILURES = 100;

/** Matches a row whose line may have wrapped: its last column, or the one before it, is not blank. */
const FULL = /\S.?$/;
/** Matches a row whose line has most likely wrapped. It is full of text, and is neither a frame nor a rule. */
const FULL_OF_TEXT = /(?:\w|([!-~])(?!\1)[!-~]) ?$/;

/** Joins each row that is `full` to the next, unless that one is blank. */
function unwrapped(rows: readonly string[], full: RegExp): string[] {
  const lines: string[] = [];
  for (const [index, row] of rows.entries()) {
    const goesOn = index > 0 && row.trim() !== '' && full.test(rows[index - 1].slice(-3));
    lines.push(`${goesOn ? lines.pop() : ''}${row}`);
  }
  return lines;
}

/** Gives the text that is on the screen but was not on the console. */
export class ScreenWatch {
  /** The lines that may be failures in TAP, which `lookForTap` has seen. */
  readonly tapFailures: string[] = [];
  readonly #forExpectations: ScreenFilter;
  readonly #rows: ScreenFilter;
  readonly #lines: ScreenFilter;

  constructor(
    private readonly machine: Machine,
    transcript: Transcript,
    earlier?: ConsoleEnd,
  ) {
    // What the console showed before a restore meets no expectation on the screen. But this run has not searched it for
    // failures.
    this.#forExpectations = new ScreenFilter(
      transcript,
      [earlier?.kernel, earlier?.program].filter(Boolean).join('\n'),
    );
    this.#rows = new ScreenFilter(transcript);
    this.#lines = new ScreenFilter(transcript);
  }

  /** The text in which expectations are looked for. */
  get text(): string {
    return this.#forExpectations.textOf(unwrapped(this.machine.screen().lines, FULL_OF_TEXT));
  }

  /** The old text of the restored rows that had grown when `text` was last read. */
  get grownRows(): string[] {
    return this.#forExpectations.restored.grown;
  }

  /** The text with all rows joined that may belong together. */
  get unwrappedText(): string {
    return this.#lines.textOf(unwrapped(this.machine.screen().lines, FULL));
  }

  /**
   * The texts in which forbidden text is looked for, on the screen of the machine or of a copy. We cannot be sure which
   * rows belong together, so one text has them apart and the other has them joined.
   */
  failureViewsOf(machine: Machine): string[] {
    const { lines } = machine.screen();
    return [this.#rows.textOf(lines), this.#lines.textOf(unwrapped(lines, FULL))];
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
    this.#lines.ignore(unwrapped(lines, FULL));
    this.#forExpectations.ignore(unwrapped(lines, FULL_OF_TEXT));
  }
}
