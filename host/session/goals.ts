export interface WaitOptions {
  /**
   * A time limit, in seconds of wall time. When it runs out, the call rejects with a `TimeoutError`, but the run is not
   * ended.
   */
  timeout?: number;
  /** Aborting this rejects the call with the signal's reason, but does not end the run. */
  signal?: AbortSignal;
}

/** Throws if a wait is given a check that only `boot` takes. The wait would ignore it, and so could pass any guest. */
export function refuseMisplacedCheck(options: unknown): void {
  const isPattern = typeof options === 'string' || options instanceof RegExp;
  if (isPattern || ['expect', 'expectRegex', 'failOn'].some((name) => name in Object(options))) {
    throw new TypeError('a wait takes no checks. Give expect and failOn to boot(), or use waitFor(pattern).');
  }
}

/** A condition that a caller waits for. The guest runs as long as there is at least one goal. */
export interface Goal {
  /**
   * Called after each byte of output and each time the machine stops. The guest is paused as soon as this returns true.
   * `quiet` is true if the guest has stopped printing.
   */
  reached(quiet: boolean): boolean;
  /** A guest time at which `reached` has to be called. */
  ticks?: number;
  signal?: AbortSignal;
}

/** Checks a goal. If its `reached` throws, only the call that waits for that goal is rejected, and the run goes on. */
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

  /** The earliest guest time at which a goal has to be checked, or Infinity. */
  get nextTicks(): number {
    return Math.min(...Array.from(this.#waiting.keys(), ({ ticks }) => ticks ?? Number.POSITIVE_INFINITY));
  }

  /** Adds a goal. Resolves to true when the goal is reached, or to false if the run ends first. */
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

  /** Resolves the goals that have been reached, and returns whether there were any. */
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

  /** Call when the guest will print no more. Checks each goal one last time, and settles it. */
  settleAll(): void {
    for (const [goal, settle] of this.#waiting) settle(ask(goal, true));
    this.#waiting.clear();
  }
}
