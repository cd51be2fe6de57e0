import { fork } from 'node:child_process';
import { packageFile } from '../../node/package-files.js';
import { checkOptions } from '../../options/settings.js';
import { type Assignment, errorOutcome, type Outcome } from './test-case.js';

/**
 * A worker enforces its guest's timeout itself. A worker that overruns that timeout by this much has hung, and is
 * killed.
 */
const GRACE_SECONDS = 60;
/**
 * How long a worker may take to send its outcome after a signal. CI runners follow SIGTERM with SIGKILL after about 7
 * seconds.
 */
const SIGNAL_GRACE_SECONDS = 4;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs a test in a process of its own, so that a crash or a lack of memory affects only that test. The abort reason of
 * `cancelled` is the name of a signal, which is passed on to the worker.
 */
export function runInWorker(assignment: Assignment, cancelled: AbortSignal): Promise<Outcome> {
  const started = performance.now();
  const worker = fork(packageFile('#worker'), { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  let timer: NodeJS.Timeout | undefined;
  const killAfter = (seconds: number): void => {
    clearTimeout(timer);
    if (1000 * seconds < LONGEST_TIMER_MS) timer = setTimeout(() => worker.kill('SIGKILL'), 1000 * seconds);
  };
  const cancel = (): void => {
    worker.kill(cancelled.reason);
    killAfter(SIGNAL_GRACE_SECONDS);
  };
  killAfter(checkOptions(assignment.test.options).timeout + GRACE_SECONDS);
  cancelled.addEventListener('abort', cancel);

  return new Promise((resolve) => {
    let outcome: Outcome | undefined;
    const finish = (cause: string): void => {
      clearTimeout(timer);
      cancelled.removeEventListener('abort', cancel);
      const seconds = (performance.now() - started) / 1000;
      const unreported = cancelled.aborted
        ? errorOutcome('interrupted', `${cancelled.reason} ended the run`, seconds)
        : errorOutcome('worker-died', `its worker ${cause}`, seconds);
      resolve(outcome ?? unreported);
    };
    worker.on('message', (message: Outcome) => {
      outcome = message;
      if (worker.connected) worker.disconnect();
    });
    worker.on('error', (error) => finish(`failed: ${error.message}`));
    worker.on('exit', (status, signal) => {
      finish(worker.killed ? 'stopped answering' : signal ? `was killed by ${signal}` : `exited with ${status}`);
    });
    worker.send(assignment);
  });
}
