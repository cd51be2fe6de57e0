import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { type TypedLine, TypedText } from '../console/echo.js';
import { ScreenFilter } from '../console/screen-search.js';
import { type ConsoleEnd, consoleEnd, SeamSearch } from '../console/seam.js';
import { describe, type Found, type Pattern } from '../console/search.js';
import { NEWLINE, type Stream, Transcript } from '../console/transcript.js';
import {
  CommandLineCopy,
  type LinuxObserver,
  type LogLocation,
  namesACrash,
  stageAfterSetup,
  withoutPrefix,
} from '../linux/index.js';
import { judgeMeasurements } from '../measured/verdict.js';
import { type CpuSample, sampleCpu } from '../report/cpu-sample.js';
import { codeAddress, exceptionChain } from '../report/exceptions.js';
import { consoleExcerpt, REPORT_LINES } from '../report/excerpt.js';
import {
  describeMissingFeature,
  findGlibcRefusal,
  findMissingFeature,
  type MissingFeature,
} from '../report/missing-feature.js';
import { buildReport, screenLines } from '../report/report.js';
import type { KernelSymbol } from '../report/symbols.js';
import { type Ending, type ExplainedEnding, ending, type FailureReport, type Reason } from '../result.js';
import { Budget } from './budget.js';
import { ConsoleJudge } from './console-judge.js';
import { Echoes } from './echoes.js';
import { type Conclusion, endingOf } from './endings.js';
import { compareWithGolden, matchesGolden, whyNoGolden } from './golden.js';
import { LogJudge, type LogOptions } from './log-judge.js';
import { OtherConsole } from './other-console.js';
import { passWarnings, quote } from './pass-warnings.js';
import { type MachineCopier, RestOfLine } from './rest-of-line.js';
import { SpinWatch } from './spin.js';

/** After this long with no output, the guest is taken to be waiting at a prompt. */
const QUIET_TICKS = TICKS_PER_SECOND / 50;
/** How often a silent guest is checked for being stuck. */
const LOOK_INTERVAL = TICKS_PER_SECOND / 10;
/**
 * How many characters at the console's end are searched for glibc's message that the CPU's x86-64 level is too low.
 * This is enough to reach back past the panic that follows when init exits.
 */
const LAST_OUTPUT = 16_384;
const PAGE_FAULT = 14;
const INVALID_OPCODE = 6;
const FAULT_IN_USER_MODE = 4;
/** #DB, #BP and #NM, which a kernel takes often and on purpose. */
const ROUTINE_VECTORS = [1, 3, 7];
/**
 * How many of the log's last lines we look for on the console. If none is there, the failure report shows the log too.
 */
const LOG_LINES_TO_FIND = 5;

/** The console state that a snapshot stores, for the referee of the run that restores the snapshot. */
export interface ConsoleState {
  end: ConsoleEnd;
  typed: TypedLine[];
}

/** What the referee needs besides the settings. */
export interface References extends LogOptions {
  /** The text that the console must equal. */
  golden?: string;
  symbols?: KernelSymbol[];
  /**
   * May replace the run's ending just before it is reported. A replay uses this to compare its ending with the
   * recording's.
   */
  reviseEnding?(ending: Ending): Ending;
  /** A problem that was already found in the guest's files, which may explain a failure. */
  knownCause?: string;
  consoleState?: ConsoleState;
  copyMachine?: MachineCopier;
  /** For a replay: each flag is true if the user did not give that option, so only the recording can have set it. */
  inherited?: { allowOops: boolean; allowReboot: boolean };
}

/**
 * Watches a run, decides when and how it has ended, and explains a failure. It acts on the guest's own events, such as
 * output bytes and exceptions, and at fixed points of guest time. It never acts on wall time, so its verdict falls on
 * the same instruction in every run.
 */
export class Referee {
  readonly transcript = new Transcript();
  readonly typed = new TypedText(this.transcript, () => this.machine.unreadInput());
  readonly echoes: Echoes;
  readonly #screenFilter = new ScreenFilter(this.transcript);
  readonly #console: ConsoleJudge;
  readonly #log: LogJudge;
  readonly #linux: LinuxObserver;
  readonly #spin: SpinWatch;
  readonly #budget: Budget;
  readonly #otherConsole: OtherConsole | undefined;
  readonly #warnings = new Set<string>();
  #logVerdict: Ending | undefined;
  #hasAwaitedACrash = false;
  #isStuck = false;
  #isDismissed = false;
  #lastByteAt: number;
  #quiet = true;
  #nextLook: number;
  #lastScreen = '';
  #screenLooks = 0;
  #missingFeature: MissingFeature | undefined;
  #lastKernelFault: CpuSample | undefined;
  /**
   * The last kernel fault of each CPU. We keep one per CPU because another CPU may take a harmless fault between one
   * CPU's fatal fault and its oops message.
   */
  readonly #lastFaultOn: CpuSample[] = [];
  #crashFault: CpuSample | undefined;
  #restOfLine: RestOfLine | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly settings: Settings,
    private readonly references: References,
    /** The instruction count at the start of the run. After a reboot, that is the start of the run's first boot. */
    firstInstruction = machine.core.instructions,
  ) {
    this.#log = new LogJudge(machine, settings, references);
    this.#linux = this.#log.linux;
    const { golden } = references;
    const isAtGoldenEnd = (): boolean => golden !== undefined && matchesGolden(golden, this.transcript);
    this.echoes = new Echoes(this.typed, new CommandLineCopy(this.transcript, settings.commandLine), isAtGoldenEnd);
    this.#console = new ConsoleJudge(this.transcript, settings, this.#linux, this.echoes);
    this.#spin = new SpinWatch(machine);
    this.#budget = new Budget(machine, settings.budget, firstInstruction);
    // With `failOnWholeLog`, `failOn` is meant only for the kernel's log, so we do not search a second console that
    // user programs write to.
    this.#otherConsole = references.failOnWholeLog ? undefined : OtherConsole.ifNeeded(settings);
    this.#lastByteAt = machine.ticks;
    this.#nextLook = machine.ticks + LOOK_INTERVAL;
  }

  /** Set once the run has to end. */
  get verdict(): Ending | undefined {
    if (this.#isDismissed) return undefined;
    return this.#console.verdict ?? this.#logVerdict ?? this.#budget.verdict;
  }

  /** Whether a failure is certain, though the guest may still be printing about it. */
  get failing(): boolean {
    return !this.#isDismissed && (this.#console.failure ?? this.#log.failure) !== undefined;
  }

  /** Whether the CPU is in a loop that it can never leave. */
  get isStuck(): boolean {
    return this.#isStuck;
  }

  /** Whether the guest has stopped printing. */
  get quiet(): boolean {
    return this.#quiet;
  }

  /**
   * Counts the times at which the screen was due to be searched for patterns. That happens at intervals while the
   * console is silent, at a halt, and at the end of the run.
   */
  get screenLooks(): number {
    return this.#screenLooks;
  }

  /** The text that is on the screen but was not on the console. It is empty once the guest has crashed. */
  get screenText(): string {
    return this.failing ? '' : this.#screenFilter.textOf(this.machine.screen().lines);
  }

  get stage(): string {
    return this.#linux.stage ?? stageAfterSetup(this.machine) ?? this.machine.stage;
  }

  get lastByteAt(): number {
    return this.#lastByteAt;
  }

  get logLocation(): LogLocation | undefined {
    return this.#linux.logLocation;
  }

  /** The lines of the kernel's log that may be TAP failures. The list grows until the run has ended. */
  get loggedTapFailures(): readonly string[] {
    return this.#log.tapFailures;
  }

  get consoleState(): ConsoleState {
    return { end: consoleEnd(this.transcript, this.references.consoleState?.end), typed: this.typed.save() };
  }

  /** The guest time by which `check` is next due. */
  get nextCheck(): number {
    if (this.#isDismissed) return Number.POSITIVE_INFINITY;
    const look = this.#quiet ? this.#nextLook : this.#lastByteAt + QUIET_TICKS;
    return Math.min(look, this.#console.deadline, this.#linux.nextRead, this.#logDeadline, this.#budget.nextCheck);
  }

  /** Whether a match that has just been found must not count because the kernel is crashing. */
  isSpoiledByCrash(found: Found, pattern: Pattern): boolean {
    return this.#console.isSpoiledByCrash([found], [pattern]);
  }

  /**
   * Stops judging, for a machine that keeps running after its verdict. `conclude` still returns what was found up to
   * now.
   */
  dismiss(): void {
    this.#isDismissed = true;
    this.#isStuck = false;
  }

  /**
   * Call when a suite's step or `Vm.waitFor` has found its pattern. If the pattern is for a kernel crash, that crash
   * then counts as expected.
   */
  noteAwaited(found: Found, pattern: Pattern): void {
    this.#hasAwaitedACrash ||= namesACrash(describe(pattern)) || this.#console.isExpectedCrash(found, pattern);
  }

  /**
   * The warnings for a run that has passed with the given `reason`. Each is about something that the run did not check,
   * although the user may think it did.
   */
  warningsFor(reason: Reason): string[] {
    const pass = {
      reason,
      expectsACrash: this.#expectsACrash,
      isMetByCrash: this.#console.expectedTheCrash,
      isOopsInherited: this.references.inherited?.allowOops ?? false,
    };
    return [
      ...this.echoes.warnings,
      ...this.#warnings,
      ...passWarnings(pass, this.settings, this.#log),
      ...[this.#otherConsole?.warning, this.echoes.lastMatchWarning].filter((warning) => warning !== undefined),
    ];
  }

  /** Takes a byte from COM2 to COM4, which are ports 1 to 3. */
  auxiliaryByte(byte: number, port: number): void {
    this.#otherConsole?.push(byte, port);
  }

  /** Call once a snapshot's RAM is in place. */
  restored(): void {
    this.#log.readThePast();
    this.#screenFilter.ignore(this.machine.screen().lines);
    const { consoleState } = this.references;
    if (!consoleState) return;
    this.#console.continueFrom(consoleState.end);
    this.typed.load(consoleState.typed, consoleState.end);
  }

  consoleByte(byte: number, stream: Stream = this.machine.serialInterruptDriven ? 'program' : 'kernel'): void {
    const due = this.nextCheck;
    this.#quiet = false;
    this.#lastByteAt = this.machine.ticks;
    this.#nextLook = this.#lastByteAt + LOOK_INTERVAL;
    this.transcript.push(byte, stream);
    this.#console.afterByte(this.#lastByteAt, stream);
    this.#keepCrashFault(this.#lastFaultOn[this.machine.core.cpus.running]);
    if (this.verdict || this.nextCheck < due) this.machine.requestStop();
  }

  /** Takes a console byte that the guest printed after the verdict was reached, but before the machine could stop. */
  lateByte(byte: number): void {
    this.#openLine()?.push(byte, this.machine.serialInterruptDriven ? 'program' : 'kernel');
  }

  /**
   * Called at each exception. If it is in the kernel, we sample the CPU now, because its registers will be gone by the
   * time an oops has been printed.
   */
  exception(vector: number, errorCode: number | undefined): void {
    if (vector === INVALID_OPCODE) this.#missingFeature = findMissingFeature(this.machine) ?? this.#missingFeature;
    if (ROUTINE_VECTORS.includes(vector) || (vector === PAGE_FAULT && (errorCode ?? 0) & FAULT_IN_USER_MODE)) return;
    const { machine } = this;
    if (machine.core.cpu.privilegeLevel !== 0) return;
    const due = this.nextCheck;
    this.#linux.kernelException();
    this.#keepCrashFault();
    this.#lastKernelFault = sampleCpu(machine.core, exceptionChain(machine).at(-1));
    this.#lastFaultOn[this.#lastKernelFault.number] = this.#lastKernelFault;
    if (this.nextCheck < due) machine.requestStop();
  }

  /** Call whenever the machine has stopped and could go on. `isRunning` is false while the CPU is halted. */
  check(isRunning: boolean): void {
    if (this.#isDismissed) return;
    const { ticks } = this.machine;
    if (ticks >= this.#lastByteAt + QUIET_TICKS) this.#fallQuiet();
    if (ticks >= this.#console.deadline) this.#console.afterEnd();
    if (ticks >= Math.min(this.#linux.nextRead, this.#logDeadline)) this.#readLog();
    if (ticks >= this.#logDeadline) this.#logVerdict = this.#log.failure;
    this.#budget.check(this.#console.unmet);
    if (ticks < this.#nextLook || this.verdict) return;
    this.#nextLook = ticks + LOOK_INTERVAL;
    this.#isStuck = this.#spin.look(isRunning);
    if (isRunning && !this.logLocation) this.#readStillScreen();
    this.#searchScreen();
  }

  /** Call when the CPU has halted with no timer set, so that guest time stands still. */
  idle(): void {
    this.#fallQuiet();
    this.#readLog();
    this.#searchScreen();
  }

  /** Whether a guest that has reset is allowed to boot again. It is not allowed to if it crashed before the reset. */
  allowsReboot(): boolean {
    if (!this.settings.allowReboot || this.failing) return false;
    this.#finishLog();
    if (this.failing) return false;
    this.#linux.reboot();
    if (this.references.inherited?.allowReboot) {
      this.#warnings.add('the guest reset, and booted again as the recording was made with --allow-reboot');
    }
    return true;
  }

  /** Ends the run for the given reason, unless the console or the kernel's log gives a better reason. */
  async conclude(conclusion: Conclusion | undefined): Promise<ExplainedEnding> {
    const end = await this.#explain(conclusion);
    const lastOutput = end.verdict === 'pass' ? '' : this.transcript.slice(this.transcript.end - LAST_OUTPUT);
    const missingFeature = findGlibcRefusal(lastOutput, this.machine.description.cpu) ?? this.#missingFeature;
    if (!missingFeature) return end;
    const message = end.verdict === 'pass' ? end.message : `${end.message}; ${describeMissingFeature(missingFeature)}`;
    return { ...end, message, missingFeature };
  }

  async #explain(conclusion: Conclusion | undefined): Promise<ExplainedEnding> {
    if (conclusion?.kind === 'missing-instruction') return this.#missingInstruction();
    this.#console.afterEnd();
    this.#finishLog();
    // A wall timeout, a signal or a stop can fall on any instruction. The screen is not searched then, as what it
    // happens to show at that moment must not decide the verdict.
    if (!conclusion || !['timeout', 'interrupted', 'quit'].includes(conclusion.kind)) this.#searchScreen();
    const first = this.#unlessOopsed(this.#unlessScreenFails(this.#ending(conclusion ?? { kind: 'quit' })));
    const judged = this.#budget.judge(await this.#unlessLineFails(this.#otherConsole?.judge(first) ?? first));
    const end = judgeMeasurements(this.references.reviseEnding?.(judged) ?? judged, this.machine, this.settings);
    if (end.verdict === 'pass') return this.#compareWithGolden(end);
    const report = await this.#report(end);
    const leadsToPanic = report.cause !== undefined && end.reason === 'panic';
    return { ...end, message: leadsToPanic ? `${report.cause}; then ${end.message}` : end.message, report };
  }

  /** The ending for a run in which zeropage's own code has thrown an error. */
  ownFault(error: unknown): ExplainedEnding {
    const stack = error instanceof Error ? error.stack : undefined;
    const message = `zeropage itself failed, and not the guest: ${error instanceof Error ? error.message : error}`;
    return { ...ending('error', 'emulator-error', message), report: { ...this.#basics(), stack } };
  }

  /**
   * The guest time at which the report of a failure in the kernel's log counts as complete. If the console shows a
   * failure too, the console's deadline applies instead.
   */
  get #logDeadline(): number {
    const { deadline } = this.#log;
    return deadline < Number.POSITIVE_INFINITY && this.#console.failure ? Number.POSITIVE_INFINITY : deadline;
  }

  get #expectsACrash(): boolean {
    const { expectations } = this.settings;
    return this.#hasAwaitedACrash || this.#console.expectedTheCrash || expectations.map(describe).some(namesACrash);
  }

  #fallQuiet(): void {
    if (!this.#quiet) this.#console.afterQuiet();
    this.#quiet = true;
  }

  #readLog(): void {
    this.#linux.readLog();
    this.#keepCrashFault();
  }

  #finishLog(): void {
    this.#linux.finishLog();
    if (!this.logLocation && !this.failing) this.#linux.readScreen(screenLines(this.machine));
    this.#keepCrashFault();
  }

  #searchScreen(): void {
    this.#screenLooks++;
    if (!this.#console.wantsScreen) return;
    const { screenText } = this;
    if (screenText.trim() !== '') this.#console.afterScreen(screenText);
  }

  /**
   * Looks for a panic on the screen once the screen has stopped changing. This is for a kernel whose log was not found.
   */
  #readStillScreen(): void {
    const lines = screenLines(this.machine);
    const text = lines.join('\n');
    if (text === this.#lastScreen && !this.failing) this.#linux.readScreen(lines);
    this.#lastScreen = text;
  }

  #keepCrashFault(fault = this.#lastKernelFault): void {
    const { console, log } = this.#linux;
    if (console.crash?.fromException || log.crash?.fromException) this.#crashFault ??= fault;
  }

  #ending(conclusion: Exclude<Conclusion, { kind: 'missing-instruction' }>): Ending {
    const { verdict, expectedTheCrash, unmet } = this.#console;
    const logged = this.#log.failure;
    const isMoreSerious = verdict?.verdict === 'pass' ? !expectedTheCrash : verdict === undefined;
    if (logged && isMoreSerious) return logged;
    if (!verdict && this.#budget.verdict) return this.#budget.verdict;
    const spin = this.#spin.describe(this.#lastByteAt);
    const { successCode } = this.settings;
    return verdict ?? endingOf(conclusion, this.machine, { unmet, note: this.echoes.noteOn(unmet), spin, successCode });
  }

  /**
   * Turns a pass into a failure if the run was stopped just after the first line of an oops, unless the user expects
   * the oops.
   */
  #unlessOopsed(end: Ending): Ending {
    if (end.verdict !== 'pass' || this.#expectsACrash) return end;
    const { console, log } = this.#linux;
    const opening = console.openingOops ?? log.openingOops;
    return opening === undefined ? end : ending('fail', 'oops', opening);
  }

  /**
   * Searches the screen for forbidden text once more, as such text may have appeared between the last search and the
   * pass.
   */
  #unlessScreenFails(end: Ending): Ending {
    if (end.verdict !== 'pass' || this.settings.failOn.length === 0) return end;
    return this.#console.failureOnScreen(this.screenText) ?? end;
  }

  /** The rest of the console's last line, if that line is unfinished and there is forbidden text to look for. */
  #openLine(): RestOfLine | undefined {
    const { transcript } = this;
    const last = transcript.end - 1;
    if (this.settings.failOn.length === 0 || last < 0 || transcript.codeAt(last) === NEWLINE) return undefined;
    this.#restOfLine ??= new RestOfLine(transcript.streamAt(last));
    return this.#restOfLine;
  }

  /** A run that we have stopped in the middle of a line passes only if the rest of that line has no forbidden text. */
  async #unlessLineFails(end: Ending): Promise<Ending> {
    const isStoppedByUs = end.verdict === 'pass' && (end.reason === 'expected' || end.reason === 'quit');
    const rest = isStoppedByUs && !this.#quiet ? this.#openLine() : undefined;
    if (!rest) return end;
    const { copyMachine, consoleState } = this.references;
    if (copyMachine) await rest.complete(copyMachine);
    const text = rest.transcript.slice(0);
    // If the unfinished line is a prompt, the text that follows may be only the echo of input that was typed ahead.
    // Ignore such an echo.
    if (text.trim() !== '' && this.typed.includes(text)) return end;
    const earlier = consoleEnd(this.transcript, consoleState?.end);
    const pattern = this.settings.failOn.find((each) => new SeamSearch(rest.transcript, each, earlier).advance(true));
    if (pattern === undefined) return end;
    const message = `the console's last line goes on with ${quote(text.trimEnd())}`;
    return ending('fail', 'fail-on', `${message}, and so shows ${describe(pattern)}`);
  }

  async #missingInstruction(): Promise<ExplainedEnding> {
    const report = await this.#report(ending('error', 'emulator-error', ''));
    const { bytes, text } = report.cpu?.disassembly[0] ?? {};
    const message = `the instruction at ${codeAddress(this.machine.core.cpu)} is not implemented: ${bytes} (${text})`;
    return { ...ending('error', 'emulator-error', message), report };
  }

  async #compareWithGolden(pass: Ending): Promise<ExplainedEnding> {
    const { golden: name } = this.settings;
    if (name === undefined) return pass;
    const obstacle = whyNoGolden(this.transcript, this.screenText);
    if (obstacle) return { ...ending('fail', 'golden', obstacle), report: this.#basics() };
    const { golden } = this.references;
    if (golden === undefined) return pass;
    const { diff, unchecked } = await compareWithGolden(golden, this.transcript);
    if (unchecked) this.#warnings.add(`${name} masks numbers such as ${unchecked}; --update makes it check them`);
    if (diff.length === 0) return pass;
    const message = `the console differs from ${name}; --update rewrites that file`;
    return { ...ending('fail', 'golden', message), report: { ...this.#basics(), diff } };
  }

  async #report({ reason }: Ending): Promise<FailureReport> {
    const log = this.#log.excerpt;
    const recent = this.transcript.tail(REPORT_LINES).join('\n');
    const wasShown = (line: string): boolean => recent.includes(withoutPrefix(line) || line);
    const isNeeded = this.#log.failure || !log.slice(-LOG_LINES_TO_FIND).some(wasShown);
    const unseenLog = log.length > 0 && !this.#console.failure && isNeeded ? log : undefined;
    const fault = reason === 'panic' || reason === 'oops' ? this.#crashFault : undefined;
    const { symbols, knownCause } = this.references;
    const report = await buildReport(reason, this.machine, { ...this.#basics(), fault, unseenLog, symbols });
    const cause = [knownCause, this.#linux.likelyCause].filter(Boolean).join('; ');
    return cause && reason !== 'oops' && reason !== 'fail-on' ? { cause, ...report } : report;
  }

  #basics(): Pick<FailureReport, 'stage' | 'consoleTail'> {
    return { stage: this.stage, consoleTail: consoleExcerpt(this.transcript, this.#console.reportStart) };
  }
}
