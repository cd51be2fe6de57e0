/**
 * The entry point of a worker process for `--schedules`. The worker is sent one job and then a series of schedules, and
 * runs the job once under each schedule.
 */
import { InputError } from '../../../common/input-error.js';
import { GIB } from '../../../common/numbers.js';
import type { Result } from '../../judge/result.js';
import { tuneV8 } from '../../node/tune.js';
import type { BootJob } from '../../tools/schedules/boots.js';
import { asInput } from '../../tools/schedules/input.js';
import type { Answer, Trial } from '../../tools/schedules/search.js';
import { boot } from '../api/boot.js';
import type { RunJob } from '../run/schedules.js';
import type { CaseJob } from '../suite/schedules.js';

/** A worker is replaced once it uses this much memory, because V8 may be slow to free a finished machine's memory. */
const RETIRE_ABOVE = GIB;

type Job = BootJob | CaseJob | RunJob;

let runCommand: ((schedule: number) => Promise<Result>) | undefined;

/** Returns how the run failed, or undefined if it passed. */
async function attempt(job: Job, schedule: number): Promise<object | undefined> {
  const onMessage = (): void => {};
  if (job.kind === 'case') {
    const { runCase } = await import('../suite/run-case.js');
    const { status, reason, message } = await runCase({
      ...job.test,
      options: { ...job.test.options, schedule, onMessage },
    });
    return status === 'pass' ? undefined : { status, reason, message };
  }
  if (job.kind === 'run') runCommand ??= await (await import('../run/schedules.js')).prepareRuns(job);
  const { verdict, reason, message, exitStatus } = await (runCommand?.(schedule) ??
    boot({ ...job.options, schedule, onMessage, input: asInput(job.input) }).then((vm) => vm.wait()));
  return verdict === 'pass' ? undefined : { verdict, reason, message, exitStatus };
}

let job: Job;
process.on('disconnect', () => process.exit());
process.on('message', async (trial: Trial<Job>) => {
  if (trial.job) {
    job = trial.job;
    tuneV8();
  }
  const answer: Answer<object> = await attempt(job, trial.schedule).then(
    (failure) => ({ failure }),
    (error: Error) => ({ error: error.message, isBadInput: error instanceof InputError }),
  );
  process.send?.({ ...answer, retires: process.memoryUsage.rss() > RETIRE_ABOVE });
});
