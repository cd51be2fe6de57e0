import { countPrinters } from '../console/commands.js';
import type { TypedText } from '../console/echo.js';
import { FalseMatches, type Progress } from '../console/false-matches.js';
import { blankMatching } from '../console/screen-search.js';
import { describe, type Found, type Pattern } from '../console/search.js';
import { type CommandLineCopy, withoutPrefix } from '../linux/index.js';

const LINE_REACH = 200;
/** No screen has more rows than this. */
const MAX_MET_LINES = 60;

/**
 * Recognises text in which the guest only repeats the user's own input or command line. A match in such text is no
 * evidence that the guest works, so a search normally skips it and goes on to the next match.
 */
export class Echoes {
  /** In a few cases a match in an echo is accepted and not skipped. Each such case adds a warning for the user here. */
  readonly warnings = new Set<string>();
  /**
   * A warning for the user. It is set if the latest match was only the echo of typed input. If the run passes on that
   * match, the guest has not answered at all.
   */
  lastMatchWarning: string | undefined;
  isLastMatchOnScreen = false;
  /** For each pattern that has had a match skipped: where that match was, such as "the echo of typed input". */
  readonly #passedOver = new Map<string, string>();
  /** The console's lines that have last met a pattern, each up to the end of its match. */
  readonly #metLines: string[] = [];
  readonly #falseMatches: FalseMatches;

  constructor(
    private readonly typed: TypedText,
    private readonly commandLine: CommandLineCopy,
    /** Whether the console's text so far matches the entire golden log. */
    readonly isAtGoldenEnd: () => boolean = () => false,
    /** After a restore: the old text of the screen's rows that have grown since. */
    private readonly grownRows: () => string[] = () => [],
  ) {
    this.#falseMatches = new FalseMatches(typed);
  }

  isEcho(found: Found, pattern: Pattern): boolean {
    let place: string;
    if (this.typed.isEcho(found, pattern)) place = 'the echo of typed input';
    else if (this.commandLine.isCopy(found, pattern)) place = "the kernel's copy of its command line";
    else return false;
    this.#passedOver.set(describe(pattern), place);
    return true;
  }

  /**
   * Like `isEcho`, for the pattern that ends a run, but an echo is accepted as the match if the golden log ends there.
   * Earlier releases of zeropage could stop a run inside an echo, and a run must stop at the same place to match a
   * golden log that such a release wrote.
   */
  isEchoUnlessGolden(found: Found, pattern: Pattern): boolean {
    if (!this.isEcho(found, pattern)) return false;
    if (!this.isAtGoldenEnd()) return true;
    this.warnings.add(
      `the golden log ends in the echo of ${describe(pattern)}, before any answer; --update rewrites it`,
    );
    return false;
  }

  /**
   * For a match that lies only partly in an echo: the transcript's positions of a word that must not count towards the
   * match. See `TypedText.echoedWord`.
   */
  echoedWord(found: Found, pattern: Pattern, hidden: ReadonlySet<number>): number[] {
    const positions = this.typed.echoedWord(found, pattern, hidden);
    if (positions.length === 0 || this.isAtGoldenEnd()) return [];
    this.#passedOver.set(describe(pattern), 'the echo of typed input');
    return positions;
  }

  /** Whether the rest of a match's line shows it to be no evidence. See `FalseMatches.explain`. */
  isFalseMatch({ end, match }: Found, pattern: Pattern, progress: Progress): boolean | undefined {
    const place = this.#falseMatches.explain(end, match[0], pattern, progress);
    if (place === false || this.isAtGoldenEnd()) return false;
    if (place === undefined) return undefined;
    this.#passedOver.set(describe(pattern), place);
    return true;
  }

  /** Updates `lastMatchWarning`. Call for each match that has satisfied a pattern. */
  noteMatch(found: Found, pattern: Pattern): void {
    const shown = this.typed.textBefore(found.end, LINE_REACH, this.typed.transcript.streamAt(found.end - 1)).trimEnd();
    const line = withoutPrefix(shown.slice(shown.lastIndexOf('\n') + 1));
    if (line !== '' && this.#metLines.push(line) > MAX_MET_LINES) this.#metLines.shift();
    const isEcho = this.typed.isEcho(found, pattern, { evenIfAsked: true }) && !this.isAtGoldenEnd();
    this.lastMatchWarning = isEcho
      ? `the last match, of ${describe(pattern)}, is only the echo of typed input`
      : undefined;
  }

  /** How many of the user's shell commands may still print the pattern after position `from` of the transcript. */
  countPrinters(pattern: Pattern, from: number): number {
    return countPrinters(this.typed.scriptFrom(from), pattern) + countPrinters(this.commandLine.script, pattern);
  }

  /** Returns the screen's text with the echoes replaced by spaces, so that they cannot match the pattern. */
  blank(screen: string, pattern: Pattern): string {
    const answers = this.commandLine.blankCopies(this.typed.blankEchoes(screen, pattern), pattern);
    // A guest may print a line on the console and, with more around it, on the screen. It must not count twice.
    return blankMatching(this.#falseMatches.blank(answers, pattern), [...this.#metLines, ...this.grownRows()], pattern);
  }

  /**
   * A clause for the message about an unmet pattern, which explains that the pattern appeared only in an echo. It is
   * empty if no match was skipped.
   */
  noteOn(pattern: Pattern | undefined): string {
    const place = pattern === undefined ? undefined : this.#passedOver.get(describe(pattern));
    return place ? `, other than in ${place}` : '';
  }
}
