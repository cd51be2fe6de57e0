/**
 * One run of the command, from power-on or from a snapshot of a booted machine. The guest cannot tell the difference.
 */
import type { Transcript } from '../../judge/console/transcript.js';
import { describeMissingFeature, findGlibcRefusal } from '../../judge/report/missing-feature.js';
import type { Result } from '../../judge/result.js';
import { withWarnings } from '../../judge/warnings.js';
import type { Machine } from '../../machine/machine.js';
import { takeToucher } from '../../node/toucher.js';
import type { BootOptions } from '../../options/options.js';
import { optionsWhere } from '../../options/table.js';
import type { Session } from '../../session/session.js';
import type { Vm } from '../../session/vm.js';
import { type BootHooks, boot } from '../api/boot.js';
import { AgentLine, type Streams } from './agent/line.js';
import { AGENT_PORT } from './agent/protocol.js';
import { describeFailure, type Task } from './agent/task.js';
import { Window } from './agent/window.js';
import type { Guest } from './guest.js';
import { PrintedText } from './printed-text.js';
import type { Booted } from './warm/cache.js';
import { codecOfEntry } from './warm/codec.js';
import { fingerprintedBy } from './warm/storage.js';

const GUEST_FAILED = 125;
const TAIL_LINES = 10;
/** The most lines of the boot's console that a failure report can show. */
const EARLIER_CONSOLE_LINES = 50;

/** The host's side of a run: the command's streams, and the hooks below. */
export interface RunHost extends Streams {
  /** Receives the kernel's console. If this returns a promise, the guest is paused until the promise resolves. */
  console(bytes: Uint8Array): unknown;
  /**
   * Called for each machine before it runs. `line` is the connection to the agent. It is absent for a machine that only
   * boots up to the ready point and does not run the command.
   */
  started(vm: Vm, line?: AgentLine): void;
  /** When the wall timeout began, by `performance.now()`. */
  startedAt: number;
}

export async function startMachine(
  options: BootOptions,
  host: RunHost,
  hooks: BootHooks,
  line?: () => AgentLine,
): Promise<Vm> {
  const onSession = (session: Session): void => {
    // Every boot uses schedule 0, so that one cached boot serves all schedules. `atReadyPoint` switches to the user's
    // schedule when the boot is over.
    if (!hooks.openSnapshot) session.machine.setSchedule(0);
    hooks.onSession?.(session);
  };
  const vm = await boot(options, {
    ...hooks,
    onSession,
    failOnWholeLog: true,
    // The thread that pre-faults memory can serve only one machine per process. A restored machine touches too few
    // pages to need that thread.
    takeMemoryHelper: hooks.openSnapshot ? undefined : takeToucher,
    startedAt: host.startedAt,
  });
  host.started(vm, line?.());
  return vm;
}

function atReadyPoint(machine: Machine, schedule: number): void {
  // Restoring a snapshot can flush the TLB. So we save and reload the state here even if the machine has just booted,
  // and the guest then behaves the same whether it was booted or restored.
  machine.load(machine.save());
  machine.setSchedule(schedule);
}

/** The options and hooks that resume a booted machine. */
function resuming(guest: Guest, booted: Booted): { options: BootOptions; hooks: BootHooks } {
  const settled = Object.fromEntries(optionsWhere((row) => row.loadsGuest).map((name) => [name, undefined]));
  const lastLines = booted.console.split('\n').slice(-EARLIER_CONSOLE_LINES).join('\n');
  return {
    options: { ...guest.options, ...settled },
    hooks: {
      openSnapshot: booted.openSnapshot,
      codec: () => codecOfEntry(booted.isCompressed),
      earlierConsole: Buffer.from(lastLines, 'latin1'),
      adoptAttachments: (attachments) =>
        guest.adopt(attachments).map((each) => fingerprintedBy(booted.diskReads, each)),
    },
  };
}

export async function runTask(guest: Guest, host: RunHost, booted?: Booted): Promise<Result> {
  const { options, hooks } = booted
    ? resuming(guest, booted)
    : { options: guest.options, hooks: { adoptAttachments: guest.adopt } };
  const printed = new PrintedText(options.failOn);
  const streams = { ...host, output: printed.watch(host.output), errors: printed.watch(host.errors) };
  let line!: AgentLine;
  const onSession = (session: Session): void => {
    line = new AgentLine(session, guest.task(), new Window(booted?.window), streams, (machine) =>
      atReadyPoint(machine, Number(options.schedule ?? 0)),
    );
    if (booted) line.sendTask(booted.request);
  };
  const auxiliaryOutput = (byte: number, port: number): unknown => (port === AGENT_PORT ? line.put(byte) : undefined);
  const onOutput = host.console;
  const amendResult = (result: Result): Result => withWarnings(result, printed.warnings);
  const allHooks = { ...hooks, onSession, auxiliaryOutput, amendResult };
  const vm = await startMachine({ ...options, onOutput }, host, allHooks, () => line);
  const result = await vm.wait();
  line.flush();
  const { transcript } = vm.history;
  await vm.stop();
  const hasFailed = line.outcome?.type === 'exited' && line.outcome.status !== 0;
  const refusal = hasFailed ? findGlibcRefusal(line.lastErrors, result.machine.cpu) : undefined;
  return conclude(refusal ? { ...result, missingFeature: refusal } : result, guest, line, transcript);
}

/** Combines the command's outcome with the machine's result. */
export function conclude(
  run: Result,
  guest: Guest,
  { outcome, isReady, task }: Pick<AgentLine, 'outcome' | 'isReady'> & { task?: Task },
  transcript: Transcript,
): Result {
  if (run.verdict === 'error' || run.reason === 'interrupted') return run;
  const hint = isReady && outcome?.type !== 'failed' ? '' : guest.missingOptions();
  if (run.verdict === 'timeout') return { ...run, message: run.message + hint };
  // Under `strict`, a command that has failed still gives its own status.
  const isOnlyWarned = run.reason === 'warning' && !(outcome?.type === 'exited' && outcome.status === 0);
  if (run.verdict === 'fail' && !isOnlyWarned) return { ...run, message: run.message + hint, exitStatus: GUEST_FAILED };

  const failed = (exitStatus: number, message: string): Result => {
    return { ...run, verdict: 'fail', reason: 'test-failed', exitStatus, message };
  };
  if (outcome?.type === 'exited') {
    const feature = outcome.status !== 0 && run.missingFeature ? `; ${describeMissingFeature(run.missingFeature)}` : '';
    const message = `the command exited with ${outcome.status}${feature}`;
    return outcome.status === 0 ? { ...run, reason: 'expected', message } : failed(outcome.status, message);
  }
  const message = outcome
    ? describeFailure(task?.failures ?? [], outcome.step, outcome.errno)
    : `the run ended (${run.reason}) before the command had`;
  return {
    ...failed(GUEST_FAILED, message + hint),
    report: { stage: 'init', consoleTail: transcript.tail(TAIL_LINES) },
  };
}
