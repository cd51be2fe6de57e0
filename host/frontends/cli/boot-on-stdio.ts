import { formatResult } from '../../judge/format.js';
import { EXIT_STATUS, type Result } from '../../judge/result.js';
import {
  BROKEN_PIPE_STATUS,
  flushStdout,
  pipedInput,
  stdoutFailed,
  stdoutLostData,
  useColor,
  writeStdout,
} from '../../node/stdio.js';
import { say } from '../../node/streams.js';
import { takeToucher } from '../../node/toucher.js';
import { tuneV8 } from '../../node/tune.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions } from '../../options/settings.js';
import { optionsWhere } from '../../options/table.js';
import { boot, namesNoGuest, searchBoots } from '../api/boot.js';
import { withProgress } from '../terminal/progress.js';
import { attachTerminal, ownsTerminal, TERMINAL_DEFAULTS, type Terminal } from '../terminal/terminal.js';
import { startTimeout, supervise } from './supervise.js';

const NEWLINE = 0x0a;

/** Runs a guest with its console on our standard streams, and returns the exit status. */
export async function bootOnStdio(options: BootOptions): Promise<number> {
  const takesInput = options.replay === undefined;
  const interactive = takesInput && options.schedules === undefined && ownsTerminal();
  const unwatched = new AbortController();
  let terminal: Terminal | undefined;
  let atLineStart = true;

  const onOutput = (bytes: Uint8Array): unknown => {
    if (stdoutFailed() && !servesMoreThanStdout(options)) unwatched.abort();
    terminal?.observe(bytes);
    atLineStart = bytes.at(-1) === NEWLINE;
    return writeStdout(bytes);
  };
  const input = takesInput && !process.stdin.isTTY ? pipedInput() : undefined;
  // A terminal normally selects the real clock. But a schedule is repeatable only on the virtual clock, so `--schedule`
  // keeps the virtual clock as the default.
  const defaults = interactive
    ? { ...TERMINAL_DEFAULTS, ...(options.schedule !== undefined && { clock: undefined }) }
    : {};
  const search = options.schedules === undefined ? undefined : await import('./schedules.js');
  const chosen = await search
    ?.withSearchProgress((onProgress) => searchBoots({ ...options, input }, {}, onProgress))
    .finally(() => input && process.stdin.destroy());
  startTimeout(timeoutOf({ ...defaults, ...options }));
  tuneV8();
  const vm = await boot(
    { ...defaults, ...options, input, ...chosen?.options, onOutput, signal: unwatched.signal },
    { showProgress, inputOpenSince: 0, takeMemoryHelper: takeToucher, amendResult: chosen?.amendResult },
  );
  supervise(vm);
  if (interactive) {
    terminal = attachTerminal({
      send: (bytes, port) => vm.type(bytes, port),
      sendBreak: () => vm.sendBreak(),
      quit: () => void vm.stop().catch(() => {}),
      sendsSize: namesNoGuest(options) && options.initrd === undefined,
    });
  }

  let result: Result | undefined;
  try {
    result = await vm.wait();
  } catch (error) {
    if (error !== unwatched.signal.reason) throw error;
  } finally {
    terminal?.restore();
    // A read that is still pending would keep the process alive.
    if (input) process.stdin.destroy();
  }
  // Flush stdout first, so that the verdict comes after all the console output if stdout and stderr go to the same
  // place.
  await flushStdout();
  if (result) {
    if (!atLineStart) process.stderr.write('\n');
    process.stderr.write(`${formatResult(result, { color: useColor(process.stderr) })}\n`);
  }
  if (result?.schedules?.failed) search?.sayHowToRepeat(result.schedule, Boolean(chosen?.hasInput));
  if (result?.exitStatus) return result.exitStatus;
  if (stdoutLostData()) return EXIT_STATUS.badInput;
  return result ? EXIT_STATUS.pass : BROKEN_PIPE_STATUS;
}

function timeoutOf({ timeout, gdb, replay }: BootOptions): number {
  return checkOptions({ timeout, gdb, replay }).timeout;
}

/** Whether the run produces something besides console output, and so should go on after stdout's reader has gone. */
function servesMoreThanStdout(options: BootOptions): boolean {
  return optionsWhere((row) => row.outlastsConsole).some((name) => [options[name]].flat().some(Boolean));
}

function showProgress<T>(work: (update: (stage: string) => void) => Promise<T>): Promise<T> {
  return process.stderr.isTTY ? withProgress('the default guest', work) : work(say);
}
