import type { Result } from '../../judge/result.js';
import type { MachineEvent } from '../../machine/events.js';
import type { Input } from '../../machine/time/timeline.js';

/**
 * Why `Driver.run` returned. `quit` ends the run as `Vm.stop()` does. It comes from gdb's `kill` command, or from the
 * end of a replay.
 */
export type DriverEvent = MachineEvent | { kind: 'quit' };

/**
 * A session runs its machine and gives it input only through a driver, so that the real clock, a replay or gdb can
 * control how the machine runs.
 */
export interface Driver {
  /**
   * Like `Machine.run`, but it returns within some tens of milliseconds of wall time however far off `untilTicks` is,
   * with an early `deadline` event if necessary. If it throws an `InputError`, the run ends with status 2.
   */
  run(untilTicks: number): DriverEvent | Promise<DriverEvent>;
  /**
   * Gives the machine an input. It may be called at any time between calls of `run`. The driver may keep the input, so
   * its bytes must not change afterwards.
   */
  give(input: Input): void;
  /** The input that was passed to `give`, and that the driver has not yet passed on to the machine. */
  readonly waiting?: readonly Input[];
  /** True while a debugger replays earlier execution, whose output the session has already seen. */
  readonly repeating: boolean;
  /**
   * Awaited once at the end of every run, while the machine still exists. A debugger may keep using the machine until
   * `stopped` is aborted. `result` is undefined if an error or an abort cut the run short.
   */
  finish(result: Result | undefined, stopped: AbortSignal): Promise<void>;
}
