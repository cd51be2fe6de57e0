import type { Result } from '../judge/result.js';
import type { Operator } from './operator.js';

/** Hooks and settings that a front end adds to a session. */
export interface SessionHooks {
  /**
   * Receives a byte from COM2 to COM4 (ports 1 to 3) in the middle of the run. If this returns a promise, the guest is
   * paused until it resolves.
   */
  auxiliaryOutput?(byte: number, port: number): unknown;
  /** When the input was opened, by `performance.now()`. The wait for a pipe's first data counts from then. */
  inputOpenSince?: number;
  /**
   * For a machine that is restored as a shortcut for booting, as from the cache of `zeropage run`: the last console
   * lines of that boot. A failure report may quote them. If this is set, the guest timeout counts from power-on instead
   * of from the restore.
   */
  earlierConsole?: Uint8Array;
  operator?: Operator;
  /** Lets the front end change the result, or add warnings to it, before it is stored and published. */
  amendResult?(result: Result): Result | Promise<Result>;
  /** Writes the run's output files. The machine is still as the guest left it. */
  publish?(result: Result): Promise<void>;
  /** Called last, however the run has ended. */
  release?(): void;
}
