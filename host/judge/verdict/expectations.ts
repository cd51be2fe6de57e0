import type { TypedText } from '../console/echo.js';
import { ScreenSearch } from '../console/screen-search.js';
import { describe, type Found, type Pattern, type Search, search } from '../console/search.js';
import type { Transcript } from '../console/transcript.js';

/** Like `search`, but it passes over a match that is only the echo of a typed command's argument. */
export function searchPastEcho(transcript: Transcript, pattern: Pattern, from: number, typed?: TypedText): Search {
  let current = search(transcript, pattern, from);
  return {
    advance(quiet) {
      let found = current.advance(quiet);
      while (found && typed?.isEchoedArgument(transcript, found.end, found.match[0].length)) {
        current = search(transcript, pattern, found.end);
        found = current.advance(quiet);
      }
      return found;
    },
  };
}

/** A user who gives a pattern twice in a row expects the echo and then the output, so the first may match the echo. */
export function isRepeated(pattern: Pattern, next: Pattern | undefined): boolean {
  return next !== undefined && describe(pattern) === describe(next);
}

/** Patterns that must appear one after the other. */
export class Expectations {
  /** The matches so far. */
  readonly met: Found[] = [];
  readonly #screen = new ScreenSearch();
  #search: Search | undefined;

  constructor(
    private readonly transcript: Transcript,
    private readonly patterns: readonly Pattern[],
    private readonly typed?: TypedText,
  ) {
    this.#lookFrom(0);
  }

  /** The first pattern that has yet to appear. */
  get unmet(): Pattern | undefined {
    return this.patterns[this.met.length];
  }

  /** Whether the text that has come since the last call completes the last pattern. */
  advance(quiet: boolean): boolean {
    for (let found = this.#search?.advance(quiet); found; found = this.#search?.advance(quiet)) {
      this.met.push(found);
      this.#lookFrom(found.end);
      if (!this.#search) return true;
    }
    return false;
  }

  /** Like `advance`, for the text that only the screen shows. The console is searched on from where it was. */
  advanceOnScreen(screen: string): boolean {
    for (let { unmet } = this; unmet !== undefined; { unmet } = this) {
      const match = this.#screen.find(this.#echoToSkip?.blankEchoedArguments(screen) ?? screen, unmet);
      if (!match) return false;
      const end = this.met.at(-1)?.end ?? 0;
      this.met.push({ match, end });
      this.#lookFrom(end);
      if (!this.#search) return true;
    }
    return false;
  }

  /** The typed text whose echo must not meet the next pattern. */
  get #echoToSkip(): TypedText | undefined {
    const { unmet } = this;
    return unmet !== undefined && isRepeated(unmet, this.patterns[this.met.length + 1]) ? undefined : this.typed;
  }

  #lookFrom(position: number): void {
    const { unmet } = this;
    this.#search = unmet === undefined ? undefined : searchPastEcho(this.transcript, unmet, position, this.#echoToSkip);
  }
}
