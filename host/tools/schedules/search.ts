/** Tries a range of schedules on all cores. Each worker process runs one schedule after another. */
import { type ChildProcess, fork } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { InputError } from '../../../common/input-error.js';
import type { ScheduleSearch } from '../../judge/result.js';
import { packageFile } from '../../node/package-files.js';
import type { ScheduleRange } from '../../options/rows/cpus.js';

/** A worker enforces its guest's timeout itself. A worker that overruns that timeout by this much has hung. */
const GRACE_SECONDS = 60;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** What a worker is sent. Only the first message to a worker has `job`. */
export interface Trial<Job> {
  job?: Job;
  schedule: number;
}

/** What a worker answers. It sets `retires` if it uses so much memory that it should be replaced. */
export type Answer<Failure> = ({ failure?: Failure } | { error: string; isBadInput: boolean }) & { retires?: boolean };

export interface SearchOptions {
  /** The wall timeout of one run in seconds, or Infinity. */
  timeout: number;
  /** Called after each schedule. `isMilestone` is true about ten times in a search. */
  onProgress?(text: string, isMilestone: boolean): void;
  signal?: AbortSignal;
  /** If true, the other schedules start only once the first has finished. */
  firstAlone?: boolean;
}

export interface Findings<Failure> {
  summary: ScheduleSearch;
  /** The schedule to show the user: the lowest that failed, or else the first. */
  schedule: number;
  /** How that schedule failed. */
  failure?: Failure;
}

/**
 * Runs the job under each schedule of a range. Rejects if any schedule gives no verdict, so a search passes only when
 * every schedule has passed.
 */
export async function searchSchedules<Job, Failure>(
  { first, last }: ScheduleRange,
  job: Job,
  { timeout, onProgress, signal, firstAlone }: SearchOptions,
): Promise<Findings<Failure>> {
  signal?.throwIfAborted();
  const total = last - first + 1;
  const findings: Findings<Failure> = { summary: { first, last, failed: 0 }, schedule: first };
  const workers = Array.from({ length: Math.min(availableParallelism(), total) }, () => new Worker<Job, Failure>(job));
  let next = first;
  let done = 0;

  const work = async (worker: Worker<Job, Failure>, upTo = last): Promise<void> => {
    while (next <= upTo) {
      const schedule = next++;
      const failure = await worker.run(schedule, timeout);
      const isLowest = findings.summary.failed === 0 || schedule < findings.schedule;
      if (failure !== undefined && isLowest) Object.assign(findings, { schedule, failure });
      if (failure !== undefined) findings.summary.failed++;
      const lowest = findings.summary.failed ? ` (the lowest is ${findings.schedule})` : '';
      done++;
      onProgress?.(`${done} of ${total} tried, ${findings.summary.failed} failed${lowest}`, isTenth(done, total));
    }
  };
  const stop = (): void => {
    next = last + 1;
    for (const worker of workers) worker.close();
  };
  onProgress?.(`0 of ${total} tried`, true);
  signal?.addEventListener('abort', stop);
  try {
    if (firstAlone) await work(workers[0], first);
    await Promise.all(workers.map((worker) => work(worker)));
    return findings;
  } finally {
    stop();
    signal?.removeEventListener('abort', stop);
    signal?.throwIfAborted();
  }
}

function isTenth(done: number, total: number): boolean {
  return Math.floor((10 * done) / total) > Math.floor((10 * (done - 1)) / total);
}

class Worker<Job, Failure> {
  #process: ChildProcess | undefined;

  constructor(private readonly job: Job) {}

  /** Returns the failure, or undefined if the schedule passed. */
  async run(schedule: number, timeout: number): Promise<Failure | undefined> {
    const trial: Trial<Job> = this.#process ? { schedule } : { schedule, job: this.job };
    this.#process ??= fork(packageFile('#schedule-worker'), {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const answer = await ask<Job, Failure>(this.#process, trial, timeout + GRACE_SECONDS);
    if (answer.retires) this.close();
    if (!('error' in answer)) return answer.failure;
    throw answer.isBadInput ? new InputError(answer.error) : new Error(`schedule ${schedule}: ${answer.error}`);
  }

  close(): void {
    this.#process?.kill('SIGKILL');
    this.#process = undefined;
  }
}

function ask<Job, Failure>(worker: ChildProcess, trial: Trial<Job>, seconds: number): Promise<Answer<Failure>> {
  return new Promise((resolve) => {
    const finish = (answer: Answer<Failure>): void => {
      clearTimeout(timer);
      worker.off('message', finish).off('exit', onExit).off('error', onError).on('error', ignore);
      resolve(answer);
    };
    const lose = (how: string): void => finish({ error: `its worker ${how}`, isBadInput: false });
    const onExit = (status: number | null, signal: string | null): void =>
      lose(signal ? `was killed by ${signal}` : `exited with ${status}`);
    const onError = (error: Error): void => lose(`failed: ${error.message}`);
    const timer = 1000 * seconds < LONGEST_TIMER_MS ? setTimeout(lose, 1000 * seconds, 'stopped answering') : undefined;
    worker.off('error', ignore).on('message', finish).on('exit', onExit).on('error', onError).send(trial);
  });
}

/** Ignores a worker's errors between trials. They can only come from killing a worker that has already exited. */
function ignore(): void {}
