import type { TypedText } from '../console/echo.js';
import { type Line, LineReader } from '../console/lines.js';
import { STREAMS, type Stream, type Transcript } from '../console/transcript.js';
import { parseLine, type Subtest, strayFailures, type TapLine, withoutLogPrefix, withoutPrompt } from './line.js';
import { isUnmetPlan, TapParser } from './parser.js';
import { PrefixedStreams } from './prefixed.js';

const MAX_STRAYS = 1000;
/** How many characters before a `not ok` are compared with the typed input, to recognise an echo. */
const ECHO_CONTEXT = 6;
/** Matches the messages in which the kernel prints its command line, or the words from it that it passes on to init. */
const COMMAND_LINE = /^(?:(?:Unknown )?kernel )?command line\b/i;
/** Matches a summary that KUnit and kselftest print, if it counts a failure. */
const FAILED_TOTALS = /# [\w-]+: pass:\d+ (?:\w+:\d+ )*(?:fail|error):[1-9]/;
/** Matches a word in brackets among the prefixes of a line. */
const TAG = /^(?:\[[^\]]*\] ?)*?\[([a-z][a-z_-]+)\]/i;
const PRINTING_COMMAND = /\b(?:echo|printf|grep)\s/;

/** What a guest has shown only on the screen. */
export interface ScreenTap {
  /** The lines that may be failures, from any time of the run. */
  failures: readonly string[];
  /** The screen at the end of the run. */
  text: string;
}

/** Checks the plans that are still on the screen. Their results come after them, so those are there too. */
function unmetPlansIn(screen: string): Subtest[] {
  const parser = new TapParser();
  for (const row of screen.split('\n')) {
    const line = parseLine(row, parser.prefix);
    if (line) parser.read(line);
  }
  return parser.end().filter(isUnmetPlan);
}

/** Collects the results of the tests that a guest reports on its console. */
export class ConsoleTests {
  readonly #lines: LineReader;
  /**
   * One parser for each stream. KUnit reports through printk and a program through its tty, and each has its own TAP
   * plan (the line `1..N`).
   */
  readonly #parsers = { kernel: new TapParser(), program: new TapParser() };
  readonly #prefixed = new PrefixedStreams();
  /** Failures found in lines that do not parse as TAP. */
  readonly #strays: Subtest[] = [];
  /** The first line that has matched `FAILED_TOTALS`. */
  #failedTotals: string | undefined;
  #isOnlyLogged = false;
  #tagOfPlan: { tag: string | undefined } | undefined;
  #oddTag: string | undefined;

  constructor(
    transcript: Transcript,
    private readonly typed?: TypedText,
  ) {
    this.#lines = new LineReader(transcript, (line) => this.#read(line));
  }

  get warnings(): string[] {
    const hasResultZero = Object.values(this.#parsers).some((parser) => parser.hasResultZero);
    return [
      ...(this.#oddTag ? [`a result of TAP stands behind [${this.#oddTag}], and its plan does not`] : []),
      ...(hasResultZero ? ['TAP numbers its tests from 1, so a result with the number 0 may hide a missing one'] : []),
      ...(this.#isOnlyLogged
        ? ['the kernel logged KTAP that its quiet console does not show, so the plan is unchecked']
        : []),
    ];
  }

  /** Whether the console stops in the middle of a line that may be TAP. Its rest should then be given to `end`. */
  get needsRestOfLine(): boolean {
    this.advance();
    return STREAMS.some((stream) => {
      const line = this.#lines.unfinished(stream);
      return line !== '' && (this.#parsers[stream].hasStarted || /\bok\b|# /.test(withoutPrompt(line)));
    });
  }

  /**
   * Reads up to the transcript's end. Call this often enough that the transcript does not drop text that is still
   * unread.
   */
  advance(): void {
    this.#lines.advance();
  }

  /**
   * Returns all results. Rows may have scrolled off the screen, so we take only failures from it. `logged` holds lines
   * from the kernel's log in memory. They count only if neither the console nor the screen showed a failure, so that no
   * failure is listed twice. `rest` is how the guest would have finished the console's last line.
   */
  end(screen: ScreenTap = { failures: [], text: '' }, logged: readonly string[] = [], rest = ''): Subtest[] {
    this.#lines.finish(rest.trimEnd());
    for (const row of screen.failures) this.#readScreenRow(row);
    const parsed = [...this.#parsers.kernel.end(), ...this.#parsers.program.end(), ...this.#prefixed.end()];
    const isShown = Object.values(this.#parsers).some(({ hasStarted }) => hasStarted);
    this.#isOnlyLogged = !isShown && logged.some((line) => parseLine(line, '')?.kind === 'version');
    if (!isShown && this.#strays.length === 0) this.#strays.push(...unmetPlansIn(screen.text));
    const hasFailed = this.#strays.length > 0 || parsed.some(({ status }) => status === 'fail');
    if (!hasFailed) for (const line of logged) this.#findStray(line, 'kernel');
    if (!hasFailed && this.#strays.length === 0 && this.#failedTotals !== undefined) {
      return [...parsed, { name: 'totals', status: 'fail', message: this.#failedTotals }];
    }
    return [...parsed, ...this.#strays];
  }

  #read({ text, stream }: Line): void {
    const own = this.#parsers[stream];
    const other = this.#parsers[stream === 'kernel' ? 'program' : 'kernel'];
    const parsed = parseLine(text, own.prefix);
    if (parsed?.kind === 'version' && this.#isEchoedVersion(text, parsed)) return;
    if (parsed) this.#checkTag(text, parsed);
    // A program may print its plan to its tty and its results to /dev/kmsg.
    const isShared = !own.hasStarted && other.hasStarted && parsed?.kind !== 'version';
    const parser = isShared ? other : own;
    if (parsed) parser.read(parsed);
    else {
      if (FAILED_TOTALS.test(text)) this.#failedTotals ??= text;
      parser.readOther(withoutLogPrefix(text));
      this.#prefixed.read(withoutPrompt(text));
    }

    const hasFailed = parsed?.kind === 'bail-out' || (parsed?.kind === 'result' && parsed.result.status === 'fail');
    if (!hasFailed) this.#findStray(text, stream);
  }

  /** Notes a passing result whose tag, such as `[net]`, is not that of its plan. It may be a line of some other log. */
  #checkTag(text: string, line: TapLine): void {
    const tag = TAG.exec(text)?.[1];
    if (line.kind === 'plan') this.#tagOfPlan = { tag };
    const isPass = line.kind === 'result' && line.result.status === 'pass';
    if (isPass && tag && this.#tagOfPlan && tag !== this.#tagOfPlan.tag) this.#oddTag ??= tag;
  }

  #readScreenRow(row: string): void {
    const line = parseLine(row, '');
    const isUnfinished = line?.kind === 'result' && line.result.status === 'fail' && strayFailures(row).length === 0;
    if (isUnfinished) this.#strays.push({ ...line.result, message: row });
    else if (FAILED_TOTALS.test(row)) this.#failedTotals ??= row;
    else this.#findStray(row, 'kernel');
  }

  #findStray(text: string, stream: Stream): void {
    if (this.#strays.length === MAX_STRAYS) return;
    const offset = strayFailures(text).find((each) => !this.#isEcho(text, each));
    if (offset === undefined || (stream === 'kernel' && COMMAND_LINE.test(withoutLogPrefix(text)))) return;
    this.#strays.push({ name: text.slice(offset, offset + 200).trimEnd(), status: 'fail', message: text });
  }

  /** Whether the version line is only the terminal's echo of a command such as `echo TAP version 13`. */
  #isEchoedVersion(text: string, version: { prefix: string; text: string }): boolean {
    return PRINTING_COMMAND.test(version.prefix) && this.#isEcho(text, text.lastIndexOf(version.text));
  }

  /** Whether the failure is only the terminal's echo of a command such as `./test || echo not ok 1`. */
  #isEcho(text: string, offset: number): boolean {
    const context = text.slice(Math.max(0, offset - ECHO_CONTEXT));
    return text.slice(0, offset).trim() !== '' && (this.typed?.includes(context) ?? false);
  }
}
