import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Peer } from '../backends/peer.js';

/** The most that guest time may advance in one step while it is held back to wall time (see `Peers`). */
const LONGEST_STEP = 0.02 * TICKS_PER_SECOND;

/**
 * A machine's peers: the back ends that exchange messages with a device while the guest runs, such as a network. On the
 * virtual clock, an idle guest skips ahead to its next timer, and would time out before a real server could answer. So
 * while any peer may still send something (`isAwaited`), guest time passes no faster than wall time.
 */
export class Peers {
  readonly #byDevice = new Map<string, Peer>();
  #allowed: { ticks: number; at: number } | undefined;

  get(id: string): Peer | undefined {
    return this.#byDevice.get(id);
  }

  add(id: string, peer: Peer): void {
    this.#byDevice.set(id, peer);
  }

  get areAwaited(): boolean {
    for (const peer of this.#byDevice.values()) if (peer.isAwaited) return true;
    return false;
  }

  /** The guest time up to which a machine that is now at `ticks` may run. The guest cannot detect a stop there. */
  limit(ticks: number): number {
    if (!this.areAwaited) {
      this.#allowed = undefined;
      return Number.POSITIVE_INFINITY;
    }
    const now = performance.now();
    const { ticks: before, at } = this.#allowed ?? { ticks: ticks + LONGEST_STEP, at: now };
    const allowed = Math.min(before + Math.ceil(((now - at) * TICKS_PER_SECOND) / 1000), ticks + LONGEST_STEP);
    this.#allowed = { ticks: allowed, at: now };
    return allowed;
  }
}
