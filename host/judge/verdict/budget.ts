import type { Machine } from '../../machine/machine.js';
import { describe, type Pattern } from '../console/search.js';
import { type Ending, ending } from '../result.js';

/**
 * The least guest time between two checks, in ticks. It keeps checks rare for a guest that idles close to its budget.
 */
const SHORTEST_WAIT = 1_000_000;

const spell = (count: number): string => count.toLocaleString('en-US');

/**
 * `--budget`: a limit on the instructions of a run. It is checked at fixed guest times, so the verdict is the same in
 * every run.
 */
export class Budget {
  /** The guest time at which `check` is next due. */
  nextCheck = Number.POSITIVE_INFINITY;
  /** Set once `check` has found the budget spent. */
  verdict: Ending | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly limit = Number.POSITIVE_INFINITY,
    private readonly firstInstruction = machine.core.instructions,
  ) {
    this.#schedule();
    // The budget covers all boots of a run. Earlier boots may have used it up unnoticed, if each of them ended in a
    // reset before the budget was checked. In that case, check at once.
    if (this.#used > limit) this.nextCheck = machine.ticks;
  }

  /** Sets `verdict` if the budget is spent. The message then quotes `unmet`, the text that the run is waiting for. */
  check(unmet: Pattern | undefined): void {
    if (this.machine.ticks < this.nextCheck) return;
    this.#schedule();
    if (this.#used <= this.limit) return;
    const waiting = unmet === undefined ? '' : `, and the console has not shown ${describe(unmet)}`;
    this.verdict = ending('fail', 'budget', `the budget of ${spell(this.limit)} instructions ran out${waiting}`);
  }

  /** Fails a run that passed but exceeded its budget after the last check. */
  judge(end: Ending): Ending {
    if (end.verdict !== 'pass' || this.#used <= this.limit) return end;
    const excess = `after ${spell(this.#used)} instructions, and the budget is ${spell(this.limit)}`;
    return ending('fail', 'budget', `${end.message} ${excess}`);
  }

  get #used(): number {
    return this.machine.core.instructions - this.firstInstruction;
  }

  /**
   * Sets the time of the next check. An instruction takes at least one tick, so the budget cannot run out in fewer
   * ticks than it has instructions left.
   */
  #schedule(): void {
    this.nextCheck = this.machine.ticks + Math.max(this.limit - this.#used + 1, SHORTEST_WAIT);
  }
}
