import { ScreenSearch } from '../console/screen-search.js';
import { describe, type Found, type Pattern, type Search, search } from '../console/search.js';
import type { Transcript } from '../console/transcript.js';
import type { Echoes } from './echoes.js';

/** Like `search`, but it skips a match that is only an echo of the user's own text. */
export function searchPastEcho(
  transcript: Transcript,
  pattern: Pattern,
  from: number,
  echoes?: Pick<Echoes, 'isEcho'>,
): Search {
  let current = search(transcript, pattern, from);
  return {
    advance(quiet) {
      let found = current.advance(quiet);
      while (found && echoes?.isEcho(found, pattern)) {
        current = search(transcript, pattern, found.end);
        found = current.advance(quiet);
      }
      return found;
    },
  };
}

/** A user who gives a pattern twice in a row expects the echo and then the output. So the first may match the echo. */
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
    private readonly echoes?: Echoes,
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

  /** Like `advance`, for the text that only the screen shows. The position of the console's search does not move. */
  advanceOnScreen(screen: string): boolean {
    for (let { unmet } = this; unmet !== undefined; { unmet } = this) {
      const match = this.#screen.find(this.#echoToSkip?.blank(screen, unmet) ?? screen, unmet);
      if (!match) return false;
      const end = this.met.at(-1)?.end ?? 0;
      this.met.push({ match, end });
      this.#lookFrom(end);
      if (!this.#search) return true;
    }
    return false;
  }

  /** The echoes that must not satisfy the next pattern. */
  get #echoToSkip(): Echoes | undefined {
    const { unmet } = this;
    return unmet !== undefined && isRepeated(unmet, this.patterns[this.met.length + 1]) ? undefined : this.echoes;
  }

  #lookFrom(position: number): void {
    const { unmet } = this;
    this.#search = unmet === undefined ? undefined : searchPastEcho(this.transcript, unmet, position, this.#echoToSkip);
  }
}
