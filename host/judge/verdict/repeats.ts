import { describe, type Found, type Pattern } from '../console/search.js';
import type { Echoes } from './echoes.js';

/** A streak is a series of consecutive waits for the same pattern. */
interface Streak {
  key: string;
  /** The position in the transcript at which the streak's first wait began to search. */
  from: number;
  /** How many of the streak's waits were satisfied by the guest's own output, rather than by an echo. */
  answers: number;
  /** How many matches were skipped as echoes, and have not yet been used to satisfy a wait. */
  spareEchoes: number;
  last: Found;
}

/**
 * Decides when an echo may satisfy a pattern that is expected several times in a row. After `echo hi`, a user who
 * expects "hi" twice means the echo and the output. But after `a && echo OK; b && echo OK`, a user who expects "OK"
 * twice means the two outputs. To serve both, every search skips echoes. A skipped echo can then satisfy a repeat of
 * the pattern, but only once every typed command that contains the pattern has printed it.
 */
export class Repeats {
  #streak: Streak | undefined;
  /** For each pattern, how often the guest's own output has satisfied it in the whole run. */
  readonly #answers = new Map<string, number>();

  constructor(private readonly echoes: Echoes) {}

  /** Call when the guest's own output has satisfied a pattern. */
  answered(
    { pattern, from, skippedEchoes }: { pattern: Pattern; from: number; skippedEchoes: number },
    found: Found,
  ): void {
    // If `found.end` equals `from`, the match was on the screen, whose echoes were blanked before the search.
    this.echoes.isLastMatchOnScreen = found.end <= from;
    if (found.end > from) this.echoes.noteMatch(found, pattern);
    else this.echoes.lastMatchWarning = undefined;
    const key = describe(pattern);
    const streak = this.#streak?.key === key ? this.#streak : { key, from, answers: 0, spareEchoes: 0 };
    this.#streak = {
      ...streak,
      answers: streak.answers + 1,
      spareEchoes: streak.spareEchoes + skippedEchoes,
      last: found,
    };
    this.#answers.set(key, (this.#answers.get(key) ?? 0) + 1);
  }

  /** Call when more input is typed. The next wait is then for the answer to that input. */
  endStreak(): void {
    this.#streak = undefined;
  }

  /**
   * Tries to satisfy a repeat of the last pattern with a skipped echo. If that is allowed, returns the last match
   * again. `later` holds the patterns that will be expected after this one. If a typed command has yet to print the
   * pattern, we normally wait for that output, unless a pattern in `later` will wait for it.
   */
  takeEcho(pattern: Pattern, later: readonly Pattern[] = []): Found | undefined {
    const streak = this.#streak;
    const key = describe(pattern);
    if (streak?.key !== key || streak.spareEchoes === 0) return undefined;
    const owedInStreak = this.echoes.countPrinters(pattern, streak.from) - streak.answers;
    const owedInRun = this.echoes.countPrinters(pattern, 0) - (this.#answers.get(key) ?? 0);
    const isOwed = Math.min(owedInStreak, owedInRun) > later.filter((each) => describe(each) === key).length;
    // Normally we wait for the output that is still to come. But if the golden log ends here, this run has to end here
    // too.
    if (isOwed && !this.echoes.isAtGoldenEnd()) return undefined;
    streak.spareEchoes--;
    this.echoes.warnings.add(`${key} is expected again at once, and an echo of your own words has met one of the two`);
    return streak.last;
  }
}
