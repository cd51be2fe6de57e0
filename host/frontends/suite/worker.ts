/**
 * The entry point of a worker process of `zeropage test`. It takes one test, answers with its outcome, and exits when
 * its IPC channel closes.
 */
import { InputError } from '../../../common/input-error.js';
import { OutOfTimeError } from '../../node/pipes.js';
import { flushStdout, guardStdio, writeStdout } from '../../node/stdio.js';
import { tuneV8 } from '../../node/tune.js';
import { checkOptions } from '../../options/settings.js';
import { startTimeout, supervise } from '../cli/supervise.js';
import { runCase } from './run-case.js';
import { type Assignment, errorOutcome, type Outcome } from './test-case.js';

function reasonFor(error: Error): Outcome['reason'] {
  return error instanceof OutOfTimeError ? 'timeout' : error instanceof InputError ? 'bad-input' : 'emulator-error';
}

guardStdio();
process.on('disconnect', () => process.exit());
process.once('message', async ({ test, showConsole }: Assignment) => {
  tuneV8();
  startTimeout(checkOptions(test.options).timeout);
  const outcome = await runCase(test, { onBoot: supervise, onOutput: showConsole ? writeStdout : undefined }).catch(
    (error: Error) => errorOutcome(reasonFor(error), error.message, process.uptime()),
  );
  await flushStdout();
  process.send?.(outcome);
});
