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
import { writeWithPace } from '../../node/streams.js';
import { toucher } from '../../node/toucher.js';
import { tuneV8 } from '../../node/tune.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions } from '../../options/settings.js';
import type { Vm } from '../../session/vm.js';
import { boot } from '../api/boot.js';
import { checkOutputs, writeResult } from '../api/outputs.js';
import { ownsTerminal, TERMINAL_DEFAULTS } from '../terminal/terminal.js';
import { ControlLine } from './control-line.js';
import { buildGuest, type TaskOptions } from './guest.js';
import { PORTS } from './init-script.js';
import { Outlet } from './outlet.js';
import { splitCopy } from './payload.js';

const GUEST_FAILED = 125;
const TAIL_CHARACTERS = 2000;

/** The run's result with the command's fate in it. `tail` is the end of the kernel's console. */
function conclude(run: Result, control: ControlLine, failures: string[], tail: string): Result {
  const { status, failedStep } = control;
  if (run.verdict === 'timeout' || run.verdict === 'error') return run;
  if (run.verdict === 'fail') return { ...run, exitStatus: GUEST_FAILED };
  if (status === 0) return { ...run, reason: 'expected', message: 'the command exited with 0' };

  const failed = (exitStatus: number, message: string): Result => {
    return { ...run, verdict: 'fail', reason: 'test-failed', exitStatus, message };
  };
  if (status !== undefined) return failed(status, `the command exited with ${status}`);
  if (stdoutFailed()) return failed(BROKEN_PIPE_STATUS, 'the command was stopped, as nothing takes its output');
  const message = failures[failedStep ?? -1] ?? `the run ended (${run.reason}) before the command had`;
  const consoleTail = tail
    .replace(/[^\n -~]/g, '')
    .trimEnd()
    .split('\n')
    .slice(-10);
  return { ...failed(GUEST_FAILED, message), report: { stage: 'init', consoleTail } };
}

/** `zeropage run`. Gives the exit status. */
export async function runCommand(
  kernel: string | undefined,
  command: string[],
  { copy, env, modules, load, result: resultFile, ...options }: BootOptions & TaskOptions,
): Promise<number> {
  const settings = checkOptions({ ...options, kernel, result: resultFile });
  const copies = (copy ?? []).map((argument) => ({ label: '--copy', path: splitCopy(argument).host }));
  checkOutputs(settings, copies);
  const { failures, ...guest } = await buildGuest(kernel, command, settings, { copy, env, modules, load });

  const stop = (): void => void vm.stop().catch(() => {});
  const output = new Outlet((bytes) => (stdoutFailed() ? void stop() : writeStdout(bytes)));
  const errors = new Outlet((bytes) => writeWithPace(process.stderr, bytes));
  const control = new ControlLine(pipedInput(), {
    send: (bytes) => vm.type(bytes, PORTS.inAndOut),
    hasUnreadInput: () => vm.unreadInput(PORTS.inAndOut) > 0,
    stop,
  });
  const receivers: Record<number, { put(byte: number): unknown }> = {
    [PORTS.inAndOut]: output,
    [PORTS.errors]: errors,
    [PORTS.control]: control,
  };
  let tail = '';
  await tuneV8();
  const vm: Vm = await boot(
    {
      ...(ownsTerminal() && TERMINAL_DEFAULTS),
      ...options,
      kernel: guest.kernel,
      initrd: [...settings.initrd, guest.initrd],
      onOutput: (bytes) => {
        tail = (tail + Buffer.from(bytes).toString('latin1')).slice(-TAIL_CHARACTERS);
      },
    },
    { auxiliaryOutput: (byte, port) => receivers[port].put(byte), memoryHelper: toucher() },
  );

  const run = await vm.wait().finally(() => process.stdin.destroy());
  await Promise.all([output.flush(), errors.flush()]);
  await flushStdout();
  const result = conclude(run, control, failures, tail);
  if (resultFile !== undefined) writeResult(resultFile, result);
  if (result.report || result.statistics) {
    process.stderr.write(`${formatResult(result, { color: useColor(process.stderr) })}\n`);
  }
  return stdoutLostData() ? EXIT_STATUS.badInput : result.exitStatus;
}
