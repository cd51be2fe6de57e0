import { fork } from 'node:child_process';
import { packageFile } from '../../node/package-files.js';
import { checkOptions } from '../../options/settings.js';
import { errorOutcome, type Outcome } from './test-case.js';
import type { Assignment } from './worker.js';

/** A worker times its guest out itself. Past this much more, it is the worker that hangs. */
const GRACE_SECONDS = 60;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Each test has a process of its own, so that a crash or a lack of memory takes only that test with it. */
export function runInWorker(assignment: Assignment): Promise<Outcome> {
  const started = performance.now();
  const limit = (checkOptions(assignment.test.options).timeout + GRACE_SECONDS) * 1000;
  const worker = fork(packageFile('#worker'), {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    timeout: limit < LONGEST_TIMER_MS ? Math.ceil(limit) : undefined,
    killSignal: 'SIGKILL',
  });
  return new Promise((resolve) => {
    let outcome: Outcome | undefined;
    const finish = (cause: string): void =>
      resolve(outcome ?? errorOutcome('worker-died', `its worker ${cause}`, (performance.now() - started) / 1000));
    worker.on('message', (message: Outcome) => {
      outcome = message;
      worker.disconnect();
    });
    worker.on('error', (error) => finish(`failed: ${error.message}`));
    worker.on('exit', (status, signal) => {
      finish(worker.killed ? 'stopped answering' : signal ? `was killed by ${signal}` : `exited with ${status}`);
    });
    worker.send(assignment);
  });
}
