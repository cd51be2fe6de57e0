/**
 * Implements `zeropage run --schedules`. The machine boots once, and the command runs from that state under each
 * schedule.
 */
import { InputError } from '../../../common/input-error.js';
import type { Ending, Result } from '../../judge/result.js';
import { pipedInput } from '../../node/stdio.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions } from '../../options/settings.js';
import { optionsForTrials, withFindings } from '../../tools/schedules/boots.js';
import { asInput, readWholeInput } from '../../tools/schedules/input.js';
import { searchSchedules } from '../../tools/schedules/search.js';
import { sayHowToRepeat, withSearchProgress } from '../cli/schedules.js';
import { buildGuest, type Guest } from './guest.js';
import type { TaskOptions } from './options.js';
import { type RunHost, runTask } from './run-task.js';
import { type Booted, findBooted } from './warm/cache.js';
import { warmKey } from './warm/key.js';
import { bootAndKeep, runWithCache } from './warm/start.js';

/**
 * How long the guest may be paused to wait for input. The input is already in memory, so this limit is never reached.
 */
const PATIENCE_MS = 60_000;

export interface RunJob {
  kind: 'run';
  kernel: string | undefined;
  command: string[];
  options: BootOptions;
  taskOptions: TaskOptions;
  input: Uint8Array;
}

export interface ChosenForRun {
  schedule: number;
  /** The input that the schedules got, to be given again to the run that the user sees. */
  input: AsyncGenerator<Uint8Array>;
  amendResult(result: Result): Result;
  sayHowToRepeat(): void;
}

export async function searchRuns({ options, ...task }: Omit<RunJob, 'kind' | 'input'>): Promise<ChosenForRun> {
  const { schedules, timeout } = checkOptions(options);
  if (!schedules || task.command.length === 0) throw new InputError('--schedules needs a command after --.');
  try {
    const input = await readWholeInput(process.stdin.isTTY ? undefined : pipedInput(), timeout);
    const job: RunJob = { kind: 'run', ...task, options: optionsForTrials(options), input: input.bytes };
    // The first schedule runs alone, so that it caches the booted machine for the other schedules.
    const findings = await withSearchProgress((onProgress) =>
      searchSchedules<RunJob, Ending>(schedules, job, { timeout, onProgress, firstAlone: true }),
    );
    input.checkComplete();
    // The interleaving depends on when the guest sees end-of-file, and in the search each run saw it at once. If our
    // stdin is empty but still open, a repeat of the command as typed would see no end-of-file. So the command that we
    // suggest redirects stdin from /dev/null.
    const redirection = input.hasEnded || input.bytes.length > 0 ? '' : ' < /dev/null';
    return {
      schedule: findings.schedule,
      input: asInput(input.bytes),
      amendResult: (result) => withFindings(result, findings),
      sayHowToRepeat: () => sayHowToRepeat(findings.schedule, input.bytes.length > 0, redirection),
    };
  } finally {
    // A read that is still pending would keep the process alive.
    process.stdin.destroy();
  }
}

/** For a worker process: returns a function that runs the command under one schedule, and discards its output. */
export async function prepareRuns({
  kernel,
  command,
  options,
  taskOptions,
  input,
}: RunJob): Promise<(schedule: number) => Promise<Result>> {
  const guest = await buildGuest(kernel, command, options, taskOptions);
  const drop = (): void => {};
  const host = (): RunHost => ({
    input: asInput(input),
    patience: () => PATIENCE_MS,
    output: drop,
    errors: drop,
    console: drop,
    started: drop,
    startedAt: performance.now(),
  });
  const key = taskOptions.cache === false ? undefined : warmKey(checkOptions(guest.options));
  let booted: Booted | Result | undefined;
  return async (schedule) => {
    const scheduled: Guest = { ...guest, options: { ...guest.options, schedule, onMessage: drop } };
    if (key && !booted) {
      // The first run checks or creates the cache entry. Later runs reuse it, and need not hash the kernel again.
      const result = await runWithCache(scheduled, host());
      booted = findBooted(key) ?? (await bootAndKeep(guest, host()));
      return result;
    }
    booted ??= await bootAndKeep(guest, host());
    return 'verdict' in booted ? booted : runTask(scheduled, host(), booted);
  };
}
