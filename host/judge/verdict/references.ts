import type { TypedLine } from '../console/echo.js';
import type { MachineCopier } from '../console/run-ahead.js';
import type { ConsoleEnd } from '../console/seam.js';
import type { KernelSymbol } from '../report/symbols.js';
import type { Ending } from '../result.js';
import type { LogOptions } from './log-judge.js';

/** The console state that a snapshot stores, for the referee of the run that restores the snapshot. */
export interface ConsoleState {
  end: ConsoleEnd;
  typed: TypedLine[];
  /** The oops that the kernel has had, if any. Its log may no longer hold it. */
  oops?: string;
}

/** What the referee needs besides the settings. */
export interface References extends LogOptions {
  /** The text that the console must equal. */
  golden?: string;
  symbols?: KernelSymbol[];
  /**
   * May replace the run's ending just before it is reported. A replay uses this to compare its ending with the
   * recording's.
   */
  reviseEnding?(ending: Ending): Ending;
  /** A problem that was already found in the guest's files, which may explain a failure. */
  knownCause?: string;
  consoleState?: ConsoleState;
  copyMachine?: MachineCopier;
  /** For a replay: each flag is true if the user did not give that option, so only the recording can have set it. */
  inherited?: { allowOops: boolean; allowReboot: boolean };
}
