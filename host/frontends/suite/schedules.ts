/** Runs a test that has `schedules`. It has to pass under every schedule in its range. */
import { InputError } from '../../../common/input-error.js';
import { describeSearch } from '../../judge/format.js';
import { checkOptions } from '../../options/settings.js';
import { notRepeated, optionsForTrials } from '../../tools/schedules/boots.js';
import { searchSchedules } from '../../tools/schedules/search.js';
import { errorOutcome, type Outcome, type TestCase } from './test-case.js';

export interface CaseJob {
  kind: 'case';
  test: TestCase;
}

type Failure = Pick<Outcome, 'status' | 'reason' | 'message'>;

/** The latest search of schedules. Each search uses all host cores, so a new search waits for this one to finish. */
let lastSearch: Promise<unknown> = Promise.resolve();

export function underSchedule(test: TestCase, schedule: number | string): TestCase {
  return { ...test, options: { ...test.options, schedules: undefined, schedule } };
}

/**
 * Whether a schedule can apply to the test. This is true of a test that restores a snapshot, as the snapshot's CPU
 * count is not known yet.
 */
export function mayHaveSeveralCpus({ options }: TestCase): boolean {
  return options.cpus === undefined ? options.restore !== undefined : Number(options.cpus) > 1;
}

/**
 * Runs the test under each of its schedules in worker processes. Then calls `run` to repeat one of them for the report:
 * the lowest schedule that failed, or the first schedule if none failed.
 */
export async function runUnderSchedules(
  test: TestCase,
  run: (test: TestCase) => Promise<Outcome>,
  signal: AbortSignal,
): Promise<Outcome> {
  const started = performance.now();
  const seconds = (): number => (performance.now() - started) / 1000;
  try {
    const { schedules, timeout } = checkOptions(test.options);
    if (!schedules) return await run(test);
    const job: CaseJob = { kind: 'case', test: { ...test, options: optionsForTrials(test.options) } };
    const search = lastSearch.then(() => searchSchedules<CaseJob, Failure>(schedules, job, { timeout, signal }));
    lastSearch = search.catch(() => {});
    const { summary, schedule, failure } = await search;
    const shown = await run(underSchedule(test, schedule));
    const isLost = failure && shown.status === 'pass';
    const { message, ...outcome } = isLost
      ? { ...shown, ...failure, message: notRepeated(schedule, failure.message) }
      : shown;
    const result = shown.result && { ...shown.result, schedules: summary };
    return { ...outcome, result, message: `${message}; ${describeSearch(summary, schedule)}`, seconds: seconds() };
  } catch (error) {
    if (signal.aborted) return errorOutcome('interrupted', `${signal.reason} ended the run`, seconds());
    return errorOutcome(error instanceof InputError ? 'bad-input' : 'worker-died', (error as Error).message, seconds());
  }
}
