import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Conclusion } from '../judge/verdict/endings.js';
import type { Settings } from '../options/settings.js';

/** Ticks are counted in a double, which is exact for 26 days. */
const LONGEST_GUEST_SECONDS = 25 * 24 * 3600;

/** A run's two timeouts. Wall time counts while the guest is loaded or run, and not while it is paused. */
export class TimeLimits {
  /** In ticks. */
  readonly guestDeadline: number;
  /** The wall time that was used up to the last pause. */
  #spentMilliseconds: number;
  #runningSince: number | undefined;

  /** It starts paused. `startedAt` is when loading began, by `performance.now()`. */
  constructor(
    private readonly settings: Pick<Settings, 'timeout' | 'guestTimeout'>,
    firstTick: number,
    startedAt: number,
  ) {
    const limit = firstTick + settings.guestTimeout * TICKS_PER_SECOND;
    this.guestDeadline = Math.min(limit, LONGEST_GUEST_SECONDS * TICKS_PER_SECOND);
    this.#spentMilliseconds = performance.now() - startedAt;
  }

  get areSet(): boolean {
    return Number.isFinite(Math.min(this.settings.timeout, this.settings.guestTimeout));
  }

  get millisecondsLeft(): number {
    const running = this.#runningSince === undefined ? 0 : performance.now() - this.#runningSince;
    return 1000 * this.settings.timeout - this.#spentMilliseconds - running;
  }

  resume(): void {
    this.#runningSince = performance.now();
  }

  pause(): void {
    this.#spentMilliseconds += performance.now() - (this.#runningSince ?? performance.now());
    this.#runningSince = undefined;
  }

  /** For a running guest: the limit that has run out, if one has. */
  exceeded(ticks: number): Conclusion | undefined {
    const { timeout, guestTimeout } = this.settings;
    if (ticks >= this.guestDeadline) {
      return { kind: 'timeout', clock: 'guest', seconds: Math.min(guestTimeout, LONGEST_GUEST_SECONDS) };
    }
    return this.millisecondsLeft <= 0 ? { kind: 'timeout', clock: 'wall', seconds: timeout } : undefined;
  }
}
