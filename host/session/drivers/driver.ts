import type { Result } from '../../judge/result.js';
import type { MachineEvent } from '../../machine/events.js';
import type { Input } from '../../machine/time/timeline.js';

/** `quit` ends the run as `stop()` does: the debugger's kill, or the end of a replay. */
export type DriverEvent = MachineEvent | { kind: 'quit' };

/** A session runs its machine and gives it input only through this, so that a clock, a log or a debugger can step in. */
export interface Driver {
  /**
   * Like `Machine.run`, but `untilTicks` may be far off: it comes back within some tens of milliseconds of wall time,
   * with an early `deadline` if need be. An `InputError` from it ends the run with status 2.
   */
  run(untilTicks: number): DriverEvent | Promise<DriverEvent>;
  /** Callable at any time between runs. The driver may keep the input, so its bytes must not change afterwards. */
  give(input: Input): void;
  /** True while a debugger runs the past again, whose output the session has already seen. */
  readonly repeating: boolean;
  /**
   * Awaited once on every ending, while the machine is still there. A debugger may hold on to it until `stopped`.
   * There is no result where an error or an abort cut the run short.
   */
  finish(result: Result | undefined, stopped: AbortSignal): Promise<void>;
}
