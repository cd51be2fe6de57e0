import { type Pattern, type Search, search } from '../console/search.js';
import type { Transcript } from '../console/transcript.js';

/** Patterns that must appear one after the other. */
export class Expectations {
  #met = 0;
  #search: Search | undefined;

  constructor(
    private readonly transcript: Transcript,
    private readonly patterns: readonly Pattern[],
  ) {
    this.#lookFrom(0);
  }

  /** The first that has yet to appear. */
  get unmet(): Pattern | undefined {
    return this.patterns[this.#met];
  }

  /** Whether the text that has come since the last call completes the last of them. */
  advance(quiet: boolean): boolean {
    for (let found = this.#search?.advance(quiet); found; found = this.#search?.advance(quiet)) {
      this.#met++;
      this.#lookFrom(found.end);
      if (!this.#search) return true;
    }
    return false;
  }

  #lookFrom(position: number): void {
    this.#search = this.unmet === undefined ? undefined : search(this.transcript, this.unmet, position);
  }
}
