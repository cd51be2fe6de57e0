import { describe, type Pattern } from '../../judge/console/search.js';
import { namesACrash, quotesACrash } from '../../judge/linux/index.js';
import type { Result } from '../../judge/result.js';
import type { Subtest } from '../../judge/tap/line.js';
import { isUnmetPlan } from '../../judge/tap/parser.js';
import type { Outcome, Step, TestCase } from './test-case.js';

type Judgement = Pick<Outcome, 'status' | 'reason' | 'message' | 'unchecked'>;

/** Describes the `steps` of a test (input to type and text to wait for) that its run did not complete. */
export interface Unfinished {
  /** What was left undone, as a clause for a message, such as `a step was waiting for "login:"`. */
  what: string;
  /** The pattern that a step was waiting for, if one was. */
  awaited?: Pattern;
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

/** The reasons with which a guest that has not crashed can fail, by ending before an expectation is met. */
const ORDERLY_ENDS: Judgement['reason'][] = ['poweroff', 'quit', 'efi-exit', 'test-failed'];

function patternsOf(source: TestCase['options'] | Step): Pattern[] {
  return [
    ...('expect' in source ? [source.expect ?? []].flat() : []),
    ...('expectRegex' in source ? [source.expectRegex ?? []].flat().map((each) => new RegExp(each)) : []),
  ];
}

/** Says why a run that failed for an expected reason still does not pass the test. Returns undefined if it passes. */
function whyNotAsExpected(test: TestCase, run: Judgement, subtests: Subtest[], unmet: Pattern[]): string | undefined {
  const { expectFailure, options, steps } = test;
  const awaited = [options, ...steps].flatMap(patternsOf);
  // The run's message quotes the expectation that was left unmet.
  const lacksACrash = awaited.map(describe).some((text) => namesACrash(text) && run.message.includes(text));
  // An expected failure may leave an expectation unmet. But if that expectation is a crash's text, the user wants that
  // very crash to happen.
  if (lacksACrash && expectFailure.includes('panic') && ORDERLY_ENDS.includes(run.reason)) {
    return 'it was to crash, and did not';
  }
  const otherCrash = unmet.map(describe).find(quotesACrash);
  if (otherCrash && !ORDERLY_ENDS.includes(run.reason) && run.reason !== 'timeout')
    return `it failed without showing ${otherCrash}`;
  // A crash leaves a plan unmet, so only the guest's own "not ok" lines count here.
  const failures = subtests.filter((subtest) => subtest.status === 'fail' && !isUnmetPlan(subtest));
  const isExpected = failures.length === 0 || expectFailure.includes('test-failed');
  return isExpected ? undefined : `the guest's test "${failures[0].name}" failed before the expected failure`;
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
    // The test's last `expect` is unmet too, or the run would have passed.
    const unmet = [unfinished?.awaited ?? [], patternsOf(test.options).slice(-1)].flat();
    const objection = whyNotAsExpected(test, run, subtests, unmet);
    if (objection) return { status: 'fail', reason: 'test-failed', message: `${objection}: ${run.message}` };
    const unchecked = unmet.length > 0 ? describe(unmet[0]) : undefined;
    return { ...run, status: 'pass', message: `failed as expected: ${run.message}`, unchecked };
  }
  return { ...run, message: `it failed for another reason than expected: ${run.message}` };
}
