import { InputError } from '../../../common/input-error.js';
import { formatResult } from '../../judge/format.js';
import { EXIT_STATUS, type Result } from '../../judge/result.js';
import { BlockedError, untilTimeout } from '../../node/pipes.js';
import { receivedSignal } from '../../node/signals.js';
import {
  BROKEN_PIPE_STATUS,
  flushStdout,
  stdoutFailed,
  stdoutLostData,
  stdoutStalled,
  useColor,
} from '../../node/stdio.js';
import { say } from '../../node/streams.js';
import { tuneV8 } from '../../node/tune.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions } from '../../options/settings.js';
import type { Vm } from '../../session/vm.js';
import { LogFile } from '../api/log-file.js';
import { checkOutputs, writeResult } from '../api/outputs.js';
import { startTimeout, supervise } from '../cli/supervise.js';
import { ownsTerminal, TERMINAL_DEFAULTS } from '../terminal/terminal.js';
import { buildGuest, type Guest } from './guest.js';
import { splitLoad } from './modules.js';
import type { TaskOptions } from './options.js';
import { splitCopy } from './payload.js';
import { type RunHost, runTask } from './run-task.js';
import { pipedStreams, terminalStreams } from './streams.js';
import { runWithCache } from './warm/start.js';

/**
 * The default options at a terminal: the real clock and no timeout. `--schedule` keeps the virtual clock, because a
 * schedule is repeatable only on that clock. `--schedules` keeps the virtual clock too. It also keeps the timeout, so
 * that a schedule that hangs cannot block the search.
 */
function terminalDefaults({ schedule, schedules }: BootOptions): BootOptions {
  if (!ownsTerminal() || schedules !== undefined) return {};
  return { ...TERMINAL_DEFAULTS, ...(schedule !== undefined && { clock: undefined }) };
}

/** Implements `zeropage run`, and returns the exit status. An empty `command` means a shell. */
export async function runCommand(
  kernel: string | undefined,
  command: string[],
  { copy, env, modules, load, root, cache, ...given }: BootOptions & TaskOptions,
): Promise<number> {
  if (command.length === 0 && !(ownsTerminal() && process.stdout.isTTY)) {
    throw new InputError('run needs a command after --. It gives a shell only at a terminal.');
  }
  // A run may use two machines, one to boot and one to run the command. The result and the log have to cover both, so
  // they are written here and not by `boot`.
  const { result: resultFile, log: logFile, ...options } = { ...terminalDefaults(given), ...given };
  const settings = checkOptions({ ...options, kernel, result: resultFile, log: logFile });
  checkOutputs(settings, [
    ...(copy ?? []).map((argument) => ({ label: '--copy', path: splitCopy(argument).host })),
    ...(load ?? []).map(splitLoad).flatMap(({ module, isFile }) => (isFile ? { label: '--load', path: module } : [])),
  ]);
  const taskOptions = { copy, env, modules, load, root, cache };
  const search = settings.schedules && (await import('./schedules.js'));
  const chosen = await search?.searchRuns({ kernel, command, options, taskOptions });
  if (chosen) Object.assign(options, { schedules: undefined, schedule: chosen.schedule });
  startTimeout(settings.timeout);
  tuneV8();
  const guest = await buildGuest(kernel, command, options, taskOptions);
  const log = logFile === undefined ? undefined : new LogFile(logFile);
  const start = cache === false ? runTask : runWithCache;
  const { timeout } = settings;
  const ran = await runOnStdio(guest, start, { onTerminal: command.length === 0, log, timeout, input: chosen?.input });
  const result = chosen?.amendResult(ran) ?? ran;

  if (resultFile !== undefined) writeResult(resultFile, result);
  if (result.report || result.statistics || chosen || result.reason === 'warning') {
    process.stderr.write(`${formatResult(result, { color: useColor(process.stderr) })}\n`);
  } else if (result.missingFeature && result.verdict === 'fail') say(result.message);
  if (result.schedules?.failed) chosen?.sayHowToRepeat();
  return stdoutLostData() ? EXIT_STATUS.badInput : result.exitStatus;
}

async function runOnStdio(
  guest: Guest,
  start: (guest: Guest, host: RunHost) => Promise<Result>,
  {
    onTerminal,
    log,
    timeout,
    input,
  }: { onTerminal: boolean; log?: LogFile; timeout: number; input?: AsyncGenerator<Uint8Array> },
): Promise<Result> {
  const startedAt = performance.now() - guest.copyMilliseconds;
  let current: Vm | undefined;
  let wasStopped = false;
  const stop = (): void => {
    wasStopped = true;
    current?.interrupt('SIGPIPE', BROKEN_PIPE_STATUS);
  };
  const streams = onTerminal ? terminalStreams(stop) : pipedStreams(stop, input);
  const interrupt = (): void => {
    const received = receivedSignal();
    if (received) current?.interrupt(received.signal, received.exitStatus);
  };
  supervise({
    get millisecondsLeft() {
      return startedAt + 1000 * timeout - performance.now();
    },
    interrupt,
  });
  const started: RunHost['started'] = (vm, line) => {
    current = vm;
    log?.open();
    if (line) streams.connect(line);
    // A signal may have arrived after the previous machine ended and before this one started.
    interrupt();
  };

  try {
    const result = await start(guest, { ...streams, console: (bytes) => log?.write(bytes), started, startedAt });
    await flushStdout();
    if (log?.drained && !(await untilTimeout(log.drained)) && result.verdict === 'pass') {
      throw new BlockedError(log.path, 'reads');
    }
    return wasStopped && result.reason === 'interrupted' ? stopped(result) : unlessStalled(result);
  } finally {
    streams.close();
    log?.close();
  }
}

/** The result of a run that we stopped ourselves, because its output had no reader or the user quit. */
function stopped({ report: _, ...run }: Result): Result {
  if (!stdoutFailed()) return { ...run, verdict: 'pass', reason: 'quit', exitStatus: 0, message: 'the shell was quit' };
  const message = 'the command was stopped, as nothing takes its output';
  return { ...run, verdict: 'fail', reason: 'test-failed', exitStatus: BROKEN_PIPE_STATUS, message };
}

/** Turns a pass into a timeout if the command's output could not all be written. */
function unlessStalled(result: Result): Result {
  if (!stdoutStalled() || result.verdict !== 'pass') return result;
  const message = "the timeout ran out while nothing read the command's output";
  return { ...result, verdict: 'timeout', reason: 'timeout', exitStatus: EXIT_STATUS.timeout, message };
}
