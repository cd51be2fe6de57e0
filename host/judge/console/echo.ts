import { blankAlteredEcho, placeInAlteredEcho } from './altered-echo.js';
import type { ConsoleEnd } from './seam.js';
import { compile, type Found, literalWords, type Pattern } from './search.js';
import { STREAMS, type Stream, type Transcript } from './transcript.js';

/**
 * At least this many typed characters are remembered. That is well above the amount of unread input that `InputFeed`
 * (host/session) queues for the guest.
 */
const TYPED_LIMIT = 512 * 1024;
/**
 * Up to `MAX_LINES` distinct typed lines are remembered. Only the last `RECENT_LINES` are searched for on a screen, or
 * saved in a snapshot.
 */
const MAX_LINES = 20_000;
const RECENT_LINES = 100;
/** The longest line that Linux's line discipline accepts. */
const MAX_LINE_LENGTH = 4096;
/** How many characters before a match we search for `echo`, `printf` or `grep`. */
const COMMAND_REACH = 400;
/**
 * A match counts as a fragment of an echo only if the characters just before it are the same on the console and in the
 * typed line. This many characters are compared, or fewer if the match is near the start of the console's line.
 */
const PIECE_CONTEXT = 3;
/** How many bytes the tty's echo may lag behind the guest's reading. */
const ECHO_LAG = 64;
/**
 * Matches a text up to its last `echo`, `printf` or `grep`. The arguments of these commands contain the text that they
 * will print, so the echo of such a command looks like its output.
 */
const LAST_PRINTING_COMMAND = /^.*\b(?=(?:echo|printf|grep)\s)/s;
const COMMAND_TO_END_OF_ROW = /\b(echo|printf|grep) .*/g;
/** The last character of a shell's prompt. */
const PROMPT_END = /[#$>%]/;
/** Matches the end of a shell's prompt, or the prompt of SYSLINUX and LILO. */
const ENDS_IN_PROMPT = /(?:[#$>%]|boot:)$/;
const ANY_PROMPT = /[#$>%] /;
const UP_TO_PROMPT = /^.*?[#$>%] /;

/**
 * Removes all white space. We compare texts in this form, because a line editor wraps a long line at the terminal's
 * width.
 */
function squeezed(text: string): string {
  return text.replace(/\s+/g, '');
}

/** A line that was typed and ended with Enter. */
export interface TypedLine {
  /** The line with all white space removed. */
  text: string;
  /** The line as it was typed. Older snapshots do not store it. */
  source?: string;
  firstWord: string;
  /** How often it was typed. */
  times: number;
  /** The transcript's end position at the time when the line was first typed. */
  since: number;
  /**
   * The line's offset in the serial input. It is absent for a line that was typed on the keyboard or comes from a
   * snapshot, and the guest is then assumed to have read the line.
   */
  offset?: number;
  /** The offset in the serial input at which the most recently typed copy of the line ends. */
  endOffset?: number;
  /**
   * Set if the tty had already echoed the line when a snapshot was taken. Only the second echo, which the shell prints
   * after its prompt, is then still to come.
   */
  needsPrompt?: boolean;
}

/**
 * Whether the user means to match the echo. That is assumed if the pattern spells out the typed line, or one of the
 * line's commands together with an argument.
 */
function asksForEcho(pattern: Pattern, { text, source: typed = '', firstWord }: TypedLine): boolean {
  if (typeof pattern === 'string') {
    const wanted = squeezed(pattern);
    const isCommand = /\S\s+\S/.test(pattern) && text.split(/[;&|]/).some((command) => command.startsWith(wanted));
    return isCommand || wanted.includes(text);
  }
  const source = pattern.source.replaceAll('\\', '');
  if (squeezed(source).includes(text)) return true;
  if (!source.includes(`${firstWord} `)) return false;
  // The pattern contains the command's name. It asks for the echo unless its match in the typed line begins in the
  // middle of a command, as /ls failed/ does in `ls || echo ls failed`. That pattern is for a message that merely
  // mentions the command.
  return /(?:^|[;&|])\s*$/.test(typed.slice(0, compile(pattern).exec(typed)?.index ?? 0));
}

/** Counts the copies of `line` in `shown`: all of them, and those after a prompt. Neither text has white space. */
function countEchoes(shown: string, line: string): { all: number; prompted: number } {
  const counts = { all: 0, prompted: 0 };
  for (let at = shown.indexOf(line); at >= 0; at = shown.indexOf(line, at + line.length)) {
    counts.all++;
    if (PROMPT_END.test(shown.charAt(at - 1))) counts.prompted++;
  }
  return counts;
}

/**
 * Finds a prefix of `line` that ends with `match` and is also a suffix of `shown`. Returns its length, or 0 if there is
 * none. None of the three texts has white space.
 */
function echoedLength(shown: string, match: string, line: string): number {
  for (let at = line.lastIndexOf(match); at >= 0; at = at === 0 ? -1 : line.lastIndexOf(match, at - 1)) {
    if (shown.endsWith(line.slice(0, at + match.length))) return at + match.length;
  }
  return 0;
}

/**
 * Whether `match`, at the end of the console line `row`, is a fragment of the echo of `line`. The echo of a line that
 * was typed ahead can be in fragments, because a program's output may interrupt it anywhere and the tty may drop some
 * of it. None of the three texts has white space.
 */
function endsInPiece(row: string, match: string, line: string): boolean {
  for (let at = line.indexOf(match); at >= 0; at = line.indexOf(match, at + 1)) {
    const context = Math.min(PIECE_CONTEXT, row.length - match.length);
    if (context > 0 && line.slice(0, at + match.length).endsWith(row.slice(-match.length - context))) return true;
  }
  return false;
}

/**
 * Remembers what was typed at the console, to tell the terminal's echo from the guest's answer. Typing
 * `./test && cat /PASSED` puts "PASSED" on the console even when the test fails.
 *
 * A line is echoed at most twice: by the tty when it is typed ahead, and by the shell after its prompt. Any further
 * copy is the guest's answer.
 */
export class TypedText {
  readonly #decoder = new TextDecoder();
  #text = '';
  readonly #lines = new Map<string, TypedLine>();
  #unfinished = '';
  #serialBytes = 0;
  #lineOffset = 0;
  /** After a restore: the last text that the console showed before the snapshot was taken. It may end in a prompt. */
  #earlier: ConsoleEnd = { kernel: '', program: '' };

  /** `unreadBytes` tells how much of the serial input the guest has yet to read. */
  constructor(
    readonly transcript: Transcript,
    private readonly unreadBytes: () => number = () => 0,
  ) {}

  add(bytes: Uint8Array, device: 'serial' | 'keyboard' = 'serial'): void {
    const text = this.#decoder.decode(bytes, { stream: true });
    this.#text += squeezed(text);
    if (this.#text.length > 2 * TYPED_LIMIT) this.#text = this.#text.slice(-TYPED_LIMIT);
    const lines = `${this.#unfinished}${text}`.split(/[\r\n]/);
    this.#unfinished = (lines.pop() ?? '').slice(0, MAX_LINE_LENGTH);
    for (const line of lines) {
      this.#remember(line, device === 'serial' ? this.#lineOffset : undefined);
      // This counts characters, not bytes, so the offset may be too low. That is safe: the line then counts as read
      // sooner, so its echo is still recognised.
      if (device === 'serial') this.#lineOffset += line.length + 1;
    }
    if (device === 'serial') this.#serialBytes += bytes.length;
  }

  includes(text: string): boolean {
    return this.#text.includes(squeezed(text));
  }

  /**
   * Whether a match is only the echo of a part of a typed command. An echo that the pattern asks for (see
   * `asksForEcho`) does not count, unless `evenIfAsked` is set.
   */
  isEcho(found: Found, pattern: Pattern, { evenIfAsked = false } = {}): boolean {
    if (this.#text === '') return false;
    // A regular expression such as `.*PASSED` also matches the prompt, so remove the prompt from the match.
    const match = typeof pattern === 'string' ? found.match[0] : found.match[0].replace(UP_TO_PROMPT, '');
    return (
      this.#isPrintedArgument(found.end, match.length) ||
      this.#isInTypedLine(found.end, squeezed(match), evenIfAsked ? undefined : pattern)
    );
  }

  /**
   * For a match that reaches beyond the echo of a command: finds a word of the pattern that the match has only from
   * that echo. After `false && echo DONE`, the pattern /START.*DONE/s gets its "DONE" in this way. Returns the
   * transcript's positions of the word's characters. Positions in `hidden` are not looked at.
   */
  echoedWord({ match, end }: Found, pattern: Pattern, hidden: ReadonlySet<number>): number[] {
    if (this.#text === '' || (typeof pattern === 'string' && !pattern.includes('\n'))) return [];
    const start = Math.max(this.transcript.start, end - match[0].length);
    const shown = this.transcript.slice(start, end);
    const printing = this.#recentLines.flatMap(({ source = '' }) => source.match(COMMAND_TO_END_OF_ROW) ?? []);
    for (const word of new Set(literalWords(pattern))) {
      const isArgument = (command: string): boolean => command.includes(word, command.indexOf(' '));
      if (word.length < 2 || !printing.some(isArgument)) continue;
      const places = Array.from(shown.matchAll(new RegExp(word, 'g')), ({ index }) => start + index).filter(
        (at) => !hidden.has(at),
      );
      if (places.length > 0 && places.every((at) => this.#isInTypedLine(at + word.length, word, pattern))) {
        return places.flatMap((at) => Array.from(word, (_, index) => at + index));
      }
    }
    return [];
  }

  /**
   * Returns the screen's text with the echoes of typed commands replaced by spaces, so they cannot match the pattern.
   */
  blankEchoes(screen: string, pattern: Pattern): string {
    if (this.#text === '') return screen;
    let blanked = screen;
    for (const line of this.#recentLines) {
      if (asksForEcho(pattern, line)) continue;
      if (!squeezed(screen).includes(line.text)) {
        blanked = blankAlteredEcho(blanked, line.text);
        continue;
      }
      const spaced = Array.from(line.text, (character) => character.replace(/[\\^$.*+?()[\]{}|]/, '\\$&')).join('\\s*');
      const echo = new RegExp(`(?<=(?:${PROMPT_END.source}|boot:) ?)${spaced}`, 'g');
      let left = line.times;
      blanked = blanked.replace(echo, (text) => (left-- > 0 ? text.replace(/./g, ' ') : text));
    }
    return blanked.replace(COMMAND_TO_END_OF_ROW, (row, name: string) =>
      this.includes(row) ? name.padEnd(row.length) : row,
    );
  }

  /**
   * Returns, as one shell script, the typed lines that a shell had not yet echoed at this position of the transcript.
   */
  scriptFrom(position: number): string {
    const { transcript } = this;
    const shown = squeezed(
      STREAMS.map((stream) => transcript.slice(position - TYPED_LIMIT, position, stream)).join(''),
    );
    const linesLeft = ({ text, source = text, times }: TypedLine): string =>
      `${source}\n`.repeat(Math.max(0, Math.min(times - countEchoes(shown, text).prompted, RECENT_LINES)));
    return Array.from(this.#lines.values(), linesLeft).join('');
  }

  /**
   * The text of one stream that leads up to `end`, from about `reach` characters before. It reaches back past a
   * restore.
   */
  textBefore(end: number, reach: number, stream: Stream): string {
    return (end < reach ? this.#earlier[stream] : '') + this.transcript.slice(end - reach, end, stream);
  }

  /** The last lines, as they were typed. */
  get recentSources(): string[] {
    return this.#recentLines.map(({ text, source = text }) => source);
  }

  /**
   * The last typed line, if a shell that has echoed the line before it at its prompt has not got to it. Linux reads
   * ahead, so such a line no longer counts as unread.
   */
  get lineNotRun(): string | undefined {
    const [previous, last] = this.#recentLines.slice(-2);
    if (!last) return undefined;
    const { end } = this.transcript;
    // The prompt may have come before the line was typed.
    const shown = squeezed(
      this.textBefore(end, Math.min(end - previous.since + COMMAND_REACH, TYPED_LIMIT), 'program'),
    );
    const isLeft = countEchoes(shown, previous.text).prompted > 0 && countEchoes(shown, last.text).prompted === 0;
    return isLeft && /^[ -~]*$/.test(last.source ?? '') ? last.source : undefined;
  }

  /** Returns the typed lines that a shell has yet to echo, so that a snapshot can store them. */
  save(): TypedLine[] {
    const lines = this.#recentLines;
    if (lines.length === 0) return [];
    const { transcript } = this;
    const from = Math.max(lines[0].since, transcript.end - TYPED_LIMIT);
    const shown = squeezed(STREAMS.map((stream) => transcript.slice(from, transcript.end, stream)).join(''));
    return lines.flatMap(({ text, source, firstWord, times, needsPrompt }) => {
      const { all, prompted } = countEchoes(shown, text);
      if (prompted >= times) return [];
      return { text, source, firstWord, times: times - prompted, since: 0, needsPrompt: needsPrompt || all >= times };
    });
  }

  load(lines: TypedLine[], earlier: ConsoleEnd): void {
    this.#earlier = earlier;
    for (const line of lines) this.#lines.set(line.text, line);
    this.#text = lines.map(({ text }) => text).join('');
  }

  get #recentLines(): TypedLine[] {
    return [...this.#lines.values()].slice(-RECENT_LINES);
  }

  #remember(line: string, offset: number | undefined): void {
    const text = squeezed(line).slice(0, MAX_LINE_LENGTH);
    if (text === '') return;
    const known = this.#lines.get(text);
    const endOffset = offset === undefined ? undefined : offset + line.length;
    if (known) Object.assign(known, { times: known.times + 1, endOffset });
    else {
      const firstWord = line.trim().split(/\s/, 1)[0].slice(0, MAX_LINE_LENGTH);
      const source = line.slice(0, MAX_LINE_LENGTH);
      this.#lines.set(text, { text, source, firstWord, times: 1, since: this.transcript.end, offset, endOffset });
    }
    if (this.#lines.size > MAX_LINES) this.#lines.delete(this.#lines.keys().next().value ?? '');
  }

  /** Whether a program had printed before the line was typed, or has printed `match` between then and `end`. */
  #hasShown({ since }: TypedLine, match: string, end: number): boolean {
    const { transcript } = this;
    if (this.textBefore(since, MAX_LINE_LENGTH, 'program') !== '') return true;
    return squeezed(transcript.slice(since, end, 'program'))
      .slice(0, -1)
      .includes(match);
  }

  /** Whether the `length` characters before `end` are the echo of an argument of a typed `echo`, `printf` or `grep`. */
  #isPrintedArgument(end: number, length: number): boolean {
    const { transcript } = this;
    // The echo can be in either stream. The shell of a boot loader or of a small kernel polls the UART, so its output
    // counts as the `kernel` stream.
    const stream = transcript.streamAt(end - 1);
    const shown = transcript.slice(end - length - 10 * COMMAND_REACH, end, stream).slice(-length - COMMAND_REACH);
    const matchStart = shown.length - length;
    const commandStart = LAST_PRINTING_COMMAND.exec(shown.slice(0, matchStart))?.[0].length;
    return commandStart !== undefined && /\S/.test(shown.slice(matchStart)) && this.includes(shown.slice(commandStart));
  }

  /**
   * Whether the match that ends at `end` is in the echo of a typed line. If `pattern` is given, the lines whose echo it
   * asks for are skipped.
   */
  #isInTypedLine(end: number, match: string, pattern: Pattern | undefined): boolean {
    if (match === '') return false;
    const { transcript } = this;
    const stream = transcript.streamAt(end - 1);
    const recent = this.textBefore(end, 2 * MAX_LINE_LENGTH, stream);
    const shown = squeezed(recent);
    const row = squeezed(recent.slice(recent.trimEnd().lastIndexOf('\n') + 1));
    const unread = this.unreadBytes();
    const bytesRead = this.#serialBytes - unread;
    for (const line of this.#lines.values()) {
      if (line.since >= end || (line.offset !== undefined && line.offset >= bytesRead)) continue;
      if (!line.text.includes(match) || (pattern !== undefined && asksForEcho(pattern, line))) continue;
      const length = echoedLength(shown, match, line.text);
      const altered = length === 0 && placeInAlteredEcho(shown, match, line.source ?? line.text, PROMPT_END);
      if (altered === 'inside') return true;
      if (altered === 'after') continue;
      // While the guest is still reading the line, any match that occurs in the line is taken to be part of its echo,
      // even if the characters before the match do not agree.
      const isBeingRead = unread > 0 && line.endOffset !== undefined && bytesRead < line.endOffset + ECHO_LAG;
      // Linux may drop the start of the echo of what was typed before it was up, so the match can begin its row.
      const isBareTail =
        row === match && !line.text.startsWith(match) && !ANY_PROMPT.test(recent) && !this.#hasShown(line, match, end);
      if (length === 0 && !isBeingRead && !isBareTail && !endsInPiece(row, match, line.text)) continue;
      const isPrompted = length > 0 && ENDS_IN_PROMPT.test(shown.slice(-length - 5, -length));
      // Only a tty echoes a line without a prompt before it. A guest that polls the UART (the `kernel` stream) has no
      // tty, so from such a guest an unprompted copy is real output, and may be exactly what the test checks.
      if (!isPrompted && (stream === 'kernel' || line.needsPrompt)) continue;
      const sinceTyped = squeezed(transcript.slice(line.since, end, stream));
      const earlier = countEchoes(sinceTyped.slice(0, -match.length), line.text);
      if ((isPrompted ? earlier.prompted : earlier.all) < line.times) return true;
    }
    return false;
  }
}
