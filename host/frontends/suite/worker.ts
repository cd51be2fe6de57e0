/** The entry of a worker process: takes one test, answers with its outcome, and ends with its channel. */
import { InputError } from '../../../common/input-error.js';
import { flushStdout, guardStdio, writeStdout } from '../../node/stdio.js';
import { tuneV8 } from '../../node/tune.js';
import { runCase } from './run-case.js';
import { errorOutcome, type TestCase } from './test-case.js';

export interface Assignment {
  test: TestCase;
  showConsole: boolean;
}

guardStdio();
process.on('disconnect', () => process.exit());
process.once('message', async ({ test, showConsole }: Assignment) => {
  await tuneV8();
  const outcome = await runCase(test, showConsole ? writeStdout : undefined).catch((error: Error) =>
    errorOutcome(error instanceof InputError ? 'bad-input' : 'emulator-error', error.message, process.uptime()),
  );
  await flushStdout();
  process.send?.(outcome);
});
