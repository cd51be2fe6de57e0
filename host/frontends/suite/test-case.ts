import type { StockName } from '../../../images/stock.js';
import type { Reason, Result } from '../../judge/result.js';
import type { Subtest } from '../../judge/tap/line.js';
import type { BootOptions } from '../../options/options.js';

export type Step =
  { type: string } | { keys: string } | { press: string } | { expect: string } | { expectRegex: string };

/**
 * One boot of a suite, with the suite's `defaults` and one combination of the test's `matrix` values applied. It is
 * plain data, which JSON can hold.
 */
export interface TestCase {
  name: string;
  /** The name as written, which all cases of a matrix share. */
  baseName: string;
  /** The test's boot options. Their paths are relative to the current folder, not to the suite file. */
  options: BootOptions;
  image?: StockName;
  steps: Step[];
  /** The run has to fail for one of these reasons. The list is empty if the run has to pass. */
  expectFailure: Reason[];
  /**
   * True if KTAP results are required, and false if they are ignored. By default they count if the guest prints any.
   */
  ktap?: boolean;
}

/** What a worker process is sent. */
export interface Assignment {
  test: TestCase;
  showConsole: boolean;
}

export interface Outcome {
  /** `error` means that the test could not reach a verdict on its guest. */
  status: 'pass' | 'fail' | 'error';
  reason: Reason | 'bad-input' | 'worker-died';
  message: string;
  /** For an expected failure: the awaited text that never appeared, in quotes. */
  unchecked?: string;
  seconds: number;
  /** The result that `zeropage boot` would give, which takes no account of steps, KTAP or `expectFailure`. */
  result?: Result;
  subtests: Subtest[];
  consoleTail: string;
}

export interface FinishedTest {
  test: TestCase;
  outcome: Outcome;
  /** The shell command that runs the test again. */
  repeat: string;
}

export function errorOutcome(reason: Outcome['reason'], message: string, seconds: number): Outcome {
  return { status: 'error', reason, message, seconds, subtests: [], consoleTail: '' };
}
