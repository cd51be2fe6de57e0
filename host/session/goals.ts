export interface WaitOptions {
  /** Seconds of wall time. The call then rejects with a `TimeoutError`, and the guest is left as it is. */
  timeout?: number;
  /** Rejects the call with the signal's reason, and leaves the guest as it is. */
  signal?: AbortSignal;
}

/** Something that a caller waits for. The guest runs while there is one. */
export interface Goal {
  /** Asked after each byte of output and each stop of the machine. The guest stops where it first says yes. */
  reached(quiet: boolean): boolean;
  /** A guest time at which to ask. */
  ticks?: number;
  signal?: AbortSignal;
}

/** An error from a goal rejects the call that waits for it, and leaves the run alone. */
function ask(goal: Goal, quiet: boolean): boolean | Promise<never> {
  try {
    return goal.reached(quiet);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** The goals that callers are waiting for. */
export class Goals {
  readonly #waiting = new Map<Goal, (reached: boolean | Promise<never>) => void>();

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
      const reached = ask(goal, quiet);
      if (!reached) continue;
      this.#waiting.delete(goal);
      settle(reached);
    }
    return this.#waiting.size < before;
  }

  /** The guest will print no more, so each goal is asked one last time. */
  settleAll(): void {
    for (const [goal, settle] of this.#waiting) settle(ask(goal, true));
    this.#waiting.clear();
  }
}
