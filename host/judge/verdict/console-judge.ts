import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Settings } from '../../options/settings.js';
import { ExecAnswers } from '../console/exec-answers.js';
import { LineReader } from '../console/lines.js';
import { matchOnScreen } from '../console/screen-search.js';
import { type ConsoleEnd, SeamSearch } from '../console/seam.js';
import { describe, type Found, type Pattern, type Search, search, spelledOut } from '../console/search.js';
import { NEWLINE, type Stream, type Transcript } from '../console/transcript.js';
import { type Crash, type LinuxObserver, namesACrash, REPORT_PAUSE, repeatsCommandLine } from '../linux/index.js';
import { type Ending, ending } from '../result.js';
import type { Echoes } from './echoes.js';
import { Expectations } from './expectations.js';

/** After a failure, the guest's stack trace is taken to be complete once the console has been silent for this long. */
export const TRACE_PAUSE = TICKS_PER_SECOND / 10;
/** A failing guest that never pauses is stopped after this long. */
export const LONGEST_TRACE = 5 * TICKS_PER_SECOND;

/** Longer than the kernel's longest line. */
const LINE_REACH = 4096;

/** Decides from the text of the console and the screen whether a run has passed or failed. */
export class ConsoleJudge {
  /** Set once the run has to end. */
  verdict: Ending | undefined;
  /** The guest time at which to stop waiting for the rest of a failing guest's stack trace. */
  deadline = Number.POSITIVE_INFINITY;
  /** Whether the run has passed on a kernel crash that the user's patterns expected. */
  expectedTheCrash = false;
  readonly #patterns: Pattern[];
  readonly #expectations: Expectations;
  readonly #forbidden: [Pattern, Search][];
  readonly #answers: ExecAnswers | undefined;
  readonly #lines: LineReader;
  #forbiddenSeen: { pattern: Pattern; stream: Stream; report?: number } | undefined;
  #failingSince: number | undefined;
  #lastKernelLine = '';
  #position = 0;
  #ticks = 0;

  constructor(
    private readonly transcript: Transcript,
    { expectations, failOn, golden }: Pick<Settings, 'expectations' | 'failOn' | 'golden'>,
    private readonly linux: LinuxObserver,
    echoes?: Echoes,
  ) {
    this.#patterns = expectations;
    this.#expectations = new Expectations(transcript, expectations, echoes, golden !== undefined);
    this.#forbidden = failOn.map((pattern) => [pattern, search(transcript, pattern, 0)]);
    this.#answers = failOn.length > 0 ? new ExecAnswers(transcript, failOn) : undefined;
    this.#lines = new LineReader(transcript, (line) => {
      if (line.stream === 'kernel') this.#lastKernelLine = line.text;
      linux.readConsoleLine(line);
    });
  }

  /**
   * Call after a restore, with the console's last text from before the snapshot. Forbidden (`failOn`) text is then
   * found even if it began before the snapshot and ends after it.
   */
  continueFrom(earlier: ConsoleEnd): void {
    const patterns = this.#forbidden.map(([pattern]) => pattern);
    for (const pattern of patterns) this.#forbidden.push([pattern, new SeamSearch(this.transcript, pattern, earlier)]);
  }

  get unmet(): Pattern | undefined {
    return this.#expectations.unmet;
  }

  /** Set as soon as a failure is certain, even if the guest is still printing about it. */
  get failure(): Ending | undefined {
    if (this.#crash) return ending('fail', this.#crash.reason, this.#crash.message);
    if (!this.#forbiddenSeen) return undefined;
    return ending('fail', 'fail-on', `the console showed ${describe(this.#forbiddenSeen.pattern)}`);
  }

  get forbiddenPattern(): Pattern | undefined {
    return this.#forbiddenSeen?.pattern;
  }

  /** Where in the transcript the kernel's report of the failure begins. */
  get reportStart(): number | undefined {
    return this.#forbiddenSeen?.report ?? this.#crash?.position;
  }

  /** Call after each byte that the transcript has been given. */
  afterByte(ticks: number, stream: Stream): void {
    const { end } = this.transcript;
    if (this.verdict || end === this.#position) return;
    this.#position = end;
    this.#ticks = ticks;
    const reportBefore = this.#openReport;
    this.#lines.advance();
    this.#match(false);
    const crash = this.#crash;
    const forbidden = this.#forbiddenSeen;
    if (this.verdict || !(crash || forbidden)) return;

    const report = this.#openReport;
    if (forbidden) forbidden.report ??= reportBefore ?? report;
    // While the kernel prints a multi-line report, such as an oops, only kernel output extends the deadline. Otherwise
    // a program that prints continuously would keep us waiting after the report has ended.
    if (this.#failingSince === undefined || stream === 'kernel' || !(crash || report !== undefined)) {
      this.#failingSince ??= ticks;
      const pause = !crash && report !== undefined ? REPORT_PAUSE : TRACE_PAUSE;
      this.deadline = Math.min(ticks + pause, this.#failingSince + LONGEST_TRACE);
    }
    if (this.transcript.codeAt(end - 1) !== NEWLINE) return;
    // A panic is over at its closing line. After an oops we wait until the deadline, as a panic may still follow.
    const isOver = crash ? crash.reason === 'panic' && crash.closed : report === undefined;
    if (isOver && (crash || stream === forbidden?.stream)) this.verdict = this.failure;
  }

  /** Call when the guest has stopped printing. An unfinished last line is then matched as it is. */
  afterQuiet(): void {
    if (this.verdict) return;
    const failedBefore = this.#forbiddenSeen !== undefined;
    this.#match(true);
    if (!this.#crash && !(failedBefore && this.#openReport !== undefined)) this.verdict ??= this.failure;
  }

  /** Whether there is a pattern that the screen could still match. */
  get wantsScreen(): boolean {
    return !this.verdict && !this.failure && (this.unmet !== undefined || this.#forbidden.length > 0);
  }

  /** Call with the text that only the screen shows, while the console is quiet and the guest has not crashed. */
  afterScreen(screen: string, failureViews: string[], isFinal: boolean): void {
    const failure = this.failureOnScreen(...failureViews);
    if (failure) this.verdict = failure;
    else if (this.#expectations.advanceOnScreen(screen, isFinal)) {
      this.verdict = ending('pass', 'expected', `the screen showed ${describe(this.#patterns.at(-1) ?? '')}`);
    } else if (screen.trim() !== '') this.afterQuiet();
  }

  /** `views` are the screen's text, arranged in different ways. */
  failureOnScreen(...views: string[]): Ending | undefined {
    const forbidden = this.#forbidden.find(([pattern]) => views.some((view) => matchOnScreen(view, pattern)))?.[0];
    return forbidden === undefined ? undefined : ending('fail', 'fail-on', `the screen showed ${describe(forbidden)}`);
  }

  /** Call when the machine is reset. */
  afterReset(): void {
    this.#expectations.forgetScreen();
  }

  /** Call when the guest will print no more. */
  afterEnd(): void {
    this.#lines.finish();
    if (!this.verdict) this.#forbiddenSeen ??= this.#answers?.advance(true);
    this.afterQuiet();
    this.verdict ??= this.failure;
  }

  /**
   * Whether the last of `matches`, which has just been found, must be ignored because the kernel is crashing. The match
   * still counts if the kernel printed it and the patterns were written to expect that crash.
   */
  isSpoiledByCrash(matches: Found[], patterns: readonly Pattern[]): boolean {
    if (!this.#isCrashing) return false;
    const isFromKernel = this.transcript.streamAt(matches[matches.length - 1].end - 1) === 'kernel';
    // A word such as "panic" says nothing about this crash if it was met before the crash began.
    const start =
      this.#crash?.position ?? this.#openReport ?? this.transcript.end - this.#lines.unfinished('kernel').length;
    const texts = matches.map((found, index) => (found.end > start ? spelledOut(patterns[index], found) : ''));
    const line = this.#lines.unfinished('kernel') || this.#lastKernelLine;
    return !isFromKernel || !this.linux.console.isExpectedCrash(texts, line);
  }

  /**
   * Whether a match has words of a crash, and is in a message of the kernel's other than a copy of its command line.
   */
  namesACrash(found: Found, pattern: Pattern): boolean {
    const { transcript } = this;
    if (!namesACrash(spelledOut(pattern, found)) || transcript.streamAt(found.end - 1) !== 'kernel') return false;
    const lines = transcript
      .slice(found.end - LINE_REACH, found.end, 'kernel')
      .trimEnd()
      .split('\n');
    return !repeatsCommandLine(lines[lines.length - 1]);
  }

  /** Whether `namesACrash` holds for the match of an expectation. */
  get hasMetACrash(): boolean {
    return this.#expectations.met.some((found, index) => this.namesACrash(found, this.#patterns[index]));
  }

  /** Whether the kernel is crashing, and the pattern that has just matched was written to expect that. */
  isExpectedCrash(found: Found, pattern: Pattern): boolean {
    return this.#isCrashing && !this.isSpoiledByCrash([found], [pattern]);
  }

  get #isCrashing(): boolean {
    return this.linux.console.isCrashing(this.#lines.unfinished('kernel'));
  }

  get #crash(): Crash | undefined {
    return this.linux.console.crash;
  }

  get #openReport(): number | undefined {
    return this.linux.console.openReport(this.#ticks);
  }

  #match(quiet: boolean): void {
    const isMet = this.#expectations.advance(quiet);
    for (const [pattern, search] of this.#forbidden) {
      // When the last expectation is met in the middle of a line, the run is about to pass. So search the unfinished
      // line for forbidden patterns first.
      const found = this.#forbiddenSeen ? undefined : search.advance(quiet || isMet);
      if (found) this.#forbiddenSeen = { pattern, stream: this.transcript.streamAt(Math.max(0, found.end - 1)) };
    }
    this.#forbiddenSeen ??= this.#answers?.advance(isMet);
    if (!isMet || this.#forbiddenSeen) return;
    if (this.isSpoiledByCrash(this.#expectations.met, this.#patterns)) return;
    this.expectedTheCrash = this.#isCrashing;
    this.verdict = ending('pass', 'expected', `the console showed ${describe(this.#patterns.at(-1) ?? '')}`);
  }
}
