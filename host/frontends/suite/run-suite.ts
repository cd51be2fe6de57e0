import { once, setMaxListeners } from 'node:events';
import { availableParallelism } from 'node:os';
import { InputError } from '../../../common/input-error.js';
import { MIB } from '../../../common/numbers.js';
import { mapInParallel } from '../../../common/parallel.js';
import { DEFAULT_IMAGE, stockImage } from '../../../images/stock.js';
import { EXIT_STATUS } from '../../judge/result.js';
import { readInput, writeAtomically } from '../../node/files.js';
import { limitPipeWaits } from '../../node/pipes.js';
import { onEndingSignal, receivedSignal } from '../../node/signals.js';
import { useColor } from '../../node/stdio.js';
import { say } from '../../node/streams.js';
import { shellQuote, toArguments } from '../../options/arguments.js';
import { checkOption, checkOptions } from '../../options/settings.js';
import { warner } from '../../options/warn.js';
import { namesNoGuest } from '../api/boot.js';
import { removeOldResult } from '../api/outputs.js';
import { SuiteCoverage, withCoverage } from './coverage.js';
import { junitXml } from './junit.js';
import { prepareOutputs } from './outputs.js';
import { Reporter } from './reporter.js';
import { mayHaveSeveralCpus, runUnderSchedules, underSchedule } from './schedules.js';
import { selectTests } from './select.js';
import { parseSuite } from './suite.js';
import type { FinishedTest, Outcome, TestCase } from './test-case.js';
import { runInWorker } from './workers.js';

export interface SuiteOptions {
  jobs?: string;
  shard?: string;
  only?: string[];
  junit?: string;
  coverage?: string;
  strict?: boolean;
  update?: boolean;
  list?: boolean;
  console?: boolean;
  schedule?: string;
}

const MAX_SUITE_BYTES = 4 * MIB;

function readJobs(jobs: string): number {
  if (!/^[1-9]\d*$/.test(jobs)) throw new InputError(`--jobs takes a whole number from 1, not "${jobs}".`);
  return Number(jobs);
}

function readSuite(file: string, { strict }: SuiteOptions): TestCase[] {
  const suite = parseSuite(file, readInput(file, MAX_SUITE_BYTES).bytes, warner({ strict, onMessage: say }));
  return strict ? suite.map((test) => ({ ...test, options: { strict, ...test.options } })) : suite;
}

/**
 * Resolves a test's `image`, which names a stock image, to the paths of a kernel and an initrd. The image is fetched
 * here, so that the workers do not each fetch it. A test that names nothing to boot gets the default guest. If that
 * cannot be fetched, we do not fall back to the probe, because the probe could pass a test that was meant for Linux.
 */
async function withImage(test: TestCase): Promise<TestCase> {
  const { kernel, initrd = [] } = test.options;
  const name = test.image ?? (namesNoGuest(test.options) ? DEFAULT_IMAGE : undefined);
  if (!name) return test;
  const image = await stockImage(name, { progress: say });
  const shell = test.image || initrd.length === 0 ? [image.initrd] : [];
  return { ...test, options: { ...test.options, kernel: kernel ?? image.kernel, initrd: [shell, initrd].flat() } };
}

/**
 * The command that repeats a test. It is a plain `zeropage boot` if that would show the same failure, and otherwise
 * `zeropage test --only`. The `boot` command includes `--clock`, because at a terminal it would otherwise use the real
 * clock.
 */
function repeatCommand(file: string, test: TestCase, { result, reason, message }: Outcome, forced?: string): string {
  const isWarned = reason === 'warning';
  const bootAlone = !isWarned && test.steps.length + test.expectFailure.length === 0 && result?.message === message;
  const schedule = forced ?? (result && (result.schedule || result.schedules) ? String(result.schedule) : undefined);
  const { options } = schedule ? underSchedule(test, schedule) : test;
  const words = bootAlone
    ? ['boot', ...toArguments({ clock: 'virtual', ...options })]
    : [
        'test',
        file,
        '--only',
        test.name,
        '--console',
        ...(isWarned ? ['--strict'] : []),
        ...(schedule ? ['--schedule', schedule] : []),
      ];
  return ['zeropage', ...words].map(shellQuote).join(' ');
}

/**
 * Returns an `AbortSignal` that fires when the process gets a signal such as SIGINT. The running tests are then stopped
 * and no more are started, but the report is still written.
 */
function cancelOnSignal(): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  onEndingSignal((signal) => {
    limitPipeWaits(() => 0);
    controller.abort(signal);
  });
  return controller.signal;
}

/**
 * A suite has no timeout of its own. So if a report goes to a FIFO, the wait for a reader is limited to the longest
 * timeout among the tests.
 */
function limitWaitForReaders(tests: TestCase[]): void {
  const timeouts = tests.map(({ options }) => checkOptions({ timeout: options.timeout }).timeout);
  const deadline = performance.now() + 1000 * timeouts.reduce((longest, each) => Math.max(longest, each), 0);
  limitPipeWaits(() => deadline - performance.now());
}

/** Implements `zeropage test`, and returns the exit status. */
export async function runSuite(file: string, options: SuiteOptions): Promise<number> {
  const jobs = options.jobs === undefined ? availableParallelism() : readJobs(options.jobs);
  checkOption('schedule', options.schedule);
  checkOption('coverage', options.coverage);
  const suite = readSuite(file, options);
  const selected = selectTests(withCoverage(suite, options.coverage), options);
  if (options.schedule !== undefined && !suite.some(mayHaveSeveralCpus)) {
    throw new InputError(
      '--schedule interleaves several CPUs, and every test of this suite has one. Give a test "cpus: 2".',
    );
  }
  if (options.list) {
    process.stdout.write(selected.map(({ name }) => `${name}\n`).join(''));
    return EXIT_STATUS.pass;
  }
  for (const test of selected) removeOldResult(test.options);
  prepareOutputs(file, suite, selected, options);
  const cancelled = cancelOnSignal();
  const tests = await Promise.race([
    mapInParallel(selected, 1, withImage),
    once(cancelled, 'abort').then(() => selected),
  ]);

  const showConsole = options.console ?? false;
  const live = process.stderr.isTTY && process.env.TERM !== 'dumb' && !showConsole;
  const reporter = new Reporter(tests.length, process.stderr, { live, color: useColor(process.stderr) });
  const coverage = new SuiteCoverage();
  const run = (test: TestCase): Promise<Outcome> =>
    coverage.collect(test, (test) => runInWorker({ test, showConsole }, cancelled));
  const outcomes = await mapInParallel(tests, showConsole ? 1 : jobs, async (test): Promise<FinishedTest[]> => {
    if (cancelled.aborted) return [];
    reporter.begin(test);
    const update = Boolean(options.update && test.options.golden);
    const updating = { ...test, options: { ...test.options, ...(update && { update }) } };
    const schedule = mayHaveSeveralCpus(test) ? options.schedule : undefined;
    const chosen = schedule === undefined ? updating : underSchedule(updating, schedule);
    const outcome = await runUnderSchedules(chosen, run, cancelled);
    const ended = { test, outcome, repeat: repeatCommand(file, test, outcome, schedule) };
    reporter.end(ended);
    return [ended];
  });
  const finished = outcomes.flat();
  const notRun = tests.filter((_, index) => outcomes[index].length === 0);
  reporter.summarize();
  if (!cancelled.aborted) limitWaitForReaders(tests);
  coverage.write();
  if (options.junit) writeAtomically(options.junit, junitXml(file, finished, reporter.seconds, notRun));

  const received = receivedSignal();
  if (received) return received.exitStatus;
  if (finished.some(({ outcome }) => outcome.reason === 'bad-input')) return EXIT_STATUS.badInput;
  return finished.every(({ outcome }) => outcome.status === 'pass') ? EXIT_STATUS.pass : EXIT_STATUS.fail;
}
