/** `zeropage-qemu`, which stands in for qemu-system-x86_64 and qemu-system-i386. */
import { closeSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { InputError } from '../../../common/input-error.js';
import { drain } from '../../backends/chardev/files.js';
import { EXIT_STATUS } from '../../judge/result.js';
import { onFile } from '../../node/files.js';
import { guardAgainstOldPasses } from '../../node/old-pass.js';
import { limitPipeWaits, OutOfTimeError, openForWriting, writeAll } from '../../node/pipes.js';
import { onEndingSignal, receivedSignal } from '../../node/signals.js';
import { guardStdio, unblockTerminal } from '../../node/stdio.js';
import { say } from '../../node/streams.js';
import { tuneV8 } from '../../node/tune.js';
import { checkOptions } from '../../options/settings.js';
import { helpFor } from './help.js';
import { Line } from './line/line.js';
import { ownCommandLine } from './print-options.js';
import { isDaemon, reportReady, startDaemon } from './run/daemon.js';
import { checkFiles } from './run/files.js';
import { readOwnOptions, requireEffectiveChecks, splitWords } from './run/own-options.js';
import { Runner } from './run/runner.js';
import { translate } from './translate/index.js';

/** QEMU's exit status for all of its own errors. */
const BAD_INPUT = 1;

function exitStatusFor(error: unknown): number {
  if (error instanceof InputError) {
    say(error.message);
    return error instanceof OutOfTimeError ? EXIT_STATUS.timeout : BAD_INPUT;
  }
  say(`this is a fault of zeropage's own:\n${error instanceof Error ? error.stack : error}`);
  return EXIT_STATUS.error;
}

function writePidFile(path: string): void {
  onFile(path, 'written', () => {
    const descriptor = openForWriting(path, 'replace');
    writeAll(path, descriptor, `${process.pid}\n`);
    closeSync(descriptor);
  });
  process.on('exit', () => rmSync(path, { force: true }));
}

async function runLine(args: string[]): Promise<number> {
  guardAgainstOldPasses(splitWords(process.env.ZEROPAGE_OPTIONS));
  const line = new Line(args);
  const help = helpFor(line);
  if (help !== undefined) {
    process.stdout.write(help);
    return 0;
  }
  const own = readOwnOptions(process.env.ZEROPAGE_OPTIONS);
  const { timeout } = checkOptions({ timeout: 0, ...own });
  const startedAt = performance.now();
  const timeToLoad = (): number => startedAt + 1000 * timeout - performance.now();
  limitPipeWaits(timeToLoad);
  if (Number.isFinite(timeout)) unblockTerminal();
  const plan = translate(line);
  if (!isDaemon()) for (const warning of plan.warnings) say(`warning: ${warning}`);
  if (line.has('print-options')) {
    process.stdout.write(`${ownCommandLine(plan, (what) => say(`these options cannot give ${what}.`))}\n`);
    return 0;
  }
  checkFiles(plan, own);
  requireEffectiveChecks(own, plan);
  const { daemonizes, pidFile } = plan.control;
  if (daemonizes && !isDaemon()) return startDaemon();
  if (pidFile !== undefined) writePidFile(pidFile);

  const runner = new Runner(plan, own, startedAt);
  limitPipeWaits(() => (receivedSignal() ? 0 : runner.isLoaded ? runner.vm.millisecondsLeft : timeToLoad()));
  onEndingSignal((signal, exitStatus) => {
    say(`terminating on signal ${constants.signals[signal]}`);
    // QEMU exits with 0 on a signal. But if the user has asked for a verdict (through ZEROPAGE_OPTIONS), an interrupted
    // run must not pass.
    if (runner.isJudged && runner.isLoaded) runner.vm.interrupt(signal, exitStatus);
    runner.quit('host-signal');
    // Exit at once, because the runner may still be waiting for a socket client that never connects.
    if (!runner.isLoaded) process.exit(runner.isJudged ? exitStatus : 0);
  });
  tuneV8();
  return runner.run(() => isDaemon() && reportReady());
}

export async function runProgram(): Promise<void> {
  guardStdio();
  process.on('uncaughtException', (error) => process.exit(exitStatusFor(error)));
  const status = await runLine(process.argv.slice(2)).catch(exitStatusFor);
  await Promise.all([drain(process.stdout), drain(process.stderr)]);
  // If ZEROPAGE_OPTIONS is set, we assume that the user relies on our exit status. In that case a run whose output
  // could not all be written exits with the timeout status instead of 0, unless a signal ended it.
  const isLost = process.stdout.writableLength > 0 && process.env.ZEROPAGE_OPTIONS && !receivedSignal();
  process.exit(status === 0 && isLost ? EXIT_STATUS.timeout : status);
}
