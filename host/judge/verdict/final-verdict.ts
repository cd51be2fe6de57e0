import { hex } from '../../../common/numbers.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { runAhead } from '../console/run-ahead.js';
import { describe, type Found, type Pattern } from '../console/search.js';
import type { Transcript } from '../console/transcript.js';
import { withoutPrefix } from '../linux/index.js';
import { judgeMeasurements } from '../measured/verdict.js';
import { codeAddress } from '../report/exceptions.js';
import { consoleExcerpt, REPORT_LINES } from '../report/excerpt.js';
import type { Faults } from '../report/faults.js';
import { describeMissingFeature, findGlibcRefusal } from '../report/missing-feature.js';
import { buildReport } from '../report/report.js';
import { type Ending, type ExplainedEnding, ending, type FailureReport, type Reason } from '../result.js';
import type { Budget } from './budget.js';
import type { ConsoleJudge } from './console-judge.js';
import type { Echoes } from './echoes.js';
import { type Conclusion, endingOf } from './endings.js';
import { compareWithGolden, whyNoGolden } from './golden.js';
import type { LastLine } from './last-line.js';
import type { LogJudge } from './log-judge.js';
import type { OtherConsoles } from './other-consoles.js';
import { acceptsEitherWay, expectsBadNews, passWarnings, quote } from './pass-warnings.js';
import type { References } from './references.js';
import type { ScreenWatch } from './screen-watch.js';
import type { SpinWatch } from './spin.js';

/**
 * How many characters at the console's end are searched for glibc's message that the CPU's x86-64 level is too low.
 * This is enough to reach back past the panic that follows when init exits.
 */
const LAST_OUTPUT = 16_384;
/**
 * How many of the log's last lines we look for on the console. If none is there, the failure report shows the log too.
 */
const LOG_LINES_TO_FIND = 5;

/** How long a copy of the machine gets to finish a row of the screen, and to write to the exit port. */
const REST_OF_ROW_TICKS = TICKS_PER_SECOND / 50;
const EXIT_CODE_TICKS = TICKS_PER_SECOND / 10;

/** What the referee has seen of the run. */
interface WatchedRun {
  readonly transcript: Transcript;
  readonly echoes: Echoes;
  readonly lastLine: LastLine;
  readonly screenText: string;
  readonly stage: string;
  readonly failing: boolean;
  readonly quiet: boolean;
  readonly lastByteAt: number;
}

/** The parts of the referee that each watch for one kind of ending. */
interface Judges {
  console: ConsoleJudge;
  log: LogJudge;
  faults: Faults;
  screen: ScreenWatch;
  spin: SpinWatch;
  budget: Budget;
  otherConsoles: OtherConsoles;
}

/** Weighs all findings once a run has ended. It makes the last checks of a pass, and explains a failure. */
export class FinalVerdict {
  /** Warnings that have arisen along the way. `warningsFor` gives all of them. */
  readonly warnings = new Set<string>();
  #hasAwaitedACrash = false;
  /** The awaited patterns that the message of a crash has met. */
  readonly #metByCrash: Pattern[] = [];
  #writesSuccessCode = false;

  constructor(
    private readonly machine: Machine,
    private readonly settings: Settings,
    private readonly references: References,
    private readonly run: WatchedRun,
    private readonly judges: Judges,
  ) {}

  /**
   * Call when a suite's step or `Vm.waitFor` has found its pattern. If the pattern is for a kernel crash, that crash
   * then counts as expected.
   */
  noteAwaited(found: Found, pattern: Pattern): void {
    const isMetByCrash = this.judges.console.isExpectedCrash(found, pattern);
    if (isMetByCrash) this.#metByCrash.push(pattern);
    this.#hasAwaitedACrash ||= isMetByCrash || this.judges.console.namesACrash(found, pattern);
  }

  /**
   * The warnings for a run that has passed with the given `reason`. Each is about something that the run did not check,
   * although the user may think it did.
   */
  warningsFor(reason: Reason): string[] {
    const pass = {
      reason,
      expectsACrash: this.#expectsACrash,
      isMetByCrash: this.judges.console.expectedTheCrash,
      eitherWay: [
        ...this.#metByCrash,
        ...(this.judges.console.expectedTheCrash ? this.settings.expectations : []),
      ].find(acceptsEitherWay),
      writesSuccessCode: this.#writesSuccessCode || reason === 'debug-exit',
      isOopsInherited: this.references.inherited?.allowOops ?? false,
    };
    return [
      ...this.run.echoes.warnings,
      ...this.warnings,
      ...this.run.lastLine.warnings,
      ...passWarnings(pass, this.settings, this.judges.log),
      ...this.judges.otherConsoles.warnings,
      ...(this.run.echoes.lastMatchWarning ? [this.run.echoes.lastMatchWarning] : []),
    ];
  }

  /**
   * The warnings for a suite's test that has failed as expected. They are about other faults, which that failure hides.
   */
  get warningsForFailure(): string[] {
    const { console, log } = this.judges;
    const hasCrashed = (log.linux.console.crash ?? log.linux.log.crash) !== undefined;
    const forbidden = hasCrashed ? (console.forbiddenPattern ?? log.forbiddenPattern) : undefined;
    const isFailOn = !hasCrashed && (console.failure ?? log.failure) !== undefined;
    const bug = isFailOn ? undefined : (log.linux.log.bugBeforeCrash ?? log.linux.console.bugBeforeCrash);
    return [
      ...(forbidden === undefined ? [] : [`the forbidden ${describe(forbidden)} came with the expected crash`]),
      ...(bug === undefined || this.settings.allowOops
        ? []
        : [`the kernel reported ${quote(bug)} before the expected failure`]),
    ];
  }

  /** Judges a run that has ended with this event, unless the console or the kernel's log gives a better reason. */
  async give(conclusion: Exclude<Conclusion, { kind: 'missing-instruction' }>): Promise<ExplainedEnding> {
    const first = this.#unlessOopsed(this.#unlessScreenFails(this.#ending(conclusion)));
    // The screen is searched only now and then, so its match may be found after the guest has already failed.
    const event = first.reason === 'expected' && this.run.echoes.isLastMatchOnScreen ? this.machine.ended : undefined;
    const after =
      event && event.kind !== 'missing-instruction' ? endingOf(event, this.machine, this.settings) : undefined;
    if (after?.verdict === 'fail' && !expectsBadNews(this.settings))
      this.warnings.add(`after its text on the screen, ${after.message}`);
    const second = first.verdict === 'pass' ? (this.judges.otherConsoles.finish() ?? first) : first;
    const judged = this.judges.budget.judge(await this.#unlessAboutToFail(second));
    const end = judgeMeasurements(this.references.reviseEnding?.(judged) ?? judged, this.machine, this.settings);
    return this.#withMissingFeature(await (end.verdict === 'pass' ? this.#compareWithGolden(end) : this.#explain(end)));
  }

  async missingInstruction(): Promise<ExplainedEnding> {
    const report = await this.#report(ending('error', 'emulator-error', ''));
    const { bytes, text } = report.cpu?.disassembly[0] ?? {};
    const message = `the instruction at ${codeAddress(this.machine.core.cpu)} is not implemented: ${bytes} (${text})`;
    return { ...ending('error', 'emulator-error', message), report };
  }

  /** The ending for a run in which zeropage's own code has thrown an error. */
  ownFault(error: unknown): ExplainedEnding {
    const stack = error instanceof Error ? error.stack : undefined;
    const message = `zeropage itself failed, and not the guest: ${error instanceof Error ? error.message : error}`;
    return { ...ending('error', 'emulator-error', message), report: { ...this.#basics(), stack } };
  }

  get #expectsACrash(): boolean {
    const { console } = this.judges;
    return this.#hasAwaitedACrash || console.expectedTheCrash || console.hasMetACrash;
  }

  #ending(conclusion: Exclude<Conclusion, { kind: 'missing-instruction' }>): Ending {
    const { verdict, expectedTheCrash, unmet } = this.judges.console;
    const logged = this.judges.log.failure;
    const isMoreSerious = verdict?.verdict === 'pass' ? !expectedTheCrash : verdict === undefined;
    if (logged && isMoreSerious) return logged;
    const other = this.judges.otherConsoles.verdict ?? this.judges.budget.verdict;
    if (!verdict && other) return other;
    const spin = this.judges.spin.describe(this.run.lastByteAt);
    const { successCode } = this.settings;
    return (
      verdict ?? endingOf(conclusion, this.machine, { unmet, note: this.run.echoes.noteOn(unmet), spin, successCode })
    );
  }

  /**
   * Turns a pass into a failure if the run was stopped just after the first line of an oops, unless the user expects
   * the oops.
   */
  #unlessOopsed(end: Ending): Ending {
    if (end.verdict !== 'pass' || this.#expectsACrash) return end;
    const { console, log } = this.judges.log.linux;
    const opening = console.openingOops ?? log.openingOops;
    return opening === undefined ? end : ending('fail', 'oops', opening);
  }

  /**
   * Searches the screen for forbidden text once more, as such text may have appeared between the last search and the
   * pass.
   */
  #unlessScreenFails(end: Ending): Ending {
    if (end.verdict !== 'pass' || this.settings.failOn.length === 0 || this.run.failing) return end;
    return this.judges.console.failureOnScreen(...this.judges.screen.failureViewsOf(this.machine)) ?? end;
  }

  /**
   * A run that we have stopped passes only if the rest of its last line or row has no forbidden text, and if the guest
   * is not about to write a failure to the exit port.
   */
  async #unlessAboutToFail(end: Ending): Promise<Ending> {
    if (end.verdict !== 'pass' || (end.reason !== 'expected' && end.reason !== 'quit')) return end;
    const { failOn, successCode } = this.settings;
    const forbidden = this.run.quiet ? undefined : await this.run.lastLine.findForbidden(failOn);
    const watchesScreen = failOn.length > 0 && this.run.echoes.isLastMatchOnScreen;
    if (forbidden || (successCode === undefined && !watchesScreen)) return forbidden ?? end;
    const copy = await this.references.copyMachine?.({ serialOutput() {} });
    if (!copy) return end;
    const { console, screen } = this.judges;
    const { ticks } = copy;
    const early = runAhead(copy, () => ticks + REST_OF_ROW_TICKS);
    const onScreen = watchesScreen ? console.failureOnScreen(...screen.failureViewsOf(copy)) : undefined;
    if (onScreen || successCode === undefined) return onScreen ?? end;
    const event = early ?? runAhead(copy, () => ticks + EXIT_CODE_TICKS);
    if (event?.kind !== 'debug-exit') return end;
    this.#writesSuccessCode = event.value === successCode;
    if (this.#writesSuccessCode) return end;
    const message = `${end.message}, but the guest goes on to write ${hex(event.value)} to port 0xf4`;
    return { ...endingOf(event, this.machine, {}), message };
  }

  async #explain(end: Ending): Promise<ExplainedEnding> {
    const report = await this.#report(end);
    const leadsToPanic = report.cause !== undefined && end.reason === 'panic';
    return { ...end, message: leadsToPanic ? `${report.cause}; then ${end.message}` : end.message, report };
  }

  #withMissingFeature(end: ExplainedEnding): ExplainedEnding {
    const lastOutput = end.verdict === 'pass' ? '' : this.run.transcript.slice(this.run.transcript.end - LAST_OUTPUT);
    const missingFeature =
      findGlibcRefusal(lastOutput, this.machine.description.cpu) ?? this.judges.faults.missingFeature;
    if (!missingFeature) return end;
    const message = end.verdict === 'pass' ? end.message : `${end.message}; ${describeMissingFeature(missingFeature)}`;
    return { ...end, message, missingFeature };
  }

  async #compareWithGolden(pass: Ending): Promise<ExplainedEnding> {
    const { golden: name } = this.settings;
    if (name === undefined) return pass;
    const obstacle = whyNoGolden(this.run.transcript, this.run.screenText);
    if (obstacle) return { ...ending('fail', 'golden', obstacle), report: this.#basics() };
    if (this.run.transcript.slice(0).trim() === '')
      this.warnings.add(`the console is empty, so ${name} holds none of the guest's text`);
    const { golden } = this.references;
    if (golden === undefined) return pass;
    const { diff, unchecked } = await compareWithGolden(golden, this.run.transcript, this.settings.strict);
    if (unchecked) this.warnings.add(`${name} masks numbers such as ${unchecked}; --update makes it check them`);
    if (diff.length === 0) return pass;
    const message = `the console differs from ${name}; --update rewrites that file`;
    return { ...ending('fail', 'golden', message), report: { ...this.#basics(), diff } };
  }

  async #report({ reason }: Ending): Promise<FailureReport> {
    const log = this.judges.log.excerpt;
    const recent = this.run.transcript.tail(REPORT_LINES).join('\n');
    const wasShown = (line: string): boolean => recent.includes(withoutPrefix(line) || line);
    const isNeeded = this.judges.log.failure || !log.slice(-LOG_LINES_TO_FIND).some(wasShown);
    const unseenLog = log.length > 0 && !this.judges.console.failure && isNeeded ? log : undefined;
    const fault = reason === 'panic' || reason === 'oops' ? this.judges.faults.ofCrash : undefined;
    const { symbols, knownCause } = this.references;
    const report = await buildReport(reason, this.machine, { ...this.#basics(), fault, unseenLog, symbols });
    const cause = [knownCause, this.judges.log.linux.likelyCause].filter(Boolean).join('; ');
    return cause && reason !== 'oops' && reason !== 'fail-on' ? { cause, ...report } : report;
  }

  #basics(): Pick<FailureReport, 'stage' | 'consoleTail'> {
    return { stage: this.run.stage, consoleTail: consoleExcerpt(this.run.transcript, this.judges.console.reportStart) };
  }
}
