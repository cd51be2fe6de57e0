import type { Result } from '../../judge/result.js';
import type { Subtest } from '../../judge/tap/line.js';
import type { Outcome, TestCase } from './test-case.js';

type Judgement = Pick<Outcome, 'status' | 'reason' | 'message'>;

/** Describes the `steps` of a test (input to type and text to wait for) that its run did not complete. */
export interface Unfinished {
  /** What was left undone, as a clause for a message, such as `a step was waiting for "login:"`. */
  what: string;
  /** Whether the steps include input that the guest never received. */
  hasInput: boolean;
}

function judgeRun(
  test: TestCase,
  { verdict, reason, message }: Result,
  subtests: Subtest[],
  unmet?: string,
): Judgement {
  if (verdict === 'error') return { status: 'error', reason, message };
  if (verdict !== 'pass') return { status: 'fail', reason, message: unmet ? `${message} (${unmet})` : message };
  const failed = (why: string): Judgement => ({ status: 'fail', reason: 'test-failed', message: why });
  if (unmet) return failed(`the run ended (${reason}) while ${unmet}`);
  const failures = subtests.filter(({ status }) => status === 'fail').length;
  if (failures > 0) return failed(`${failures} of the guest's ${subtests.length} tests failed`);
  if (test.ktap && subtests.length === 0) return failed('the guest printed no KTAP results');
  const isAllSkipped = subtests.length > 0 && subtests.every(({ status }) => status === 'skip');
  return {
    status: 'pass',
    reason,
    message: isAllSkipped ? `${message}, but all of the guest's tests were skipped` : message,
  };
}

/**
 * Decides a test's verdict from the run's result, the guest's KTAP results, any unfinished steps, and `expectFailure`.
 */
export function judge(test: TestCase, result: Result, subtests: Subtest[], unfinished?: Unfinished): Judgement {
  const run = judgeRun(test, result, subtests, unfinished?.what);
  if (test.expectFailure.length === 0 || run.status === 'error') return run;
  if (run.status === 'pass') return { status: 'fail', reason: 'test-failed', message: 'it passed, but should fail' };
  // The expected failure does not count if it came before the guest had received all the steps' input. Otherwise a
  // kernel that panics during boot would pass a test whose steps were meant to cause the panic.
  if (unfinished?.hasInput) return { ...run, message: `it failed before it had all of its input: ${run.message}` };
  if (test.expectFailure.some((reason) => reason === run.reason)) {
    return { ...run, status: 'pass', message: `failed as expected: ${run.message}` };
  }
  return { ...run, message: `it failed for another reason than expected: ${run.message}` };
}
