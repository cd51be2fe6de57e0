import { matchOnScreen, ScreenSearch } from '../console/screen-search.js';
import {
  describe,
  type Found,
  type Pattern,
  REACH,
  type Search,
  type SearchedText,
  search,
} from '../console/search.js';
import type { Transcript } from '../console/transcript.js';
import type { Echoes } from './echoes.js';
import { Repeats } from './repeats.js';

/** A view of the transcript in which the characters at the `hidden` positions read as NUL. */
function hiding(transcript: Transcript, hidden: ReadonlySet<number>): SearchedText {
  return {
    get start() {
      return transcript.start;
    },
    get end() {
      return transcript.end;
    },
    codeAt: (position) => (hidden.has(position) ? 0 : transcript.codeAt(position)),
    streamAt: (position) => transcript.streamAt(position),
  };
}

/**
 * Like `search`, but it skips a match that is only an echo of the user's own text. If just one word of a match comes
 * from an echo, that word is hidden and the same text is searched again, since the rest of the match may still count.
 * A match that may be in an error message is held back until its line shows whether it is.
 */
export function searchPastEcho(
  transcript: Transcript,
  pattern: Pattern,
  from: number,
  echoes?: Pick<Echoes, 'isEcho' | 'echoedWord' | 'isFalseMatch'>,
): Search {
  const hidden = new Set<number>();
  let start = from;
  let current = search(transcript, pattern, start);
  let held: Found | undefined;
  let isPastEcho = false;
  return {
    advance(quiet) {
      for (;;) {
        const found = held ?? current.advance(quiet);
        if (!found || !echoes) return found;
        if (!held && echoes.isEcho(found, pattern)) {
          start = found.end;
          isPastEcho = true;
        } else {
          const positions = held ? [] : echoes.echoedWord(found, pattern, hidden);
          const isSkipped = positions.length > 0 || echoes.isFalseMatch(found, pattern, { quiet, isPastEcho });
          held = isSkipped === undefined ? found : undefined;
          if (!isSkipped) return held ? undefined : found;
          for (const position of positions) hidden.add(position);
          start = positions.length > 0 ? Math.max(start, found.end - 3 * REACH) : found.end;
        }
        current = search(hidden.size > 0 ? hiding(transcript, hidden) : transcript, pattern, start);
      }
    },
  };
}

/** Searches for a pattern in the guest's own output, and counts the matches that it skips because they are echoes. */
export class AnswerSearch implements Search {
  skippedEchoes = 0;
  readonly #search: Search;

  /** If `echoes` is not given, a match in an echo is accepted too. */
  constructor(
    transcript: Transcript,
    readonly pattern: Pattern,
    readonly from: number,
    private readonly echoes?: Echoes,
  ) {
    const isEcho = (found: Found): boolean => {
      const isSkipped = echoes?.isEchoUnlessGolden(found, pattern) ?? false;
      if (isSkipped) this.skippedEchoes++;
      return isSkipped;
    };
    this.#search = searchPastEcho(
      transcript,
      pattern,
      from,
      echoes && {
        isEcho,
        echoedWord: echoes.echoedWord.bind(echoes),
        isFalseMatch: echoes.isFalseMatch.bind(echoes),
      },
    );
  }

  advance(quiet: boolean): Found | undefined {
    return this.#search.advance(quiet);
  }

  /** Searches the text that only the screen shows. The position of the console's search does not move. */
  findOnScreen(search: ScreenSearch, screen: string, isFinal: boolean): Found | undefined {
    const blanked = this.echoes?.blank(screen, this.pattern) ?? screen;
    const match = search.find(blanked, this.pattern, isFinal);
    if (!match) return undefined;
    const echoed = screen.replace(/./g, (character, index) => (blanked[index] === character ? ' ' : character));
    if (matchOnScreen(echoed, this.pattern)) this.skippedEchoes++;
    return { match, end: this.from };
  }
}

/**
 * For a run with a golden log: returns the index of the first pattern that must not be satisfied by an echo. An echo
 * may satisfy the earlier patterns, because the run goes on and the golden log checks the output that follows. But a
 * match of the last pattern ends the run, so no later output would be checked. Copies of the last pattern that come
 * directly before it are treated like it.
 */
export function firstCheckedWithGolden(patterns: readonly (Pattern | undefined)[]): number {
  const last = patterns.at(-1);
  if (last === undefined) return patterns.length;
  return patterns.findLastIndex((each) => each === undefined || describe(each) !== describe(last)) + 1;
}

/** Patterns that must appear one after the other. */
export class Expectations {
  /** The matches so far. */
  readonly met: Found[] = [];
  #screen = new ScreenSearch();
  readonly #repeats: Repeats | undefined;
  /** The patterns before this index may be satisfied by an echo. See `firstCheckedWithGolden`. */
  readonly #firstChecked: number;
  #search: AnswerSearch | undefined;

  constructor(
    private readonly transcript: Transcript,
    private readonly patterns: readonly Pattern[],
    private readonly echoes?: Echoes,
    hasGoldenLog = false,
  ) {
    this.#repeats = echoes && new Repeats(echoes);
    this.#firstChecked = hasGoldenLog ? firstCheckedWithGolden(patterns) : 0;
    this.#lookFrom(0);
  }

  /** The first pattern that has yet to appear. */
  get unmet(): Pattern | undefined {
    return this.patterns[this.met.length];
  }

  /** Searches the text that has come since the last call, and returns whether the last pattern has now matched. */
  advance(quiet: boolean): boolean {
    return this.#advanceBy((search) => search.advance(quiet));
  }

  /** Like `advance`, for the text that only the screen shows. */
  advanceOnScreen(screen: string, isFinal: boolean): boolean {
    return this.#advanceBy((search) => search.findOnScreen(this.#screen, screen, isFinal));
  }

  /** Call when the machine is reset. What the screen shows next is new, even if it reads the same. */
  forgetScreen(): void {
    this.#screen = new ScreenSearch();
  }

  #advanceBy(find: (search: AnswerSearch) => Found | undefined): boolean {
    for (let search = this.#search; search; search = this.#search) {
      const found = find(search);
      if (!found) return false;
      this.#repeats?.answered(search, found);
      this.met.push(found);
      while (
        this.unmet !== undefined &&
        this.#repeats?.takeEcho(this.unmet, this.patterns.slice(this.met.length + 1))
      ) {
        this.met.push(found);
      }
      this.#lookFrom(found.end);
      if (!this.#search) return true;
    }
    return false;
  }

  #lookFrom(position: number): void {
    const { unmet } = this;
    const echoes = this.met.length < this.#firstChecked ? undefined : this.echoes;
    this.#search = unmet === undefined ? undefined : new AnswerSearch(this.transcript, unmet, position, echoes);
  }
}
