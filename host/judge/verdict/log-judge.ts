import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { describe, lineMatcher, type Pattern } from '../console/search.js';
import { LinuxObserver, type LogLocation, repeatsCommandLine, withoutPrefix } from '../linux/index.js';
import { LINES_BEFORE_REPORT, REPORT_LINES, TAIL_LINES } from '../report/excerpt.js';
import { type Ending, ending } from '../result.js';
import { LONGEST_TRACE, TRACE_PAUSE } from './console-judge.js';

const TAP_FAILURE = /not\s+ok|Bail out!|TAP version/;
const TAP_FAILURE_LINE = /^(?:not\s+ok\b|Bail out!)/;
const MAX_TAP_FAILURES = 1000;

export interface LogOptions {
  /**
   * Applies `failOn` to every line of the log. Otherwise `failOn` applies only to TAP failures and to the kernel's
   * multi-line reports, such as warnings.
   */
  failOnWholeLog?: boolean;
  /** For a restore: where the log is in guest memory, as stored in the snapshot. */
  logLocation?: LogLocation;
}

/** Decides from the kernel's log in guest memory whether a run has failed, however little the console shows. */
export class LogJudge {
  readonly linux: LinuxObserver;
  /**
   * The logged lines that may be TAP failures or version lines, for `zeropage test`. They may never reach the console,
   * as KUnit logs its results at a level that the kernel parameter `quiet` hides.
   */
  readonly tapFailures: string[] = [];
  /**
   * The first logged line that has forbidden (`failOn`) text but is neither a TAP failure nor part of a multi-line
   * kernel report. Such a line does not fail the run, and only causes a warning.
   */
  forbiddenLine: string | undefined;
  readonly #forbidden: { pattern: Pattern; matches(line: string): boolean }[];
  #forbiddenSeen: { pattern: Pattern; position: number } | undefined;
  /**
   * The latest lines of the log, or those around a failure. `#firstKept` is the position in the log of the first of
   * them.
   */
  #lines: string[] = [];
  #firstKept = 0;
  #lastLineAt = 0;
  #failingSince: number | undefined;
  /**
   * True while we read what a restored guest logged before its snapshot. The run that saved the snapshot has already
   * judged that part.
   */
  #isReadingThePast = false;

  constructor(
    private readonly machine: Machine,
    { failOn, allowOops }: Pick<Settings, 'failOn' | 'allowOops'>,
    private readonly options: LogOptions,
  ) {
    this.#forbidden = failOn.map((pattern) => ({ pattern, matches: lineMatcher(pattern) }));
    this.linux = new LinuxObserver(machine, { allowOops, location: options.logLocation }, (...line) =>
      this.#read(...line),
    );
  }

  /** Set as soon as a failure is certain, even if the kernel is still logging about it. */
  get failure(): Ending | undefined {
    const { crash } = this.linux.log;
    if (crash) return ending('fail', crash.reason, crash.message);
    const pattern = this.#forbiddenSeen?.pattern;
    return pattern === undefined ? undefined : ending('fail', 'fail-on', `the kernel logged ${describe(pattern)}`);
  }

  get forbiddenPattern(): Pattern | undefined {
    return this.#forbiddenSeen?.pattern;
  }

  /** The guest time at which the kernel's report of a failure is taken to be complete. */
  get deadline(): number {
    if (this.#failingSince === undefined) return Number.POSITIVE_INFINITY;
    const { crash } = this.linux.log;
    const pause = crash?.reason === 'panic' && crash.closed ? 0 : TRACE_PAUSE;
    return Math.min(this.#lastLineAt + pause, this.#failingSince + LONGEST_TRACE);
  }

  /** The lines for a failure report. */
  get excerpt(): string[] {
    const position = this.#failurePosition;
    const tailStart = this.#lines.length - TAIL_LINES;
    const start = position === undefined ? tailStart : position - this.#firstKept - LINES_BEFORE_REPORT;
    return this.#lines.slice(Math.max(0, Math.min(start, tailStart)));
  }

  /**
   * Reads what a restored guest logged before its snapshot. Call this once the snapshot's RAM is in place. An oops in
   * that part of the log still fails the run, as the kernel is still broken.
   */
  readThePast(): void {
    this.#isReadingThePast = true;
    this.linux.readLog();
    this.#isReadingThePast = false;
  }

  get #failurePosition(): number | undefined {
    return this.linux.log.crash?.position ?? this.#forbiddenSeen?.position;
  }

  #read(line: string, position: number, report: number | undefined): void {
    const tellsOfFailure = report !== undefined || TAP_FAILURE_LINE.test(withoutPrefix(line));
    if (this.options.failOnWholeLog || (tellsOfFailure && !this.#isReadingThePast)) {
      const pattern = this.#forbiddenSeen ? undefined : this.#forbidden.find(({ matches }) => matches(line))?.pattern;
      if (pattern !== undefined) this.#forbiddenSeen = { pattern, position: report ?? position };
    } else if (
      !this.#isReadingThePast &&
      this.#forbidden.some(({ matches }) => matches(line)) &&
      !repeatsCommandLine(line)
    ) {
      this.forbiddenLine ??= withoutPrefix(line);
    }
    const hasRoom = !this.#isReadingThePast && this.tapFailures.length < MAX_TAP_FAILURES;
    if (hasRoom && TAP_FAILURE.test(line)) this.tapFailures.push(line);
    this.#lastLineAt = this.machine.ticks;
    const failurePosition = this.#failurePosition;
    if (failurePosition !== undefined) this.#failingSince ??= this.#lastLineAt;
    else if (this.#lines.length === 2 * REPORT_LINES) this.#firstKept += this.#lines.splice(0, REPORT_LINES).length;
    if (failurePosition === undefined || position < failurePosition + REPORT_LINES) this.#lines.push(line);
  }
}
