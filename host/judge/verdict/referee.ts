import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { TypedText } from '../console/echo.js';
import { consoleEnd } from '../console/seam.js';
import { describe, type Found, type Pattern } from '../console/search.js';
import { StreamSorter } from '../console/streams.js';
import { type Stream, Transcript } from '../console/transcript.js';
import { CommandLineCopy, type LinuxObserver, type LogLocation, stageAfterSetup } from '../linux/index.js';
import { Faults } from '../report/faults.js';
import { screenLines } from '../report/report.js';
import type { Ending, ExplainedEnding } from '../result.js';
import type { ScreenTap } from '../tap/console-tests.js';
import { Budget } from './budget.js';
import { ConsoleJudge } from './console-judge.js';
import { Echoes } from './echoes.js';
import type { Conclusion } from './endings.js';
import { FinalVerdict } from './final-verdict.js';
import { matchesGolden } from './golden.js';
import { LastLine } from './last-line.js';
import { LogJudge } from './log-judge.js';
import { OtherConsoles } from './other-consoles.js';
import type { ConsoleState, References } from './references.js';
import { ScreenWatch } from './screen-watch.js';
import { SpinWatch } from './spin.js';

/** After this long with no output, the guest is taken to be waiting at a prompt. */
const QUIET_TICKS = TICKS_PER_SECOND / 50;
/** How often a silent guest is checked for being stuck. */
const LOOK_INTERVAL = TICKS_PER_SECOND / 10;
/**
 * Watches a run and decides when it has ended. `FinalVerdict` then says how. It acts on the guest's own events, such as
 * output bytes and exceptions, and at fixed points of guest time. It never acts on wall time, so its verdict falls on
 * the same instruction in every run.
 */
export class Referee {
  readonly transcript = new Transcript();
  readonly typed = new TypedText(this.transcript, () => this.machine.unreadInput());
  readonly echoes: Echoes;
  readonly lastLine: LastLine;
  readonly finalVerdict: FinalVerdict;
  /** How often the guest has been allowed to boot again. */
  reboots = 0;
  /** Whether the guest had stopped when the screen was last due to be searched. */
  isScreenFinal = false;
  readonly #sorter = new StreamSorter();
  readonly #screen: ScreenWatch;
  readonly #console: ConsoleJudge;
  readonly #log: LogJudge;
  readonly #linux: LinuxObserver;
  readonly #faults: Faults;
  readonly #spin: SpinWatch;
  readonly #budget: Budget;
  readonly #otherConsoles: OtherConsoles;
  #logVerdict: Ending | undefined;
  #isStuck = false;
  #isDismissed = false;
  #lastByteAt: number;
  #quiet = true;
  #nextLook: number;
  /** When the screen is next searched for failures. Unlike `#nextLook`, console output does not put this off. */
  #nextFailureLook = Number.POSITIVE_INFINITY;
  #keepsTap = false;
  #wasDead = false;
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
    const isAtGoldenEnd = (): boolean =>
      golden !== undefined && matchesGolden(golden, this.transcript, settings.strict);
    const commandLine = new CommandLineCopy(this.transcript, settings.commandLine);
    this.echoes = new Echoes(this.typed, commandLine, isAtGoldenEnd, () => this.#screen.grownRows);
    this.#console = new ConsoleJudge(this.transcript, settings, this.#linux, this.echoes);
    const { copyMachine, consoleState } = references;
    this.lastLine = new LastLine(this.transcript, this.typed, this.#sorter, copyMachine, consoleState?.end);
    this.#screen = new ScreenWatch(machine, this.transcript, consoleState?.end);
    this.#faults = new Faults(machine, this.#linux);
    this.#spin = new SpinWatch(machine);
    this.#budget = new Budget(machine, settings.budget, firstInstruction);
    // With `failOnWholeLog`, `failOn` is meant only for the kernel's log, so we do not search a second console that
    // user programs write to.
    this.#otherConsoles = new OtherConsoles(references.failOnWholeLog ? { ...settings, failOn: [] } : settings);
    this.finalVerdict = new FinalVerdict(machine, settings, references, this, {
      console: this.#console,
      log: this.#log,
      faults: this.#faults,
      screen: this.#screen,
      spin: this.#spin,
      budget: this.#budget,
      otherConsoles: this.#otherConsoles,
    });
    this.#lastByteAt = machine.ticks;
    this.#nextLook = machine.ticks + LOOK_INTERVAL;
    if (settings.failOn.length > 0 && !references.failOnWholeLog) this.#nextFailureLook = this.#nextLook;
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
    const look = Math.min(this.#quiet ? this.#nextLook : this.#lastByteAt + QUIET_TICKS, this.#nextFailureLook);
    return Math.min(look, this.#console.deadline, this.#linux.nextRead, this.#logDeadline, this.#budget.nextCheck);
  }

  /**
   * Starts to keep the failures in TAP that the screen shows, for `zeropage test`. Returns a function for the run's
   * end, which gives them and the screen's last text.
   */
  watchScreenForTap(): () => ScreenTap {
    this.#keepsTap = true;
    this.#nextFailureLook = Math.min(this.#nextFailureLook, this.machine.ticks + LOOK_INTERVAL);
    return () => {
      if (!this.failing) this.#screen.lookForTap();
      return { failures: this.#screen.tapFailures, text: this.failing ? '' : this.#screen.unwrappedText };
    };
  }

  /**
   * Whether the run is failing, so that a match which has just been found is no evidence. A match in the kernel's own
   * report of a crash still counts, as does the forbidden text itself.
   */
  hasFailedBefore(found: Found, pattern: Pattern): boolean {
    this.#readLog();
    const failure = this.#console.failure ?? this.#log.failure;
    if (!failure || this.#isDismissed) return false;
    if (failure.reason === 'fail-on') return !this.settings.failOn.map(describe).includes(describe(pattern));
    return this.transcript.streamAt(found.end - 1) !== 'kernel';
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
    this.#wasDead = this.machine.ended !== undefined;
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
    if (ticks >= this.#nextFailureLook) this.#lookForFailures();
    if (ticks < this.#nextLook || this.verdict) return;
    this.#nextLook = ticks + LOOK_INTERVAL;
    this.#isStuck = this.#spin.look(isRunning);
    if (isRunning && !this.logLocation) this.#readStillScreen();
    this.#searchScreen(false);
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
    if (this.#keepsTap) this.#screen.lookForTap();
    if (this.failing || this.verdict) return false;
    this.#linux.reboot();
    this.#console.afterReset();
    this.reboots++;
    if (this.references.inherited?.allowReboot) {
      this.finalVerdict.warnings.add('the guest reset, and booted again as the recording was made with --allow-reboot');
    }
    return true;
  }

  /** Ends the run for the given reason, unless the console or the kernel's log gives a better reason. */
  conclude(conclusion: Conclusion | undefined): Promise<ExplainedEnding> {
    if (conclusion?.kind === 'missing-instruction') return this.finalVerdict.missingInstruction();
    this.#console.afterEnd();
    this.#finishLog();
    // A wall timeout, a signal or a stop can fall on any instruction. The screen is not searched then, as what it
    // happens to show at that moment must not decide the verdict.
    if (!conclusion || !['timeout', 'interrupted', 'quit'].includes(conclusion.kind)) this.#searchScreen();
    // A machine that had crashed before its snapshot has not run since, if it is stopped at once.
    const { ended } = this.machine;
    const isDead =
      this.#wasDead &&
      conclusion?.kind === 'quit' &&
      (ended?.kind === 'triple-fault' || ended?.kind === 'pvpanic' || ended?.kind === 'reset');
    return this.finalVerdict.give(isDead ? ended : (conclusion ?? { kind: 'quit' }));
  }

  /**
   * The guest time at which the report of a failure in the kernel's log counts as complete. If the console shows a
   * failure too, the console's deadline applies instead.
   */
  get #logDeadline(): number {
    const { deadline } = this.#log;
    return deadline < Number.POSITIVE_INFINITY && this.#console.failure ? Number.POSITIVE_INFINITY : deadline;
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

  #lookForFailures(): void {
    this.#nextFailureLook = this.machine.ticks + LOOK_INTERVAL;
    if (this.verdict || this.failing) return;
    if (this.#keepsTap) this.#screen.lookForTap();
    if (this.settings.failOn.length > 0)
      this.#console.verdict = this.#console.failureOnScreen(...this.#screen.failureViewsOf(this.machine));
  }

  #searchScreen(isFinal = true): void {
    this.#screenLooks++;
    this.isScreenFinal = isFinal;
    if (!this.#console.wantsScreen) return;
    const hasViews = this.settings.failOn.length > 0 && !this.failing;
    this.#console.afterScreen(this.screenText, hasViews ? this.#screen.failureViewsOf(this.machine) : [], isFinal);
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
}
