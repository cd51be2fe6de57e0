import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Conclusion } from '../judge/verdict/endings.js';
import type { Settings } from '../options/settings.js';

/** The longest that a guest may run. Ticks are counted in a double, which stays exact for 26 days of guest time. */
const LONGEST_GUEST_SECONDS = 25 * 24 * 3600;

/**
 * A run's wall timeout and guest timeout. Wall time counts while the guest is loading or running, but not while it is
 * paused.
 */
export class TimeLimits {
  /** The guest time at which the guest timeout runs out, in ticks. */
  readonly guestDeadline: number;
  /** The wall time that was used up to the last pause. */
  #spentMilliseconds: number;
  #runningSince: number | undefined;

  /** The wall timeout starts out paused. `startedAt` is when loading began, by `performance.now()`. */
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

  /** The timeout that has run out, if any. Call this only while the guest is running. */
  exceeded(ticks: number): Conclusion | undefined {
    const { timeout, guestTimeout } = this.settings;
    if (ticks >= this.guestDeadline) {
      return { kind: 'timeout', clock: 'guest', seconds: Math.min(guestTimeout, LONGEST_GUEST_SECONDS) };
    }
    return this.millisecondsLeft <= 0 ? { kind: 'timeout', clock: 'wall', seconds: timeout } : undefined;
  }
}
