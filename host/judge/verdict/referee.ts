import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { type TypedLine, TypedText } from '../console/echo.js';
import type { MachineCopier } from '../console/rest-of-line.js';
import { type ConsoleEnd, consoleEnd } from '../console/seam.js';
import { describe, type Found, type Pattern, spelledOut } from '../console/search.js';
import { StreamSorter } from '../console/streams.js';
import { type Stream, Transcript } from '../console/transcript.js';
import {
  CommandLineCopy,
  type LinuxObserver,
  type LogLocation,
  namesACrash,
  stageAfterSetup,
  withoutPrefix,
} from '../linux/index.js';
import { judgeMeasurements } from '../measured/verdict.js';
import { codeAddress } from '../report/exceptions.js';
import { consoleExcerpt, REPORT_LINES } from '../report/excerpt.js';
import { Faults } from '../report/faults.js';
import { describeMissingFeature, findGlibcRefusal } from '../report/missing-feature.js';
import { buildReport, screenLines } from '../report/report.js';
import type { KernelSymbol } from '../report/symbols.js';
import { type Ending, type ExplainedEnding, ending, type FailureReport, type Reason } from '../result.js';
import { Budget } from './budget.js';
import { ConsoleJudge } from './console-judge.js';
import { Echoes } from './echoes.js';
import { type Conclusion, endingOf } from './endings.js';
import { compareWithGolden, matchesGolden, whyNoGolden } from './golden.js';
import { LastLine } from './last-line.js';
import { LogJudge, type LogOptions } from './log-judge.js';
import { OtherConsoles } from './other-consoles.js';
import { acceptsEitherWay, passWarnings } from './pass-warnings.js';
import { ScreenWatch } from './screen-watch.js';
import { SpinWatch } from './spin.js';
import { nextExitCode, wrongExitCode } from './success-code.js';

/** After this long with no output, the guest is taken to be waiting at a prompt. */
const QUIET_TICKS = TICKS_PER_SECOND / 50;
/** How often a silent guest is checked for being stuck. */
const LOOK_INTERVAL = TICKS_PER_SECOND / 10;
/**
 * How many characters at the console's end are searched for glibc's message that the CPU's x86-64 level is too low.
 * This is enough to reach back past the panic that follows when init exits.
 */
const LAST_OUTPUT = 16_384;
/**
 * How many of the log's last lines we look for on the console. If none is there, the failure report shows the log too.
 */
const LOG_LINES_TO_FIND = 5;

/** The console state that a snapshot stores, for the referee of the run that restores the snapshot. */
export interface ConsoleState {
  end: ConsoleEnd;
  typed: TypedLine[];
  /** The oops that the kernel has had, if any. Its log may no longer hold it. */
  oops?: string;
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
  readonly lastLine: LastLine;
  readonly #sorter = new StreamSorter();
  readonly #screen: ScreenWatch;
  readonly #console: ConsoleJudge;
  readonly #log: LogJudge;
  readonly #linux: LinuxObserver;
  readonly #faults: Faults;
  readonly #spin: SpinWatch;
  readonly #budget: Budget;
  readonly #otherConsoles: OtherConsoles;
  readonly #warnings = new Set<string>();
  #logVerdict: Ending | undefined;
  #hasAwaitedACrash = false;
  /** The awaited patterns that the message of a crash has met. */
  readonly #metByCrash: Pattern[] = [];
  #writesSuccessCode = false;
  #isStuck = false;
  #isDismissed = false;
  #lastByteAt: number;
  #quiet = true;
  #nextLook: number;
  #lastScreen = '';
  #screenLooks = 0;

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
    const { copyMachine, consoleState } = references;
    this.lastLine = new LastLine(this.transcript, this.typed, this.#sorter, copyMachine, consoleState?.end);
    this.#screen = new ScreenWatch(machine, this.transcript);
    this.#faults = new Faults(machine, this.#linux);
    this.#spin = new SpinWatch(machine);
    this.#budget = new Budget(machine, settings.budget, firstInstruction);
    // With `failOnWholeLog`, `failOn` is meant only for the kernel's log, so we do not search a second console that
    // user programs write to.
    this.#otherConsoles = new OtherConsoles(references.failOnWholeLog ? { ...settings, failOn: [] } : settings);
    this.#lastByteAt = machine.ticks;
    this.#nextLook = machine.ticks + LOOK_INTERVAL;
  }

  /** Set once the run has to end. */
  get verdict(): Ending | undefined {
    if (this.#isDismissed) return undefined;
    return this.#console.verdict ?? this.#logVerdict ?? this.#otherConsoles.verdict ?? this.#budget.verdict;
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
    return this.failing ? '' : this.#screen.text;
  }

  /** Like `screenText`, with the lines that have wrapped joined. */
  get unwrappedScreenText(): string {
    return this.failing ? '' : this.#screen.unwrappedText;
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
    const end = consoleEnd(this.transcript, this.references.consoleState?.end);
    return { end, typed: this.typed.save(), oops: this.#linux.oopsOfThisBoot };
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
    const isMetByCrash = this.#console.isExpectedCrash(found, pattern);
    if (isMetByCrash) this.#metByCrash.push(pattern);
    this.#hasAwaitedACrash ||= isMetByCrash || namesACrash(spelledOut(pattern, found));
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
      eitherWay: [...this.#metByCrash, ...(this.#console.expectedTheCrash ? this.settings.expectations : [])].find(
        acceptsEitherWay,
      ),
      writesSuccessCode: this.#writesSuccessCode || reason === 'debug-exit',
      isOopsInherited: this.references.inherited?.allowOops ?? false,
    };
    return [
      ...this.echoes.warnings,
      ...this.#warnings,
      ...passWarnings(pass, this.settings, this.#log),
      ...this.#otherConsoles.warnings,
      ...(this.echoes.lastMatchWarning ? [this.echoes.lastMatchWarning] : []),
    ];
  }

  /** Takes a byte from COM2 to COM4, which are ports 1 to 3. */
  auxiliaryByte(byte: number, port: number): void {
    this.#otherConsoles.auxiliaryByte(byte, port);
    if (this.verdict) this.machine.requestStop();
  }

  /** Takes output from another port that the user reads, to search it for forbidden text. */
  portOutput(name: string, bytes: Uint8Array): void {
    for (const byte of bytes) this.#otherConsoles.portByte(name, byte);
    if (this.verdict) this.machine.requestStop();
  }

  /** Call once a snapshot's RAM is in place. */
  restored(): void {
    this.#log.readThePast();
    this.#screen.ignoreAll();
    const { consoleState } = this.references;
    if (!consoleState) return;
    if (consoleState.oops !== undefined) this.#linux.recallOops(String(consoleState.oops));
    this.#console.continueFrom(consoleState.end);
    this.typed.load(consoleState.typed, consoleState.end);
  }

  streamOf(byte: number, isDebugcon = false): Stream {
    return this.#sorter.streamOf(byte, isDebugcon, this.machine.serialInterruptDriven);
  }

  consoleByte(byte: number, stream: Stream): void {
    const due = this.nextCheck;
    this.#quiet = false;
    this.#lastByteAt = this.machine.ticks;
    this.#nextLook = this.#lastByteAt + LOOK_INTERVAL;
    this.transcript.push(byte, stream);
    this.#console.afterByte(this.#lastByteAt, stream);
    this.#otherConsoles.consoleByte(byte, stream);
    this.#faults.afterConsole();
    if (this.verdict || this.nextCheck < due) this.machine.requestStop();
  }

  exception(vector: number, errorCode: number | undefined): void {
    if (!this.#faults.isSuspect(vector, errorCode)) return;
    const due = this.nextCheck;
    this.#faults.sample();
    if (this.nextCheck < due) this.machine.requestStop();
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
    // The reset clears the screen.
    this.#searchScreen();
    if (this.failing || this.verdict) return false;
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
    const missingFeature = findGlibcRefusal(lastOutput, this.machine.description.cpu) ?? this.#faults.missingFeature;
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
    const second = first.verdict === 'pass' ? (this.#otherConsoles.finish() ?? first) : first;
    const judged = this.#budget.judge(await this.#unlessAboutToFail(second));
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
    const isForACrash = (pattern: Pattern): boolean => namesACrash(describe(pattern)) && !acceptsEitherWay(pattern);
    return this.#hasAwaitedACrash || this.#console.expectedTheCrash || expectations.some(isForACrash);
  }

  #fallQuiet(): void {
    if (!this.#quiet) this.#console.afterQuiet();
    this.#quiet = true;
  }

  #readLog(): void {
    this.#linux.readLog();
    this.#faults.afterLog();
  }

  #finishLog(): void {
    this.#linux.finishLog();
    if (!this.logLocation && !this.failing) this.#linux.readScreen(screenLines(this.machine));
    this.#faults.afterLog();
  }

  #searchScreen(): void {
    this.#screenLooks++;
    if (!this.#console.wantsScreen) return;
    const { screenText } = this;
    const unwrapped = this.settings.failOn.length > 0 ? this.unwrappedScreenText : '';
    if (`${screenText}${unwrapped}`.trim() !== '') this.#console.afterScreen(screenText, unwrapped);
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

  #ending(conclusion: Exclude<Conclusion, { kind: 'missing-instruction' }>): Ending {
    const { verdict, expectedTheCrash, unmet } = this.#console;
    const logged = this.#log.failure;
    const isMoreSerious = verdict?.verdict === 'pass' ? !expectedTheCrash : verdict === undefined;
    if (logged && isMoreSerious) return logged;
    const other = this.#otherConsoles.verdict ?? this.#budget.verdict;
    if (!verdict && other) return other;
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
    return this.#console.failureOnScreen(this.screenText, this.unwrappedScreenText) ?? end;
  }

  /**
   * A run that we have stopped passes only if the rest of its last line has no forbidden text, and if the guest is not
   * about to write a failure to the exit port.
   */
  async #unlessAboutToFail(end: Ending): Promise<Ending> {
    if (end.verdict !== 'pass' || (end.reason !== 'expected' && end.reason !== 'quit')) return end;
    const { failOn, successCode } = this.settings;
    const forbidden = this.#quiet ? undefined : await this.lastLine.findForbidden(failOn);
    const { copyMachine } = this.references;
    if (forbidden || successCode === undefined || !copyMachine) return forbidden ?? end;
    const value = await nextExitCode(copyMachine);
    this.#writesSuccessCode = value === successCode;
    return value === undefined || value === successCode ? end : wrongExitCode(end, value);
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
    const fault = reason === 'panic' || reason === 'oops' ? this.#faults.ofCrash : undefined;
    const { symbols, knownCause } = this.references;
    const report = await buildReport(reason, this.machine, { ...this.#basics(), fault, unseenLog, symbols });
    const cause = [knownCause, this.#linux.likelyCause].filter(Boolean).join('; ');
    return cause && reason !== 'oops' && reason !== 'fail-on' ? { cause, ...report } : report;
  }

  #basics(): Pick<FailureReport, 'stage' | 'consoleTail'> {
    return { stage: this.stage, consoleTail: consoleExcerpt(this.transcript, this.#console.reportStart) };
  }
}
