/** Something that a caller waits for. The guest runs while there is one. */
export interface Goal {
  /** Asked after each byte of output and each stop of the machine. The guest stops where it first says yes. */
  reached(quiet: boolean): boolean;
  /** A guest time at which to ask. */
  ticks?: number;
  signal?: AbortSignal;
}

/** The goals that callers are waiting for. */
export class Goals {
  readonly #waiting = new Map<Goal, (reached: boolean) => void>();

  /** `ended` settles when the run's result is complete. */
  constructor(private readonly ended: Promise<unknown>) {}

  get empty(): boolean {
    return this.#waiting.size === 0;
  }

  /** The earliest guest time at which one wants to be asked, or Infinity. */
  get nextTicks(): number {
    return Math.min(...Array.from(this.#waiting.keys(), ({ ticks }) => ticks ?? Number.POSITIVE_INFINITY));
  }

  /** Resolves to true at the goal, and to false if the run has ended first. */
  add(goal: Goal): Promise<boolean> {
    const { signal } = goal;
    return new Promise((resolve, reject) => {
      const abort = (): void => {
        this.#waiting.delete(goal);
        reject(signal?.reason);
      };
      signal?.addEventListener('abort', abort, { once: true });
      this.#waiting.set(goal, (reached) => {
        signal?.removeEventListener('abort', abort);
        resolve(reached || this.ended.then(() => false));
      });
    });
  }

  /** Resolves those that are reached, and returns whether there was one. */
  settleReached(quiet: boolean): boolean {
    const before = this.#waiting.size;
    for (const [goal, settle] of this.#waiting) {
      if (!goal.reached(quiet)) continue;
      this.#waiting.delete(goal);
      settle(true);
    }
    return this.#waiting.size < before;
  }

  /** The guest will print no more, so each has its last chance. */
  settleAll(): void {
    for (const [goal, settle] of this.#waiting) settle(goal.reached(true));
    this.#waiting.clear();
  }
}
