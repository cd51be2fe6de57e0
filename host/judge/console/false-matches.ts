/**
 * Recognises a match whose line does not say what the user hopes to read. After `ls /dev/vda`, the error message "ls:
 * /dev/vda: No such file or directory" has the text "/dev/vda". And "not ok 1" has the text "ok 1".
 */
import type { TypedText } from './echo.js';
import { EXEC_TAG_PREFIX } from './exec-answers.js';
import { saysTheOpposite } from './opposites.js';
import { matchOnScreen } from './screen-search.js';
import { describe, literalWords, type Pattern } from './search.js';

/** The texts of strerror(), and the stock phrases of busybox, coreutils, kmod, iproute2, GRUB and U-Boot. */
const COMPLAINT = new RegExp(
  [
    /no such |not found|does(?: not|n't) exist|\bcan(?:'t|not) |\bcould(?: not|n't) |\bunable to /,
    /\bfailed(?::| to )|permission denied|not (?:permitted|supported|implemented|a directory)|is a directory/,
    /\b(?:invalid|unknown|unrecogni[sz]ed|bad) (?:argument|command|option|module|symbol|filesystem|address|key)/,
    /(?:syntax|format|i\/o|input\/output|read|write) error|read-only file system|resource busy|no space left/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'i',
);
/**
 * Matches the part of a line that comes before a typed word, if the line may turn out to be an error message: it
 * begins with a program's name and a colon, or it has an opening quote right before the word.
 */
const MAY_COMPLAIN = /^(?:[^\n]*[#$>%] )?[\w./-]+: |(?:^|\s)["'`‘]\S*$/;
/** Matches a line of a shell's trace (`set -x`), which shows a command before it runs. */
const TRACE = /^\++ /;
/** Matches the trace of a command that only compares its arguments with something. */
const TRACED_TEST = /^\++ '?(?:\[\[?|test|grep|case)'? /;
/** Matches the start of a marker with which `Vm.exec` frames an answer, and of the exit status that follows one. */
const EXEC_MARKER = new RegExp(`<${EXEC_TAG_PREFIX}\\w*$|<${EXEC_TAG_PREFIX}\\w+\\|:\\d*$`);
/** How many characters of a match's line are looked at, on each side of its end. */
const LINE_REACH = 400;

export interface Progress {
  /** Whether the guest has stopped printing. */
  quiet: boolean;
  /** Whether the search has skipped a match in an echo. */
  isPastEcho: boolean;
}

export class FalseMatches {
  constructor(private readonly typed: TypedText) {}

  /**
   * If the match that ends at `end` is false, describes its line for a message. Returns false for a true match, and
   * undefined if that depends on the rest of the line.
   */
  explain(end: number, match: string, pattern: Pattern, { quiet, isPastEcho }: Progress): string | false | undefined {
    const { transcript } = this.typed;
    const stream = transcript.streamAt(end - 1);
    const text = match.replace(/\n$/, '');
    const upToEnd = this.typed.textBefore(end, LINE_REACH, stream).slice(0, text.length - match.length || undefined);
    const head = upToEnd.slice(upToEnd.lastIndexOf('\n') + 1);
    if (text === '' || !head.endsWith(text)) return false;
    const before = head.slice(0, -text.length);
    const after = text === match ? transcript.slice(end, Math.min(transcript.end, end + LINE_REACH), stream) : '\n';
    const sources = this.#sourcesOf(pattern);
    const explanation = explainLine(before, text, after.split('\n')[0], pattern, sources);
    const isOpen = !after.includes('\n') && !quiet && transcript.end < end + LINE_REACH;
    // What `echo` prints is no complaint. Any other text that was in the echo too may be the start of one.
    const isQuoted = isPastEcho && sources.length > 0 && !sources.some((line) => isPrinted(text, line));
    const mayComplain = isQuoted || (sources.length > 0 && MAY_COMPLAIN.test(before));
    return explanation ?? (isOpen && mayComplain ? undefined : false);
  }

  /** Returns the screen's text with spaces in place of the rows whose first match of the pattern is false. */
  blank(screen: string, pattern: Pattern): string {
    const sources = this.#sourcesOf(pattern);
    if (!matchOnScreen(screen, pattern)) return screen;
    const blankIfFalse = (row: string): string => {
      const found = matchOnScreen(row, pattern);
      if (!found) return row;
      const [text] = found.match;
      const [before, after] = [row.slice(0, Math.max(0, found.end - text.length)), row.slice(found.end)];
      return explainLine(before, text, after, pattern, sources) ? ' '.repeat(row.length) : row;
    };
    return screen.split('\n').map(blankIfFalse).join('\n');
  }

  /**
   * The typed lines that have every word of the pattern, apart from short ones such as "on". A pattern that is itself a
   * complaint has none.
   */
  #sourcesOf(pattern: Pattern): string[] {
    const lines = this.typed.recentSources;
    const words = lines.length === 0 || COMPLAINT.test(describe(pattern)) ? [] : literalWords(pattern);
    const long = words.filter(({ length }) => length > 2);
    return words.length === 0
      ? []
      : lines.filter((line) => (long.length > 0 ? long : words).every((word) => line.includes(word)));
  }
}

function isPrinted(text: string, line: string): boolean {
  return line.match(/\b(?:echo|printf)\s[^;&|]*/g)?.some((command) => command.includes(text)) ?? false;
}

/** `typedLines` are the typed lines that have all words of the pattern. */
function explainLine(
  before: string,
  match: string,
  after: string,
  pattern: Pattern,
  typedLines: string[],
): string | undefined {
  if (saysTheOpposite(before, match, after, pattern)) return 'a line that says the opposite';
  if (EXEC_MARKER.test(before)) return 'the markers of exec';
  if (TRACED_TEST.test(before) || (typedLines.length > 0 && TRACE.test(before))) return "a shell's trace";
  const complaint = typedLines.length > 0 ? COMPLAINT.exec(before + match + after)?.[0].trim() : undefined;
  // A complaint that was typed too, as in `echo "disk not found"`, is the user's own text.
  const isError = complaint !== undefined && !typedLines.some((typed) => typed.includes(complaint));
  return isError ? 'an error message that quotes typed input' : undefined;
}
