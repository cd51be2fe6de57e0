import { describe, type Found, type Pattern } from '../console/search.js';
import type { Echoes } from './echoes.js';

/** Consecutive waits for one pattern. */
interface Streak {
  key: string;
  /** Where in the transcript the first of them began to search. */
  from: number;
  /** How many of them the guest's own output has met. */
  answers: number;
  /** How many echoes were skipped and have not yet stood in for a wait. */
  spareEchoes: number;
  last: Found;
}

/**
 * Decides when an echo may meet a pattern that is given several times in a row. After `echo hi`, a user who expects
 * "hi" twice means the echo and the output. After `a && echo OK; b && echo OK`, two of "OK" mean both outputs. So every
 * search skips echoes, and a skipped echo meets a repeat only once each typed command with the pattern has answered.
 */
export class Repeats {
  #streak: Streak | undefined;
  /** For each pattern, how often the guest's own output has met it in the whole run. */
  readonly #answers = new Map<string, number>();

  constructor(private readonly echoes: Echoes) {}

  /** Call when the guest's output has met a pattern. */
  answered(
    { pattern, from, skippedEchoes }: { pattern: Pattern; from: number; skippedEchoes: number },
    found: Found,
  ): void {
    // A match on the screen does not move the position in the transcript.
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
   * Returns the last match again if an echo meets this repeat of its pattern. `later` holds the patterns that are known
   * to follow, which may take some of the answers.
   */
  takeEcho(pattern: Pattern, later: readonly Pattern[] = []): Found | undefined {
    const streak = this.#streak;
    const key = describe(pattern);
    if (streak?.key !== key || streak.spareEchoes === 0) return undefined;
    const owedInStreak = this.echoes.countPrinters(pattern, streak.from) - streak.answers;
    const owedInRun = this.echoes.countPrinters(pattern, 0) - (this.#answers.get(key) ?? 0);
    const isOwed = Math.min(owedInStreak, owedInRun) > later.filter((each) => describe(each) === key).length;
    // If the run that wrote the golden log has ended here, this one has to as well.
    if (isOwed && !this.echoes.isAtGoldenEnd()) return undefined;
    streak.spareEchoes--;
    this.echoes.warnings.add(`${key} is expected again at once, and an echo of your own words has met one of the two`);
    return streak.last;
  }
}
