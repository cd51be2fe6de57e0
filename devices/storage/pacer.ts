import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Clock, Timer } from '../clock.js';

const TICKS_PER_REQUEST = 10e-6 * TICKS_PER_SECOND;
const BURST_TICKS = 1e-3 * TICKS_PER_SECOND;
export const FLUSH_TICKS = 1e-3 * TICKS_PER_SECOND;

/**
 * Limits the host's work per unit of guest time. Timeouts are measured in guest time, so without a limit a flood of
 * requests could delay a timeout for a very long time.
 *
 * Each request moves the device's `busyUntil` forward by a fixed time, plus one tick per byte. A request is served at
 * once, unless `busyUntil` is more than `BURST_TICKS` in the future.
 */
export class Pacer {
  readonly #backlog: Timer;

  /**
   * `state` returns the device's state object, which holds `busyUntil`. `resume` serves the requests that had to wait.
   */
  constructor(
    private readonly clock: Clock,
    name: string,
    private readonly state: () => { busyUntil: number },
    resume: () => void,
  ) {
    // This timer always counts as able to wake the CPU, so that delayed writes are carried out even if they raise no
    // interrupt. That cannot keep a halted guest running for ever, as the backlog is finite.
    this.#backlog = clock.timer(name, resume, () => true);
  }

  /** Whether a request may be served now. If not, `resume` is called later, when the device is no longer busy. */
  admit(): boolean {
    const state = this.state();
    if (state.busyUntil > this.clock.now + BURST_TICKS) {
      this.#backlog.set(state.busyUntil);
      return false;
    }
    state.busyUntil = Math.max(state.busyUntil, this.clock.now) + TICKS_PER_REQUEST;
    return true;
  }

  /** Adds `ticks` to the device's busy time, for the request that was admitted last. */
  charge(ticks: number): void {
    this.state().busyUntil += ticks;
  }

  cancel(): void {
    this.#backlog.cancel();
  }
}
