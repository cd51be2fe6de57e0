import { TICKS_PER_SECOND } from '../../common/time.js';
import type { ExplainedEnding, Result } from '../judge/result.js';
import { strictly, withWarnings } from '../judge/warnings.js';
import type { Machine } from '../machine/machine.js';
import type { Settings } from '../options/settings.js';

/** Makes a run's result from its ending. */
export class Results {
  /**
   * Whether a passing result gets warnings. It is false for a boot that only prepares a snapshot for another run, as
   * that other run gives them.
   */
  givesWarnings = true;
  readonly #firstInstruction: number;
  readonly #printedWarnings = new Set<string>();

  /**
   * `startedAt` is when the run began, by `performance.now()`. `printedElsewhere` holds warnings that need no printing.
   */
  constructor(
    private readonly machine: Machine,
    private readonly settings: Settings,
    private readonly startedAt: number,
    private readonly printedElsewhere: ReadonlySet<string>,
  ) {
    this.#firstInstruction = machine.core.instructions;
  }

  withCounts(ending: ExplainedEnding): Result {
    const { core, description } = this.machine;
    return {
      ...ending,
      instructions: core.instructions,
      guestSeconds: core.ticks / TICKS_PER_SECOND,
      wallSeconds: Math.round(performance.now() - this.startedAt) / 1000,
      machine: description,
      schedule: core.cpus.schedule,
    };
  }

  /** Like `withCounts`, with the fields that only some options give. */
  async complete({ report, ...ending }: ExplainedEnding): Promise<Result> {
    const { tpm, txt } = this.machine;
    return {
      ...this.withCounts(ending),
      ...(tpm && { measurements: (await import('../judge/measured/measurements.js')).measurementsOf(tpm, txt) }),
      ...(report && { report }),
      ...(this.settings.stats && { statistics: this.#statistics() }),
    };
  }

  /** Returns the result with more warnings, and prints those that have not been printed before. */
  warn(result: Result, more: string[]): Result {
    const warned = withWarnings(result, this.givesWarnings ? more : []);
    if (this.settings.strict) return strictly(warned);
    for (const warning of warned.warnings ?? []) {
      if (!this.#printedWarnings.has(warning) && !this.printedElsewhere.has(warning))
        this.settings.onMessage?.(`${warning}.`);
      this.#printedWarnings.add(warning);
    }
    return warned;
  }

  /**
   * The core computes the translated instructions as the total minus the interpreted ones. After a restore, that total
   * includes the instructions from before the snapshot, so they are subtracted here.
   */
  #statistics(): Record<string, number> {
    const counters = this.machine.core.statistics();
    return { ...counters, translatedInstructions: counters.translatedInstructions - this.#firstInstruction };
  }
}
