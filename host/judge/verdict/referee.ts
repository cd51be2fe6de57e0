import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { TRANSCRIPT_LIMIT, Transcript } from '../console/transcript.js';
import { LOOK_INTERVAL, SilentKernel } from '../linux/silent-kernel.js';
import { StageTracker, USER_SPACE } from '../linux/stage.js';
import { type CpuSample, sampleCpu } from '../report/cpu-sample.js';
import { codeAddress, exceptionChain } from '../report/exceptions.js';
import { buildReport, excerpt, TRACE_LINES } from '../report/report.js';
import type { KernelSymbol } from '../report/symbols.js';
import { type Ending, type ExplainedEnding, ending, type FailureReport } from '../result.js';
import { ConsoleJudge } from './console-judge.js';
import { type Conclusion, endingOf } from './endings.js';
import { goldenDiff } from './golden.js';

/** After this long with no output, the guest is taken to wait at a prompt. */
const QUIET_TICKS = TICKS_PER_SECOND / 50;
const PAGE_FAULT = 14;
const FAULT_IN_USER_MODE = 4;
/** #DB, #BP and #NM, which a kernel takes often and on purpose. */
const ROUTINE_VECTORS = [1, 3, 7];
/** A log whose last few lines are not on the console did not reach it. The very last may be below its level. */
const LOG_LINES_TO_FIND = 5;

export interface References {
  /** The text that the console must equal. */
  golden?: string;
  symbols?: KernelSymbol[];
}

/**
 * Watches a run, says when and how it has ended, and explains a failure. It acts only on bytes and at moments of guest
 * time, so that a verdict falls on the same instruction in every run.
 */
export class Referee {
  readonly transcript = new Transcript();
  readonly #judge: ConsoleJudge;
  readonly #stages = new StageTracker();
  #silentKernel: SilentKernel;
  #verdict: Ending | undefined;
  #lastByteAt: number;
  #quiet = true;
  #nextLook: number;
  #lastKernelFault: CpuSample | undefined;
  #troubleFault: CpuSample | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly settings: Settings,
    private readonly references: References,
  ) {
    this.#judge = new ConsoleJudge(this.transcript, settings, (line) => this.#stages.read(line));
    this.#silentKernel = new SilentKernel(machine, settings.allowOops ?? false);
    this.#lastByteAt = machine.ticks;
    this.#nextLook = machine.ticks + LOOK_INTERVAL;
  }

  /** Set once the run has to end. */
  get verdict(): Ending | undefined {
    return this.#verdict ?? this.#judge.verdict;
  }

  /** Whether a failure is certain, though the guest may still be printing about it. */
  get failing(): boolean {
    return this.#judge.failure !== undefined;
  }

  /** Whether the guest has stopped printing. */
  get quiet(): boolean {
    return this.#quiet;
  }

  get stage(): string {
    return this.#stages.stage ?? this.machine.stage;
  }

  get lastByteAt(): number {
    return this.#lastByteAt;
  }

  /** The guest time by which `check` is next due. */
  get nextCheck(): number {
    return Math.min(this.#quiet ? this.#nextLook : this.#lastByteAt + QUIET_TICKS, this.#judge.deadline);
  }

  consoleByte(byte: number): void {
    const { machine } = this;
    const due = this.nextCheck;
    this.#quiet = false;
    this.#lastByteAt = machine.ticks;
    this.#nextLook = this.#lastByteAt + LOOK_INTERVAL;
    this.transcript.push(byte);
    this.#judge.afterByte(this.#lastByteAt, !machine.serialInterruptDriven);
    if (this.#judge.trouble?.fromException) this.#troubleFault ??= this.#lastKernelFault;
    if (this.verdict || this.nextCheck < due) machine.requestStop();
  }

  /** By the time that a kernel has printed an oops, the registers of its cause are gone. */
  exception(vector: number, errorCode: number | undefined): void {
    if (ROUTINE_VECTORS.includes(vector) || (vector === PAGE_FAULT && (errorCode ?? 0) & FAULT_IN_USER_MODE)) return;
    const { core } = this.machine;
    if (core.cpu.privilegeLevel === 0) this.#lastKernelFault = sampleCpu(core, exceptionChain(this.machine).at(-1));
  }

  /** Call whenever the machine has stopped and could go on. `busy` is false while the CPU is halted. */
  check(busy: boolean): void {
    const { ticks } = this.machine;
    if (ticks >= this.#lastByteAt + QUIET_TICKS) this.fallQuiet();
    if (ticks >= this.#judge.deadline) this.#judge.afterEnd();
    if (ticks < this.#nextLook || this.verdict) return;
    this.#nextLook = ticks + LOOK_INTERVAL;
    // A kernel that has announced its init on the serial line will announce a panic there too.
    const trouble = busy && this.stage !== USER_SPACE ? this.#silentKernel.look() : undefined;
    if (trouble) this.#verdict = ending('fail', trouble.reason, trouble.message);
  }

  fallQuiet(): void {
    if (!this.#quiet) this.#judge.afterQuiet();
    this.#quiet = true;
  }

  /** Whether a guest that has reset may boot again: one that panicked first may not. */
  allowsReboot(): boolean {
    if (!this.settings.allowReboot || this.failing || this.#silentKernel.lastWords().trouble) return false;
    this.#silentKernel = new SilentKernel(this.machine, this.settings.allowOops ?? false);
    return true;
  }

  /** Ends the run for the reason given, unless the console or the kernel's log has a better one. */
  async conclude(conclusion: Conclusion | undefined): Promise<ExplainedEnding> {
    if (conclusion?.kind === 'missing-instruction') return this.#missingInstruction();
    this.#judge.afterEnd();
    const { successCode } = this.settings;
    let end =
      this.verdict ?? endingOf(conclusion ?? { kind: 'quit' }, this.machine, { unmet: this.#judge.unmet, successCode });

    const hiddenOopsIsPossible = end.reason === 'poweroff' && this.machine.ticks - this.#lastByteAt > QUIET_TICKS;
    const isUnexplained = end.verdict !== 'pass' && !this.failing;
    const { log, trouble } = isUnexplained || hiddenOopsIsPossible ? this.#silentKernel.lastWords() : {};
    if (trouble && !this.verdict) end = ending('fail', trouble.reason, trouble.message);
    if (end.verdict === 'pass') return this.#compareWithGolden(end);
    return { ...end, report: await this.#report(end, log) };
  }

  /** The ending for an exception from our own code. */
  ownFault(error: unknown): ExplainedEnding {
    const stack = error instanceof Error ? error.stack : undefined;
    const message = `zeropage itself failed, and not the guest: ${error instanceof Error ? error.message : error}`;
    return { ...ending('error', 'emulator-error', message), report: { ...this.#basics(), stack } };
  }

  async #missingInstruction(): Promise<ExplainedEnding> {
    const report = await this.#report(ending('error', 'emulator-error', ''));
    const { bytes, text } = report.cpu?.disassembly[0] ?? {};
    const message = `the instruction at ${codeAddress(this.machine.core.cpu)} is not implemented: ${bytes} (${text})`;
    return { ...ending('error', 'emulator-error', message), report };
  }

  #compareWithGolden(pass: Ending): ExplainedEnding {
    const { golden: name } = this.settings;
    if (name === undefined) return pass;
    if (this.transcript.start > 0) {
      const message = `the console is longer than a golden log may be: ${TRANSCRIPT_LIMIT} characters`;
      return { ...ending('fail', 'golden', message), report: this.#basics() };
    }
    const { golden } = this.references;
    const diff = golden === undefined ? [] : goldenDiff(golden, this.transcript.slice(0));
    if (diff.length === 0) return pass;
    const message = `the console differs from ${name}; --update rewrites that file`;
    return { ...ending('fail', 'golden', message), report: { ...this.#basics(), diff } };
  }

  #report({ reason }: Ending, log: string[] = []): Promise<FailureReport> {
    const recent = this.transcript.tail(TRACE_LINES).join('\n');
    const wasShown = (line: string): boolean => recent.includes(line.replace(/^.*?\] /, '').trim() || line);
    const unseenLog = log.length > 0 && !log.slice(-LOG_LINES_TO_FIND).some(wasShown) ? log : undefined;
    for (const line of log) this.#stages.read(line);
    const fault = reason === 'panic' || reason === 'oops' ? this.#troubleFault : undefined;
    return buildReport(reason, this.machine, { ...this.#basics(), fault, unseenLog, symbols: this.references.symbols });
  }

  #basics(): Pick<FailureReport, 'stage' | 'consoleTail'> {
    return { stage: this.stage, consoleTail: excerpt(this.transcript.tail(TRACE_LINES)) };
  }
}
