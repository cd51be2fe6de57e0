import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Clock, Timer } from '../clock.js';

const TICKS_PER_REQUEST = 10e-6 * TICKS_PER_SECOND;
const BURST_TICKS = 1e-3 * TICKS_PER_SECOND;
export const FLUSH_TICKS = 1e-3 * TICKS_PER_SECOND;

/**
 * Bounds the host's work in a span of guest time, so that a flood of requests cannot stall a timeout. A request
 * completes at once, unless the device is more than `BURST_TICKS` behind. Each keeps it busy for a fixed time and a
 * tick a byte.
 */
export class Pacer {
  readonly #backlog: Timer;

  /** `state` gives the part of the device's state that holds the time. `resume` serves the requests that had to wait. */
  constructor(
    private readonly clock: Clock,
    name: string,
    private readonly state: () => { busyUntil: number },
    resume: () => void,
  ) {
    // The backlog is finite, and has to be written even if the CPU never hears of it, so it always counts as a wake-up.
    this.#backlog = clock.timer(name, resume, () => true);
  }

  /** Whether a request may be served now. If not, `resume` is called once it may. */
  admit(): boolean {
    const state = this.state();
    if (state.busyUntil > this.clock.now + BURST_TICKS) {
      this.#backlog.set(state.busyUntil);
      return false;
    }
    state.busyUntil = Math.max(state.busyUntil, this.clock.now) + TICKS_PER_REQUEST;
    return true;
  }

  /** Adds to the time of the request that was admitted last. */
  charge(ticks: number): void {
    this.state().busyUntil += ticks;
  }

  cancel(): void {
    this.#backlog.cancel();
  }
}
