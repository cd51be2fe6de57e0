import { programWords } from '../../options/program-words.js';
import { describe, type Found, lineMatcher, type Pattern } from '../console/search.js';
import type { Transcript } from '../console/transcript.js';
import { withoutPrefix } from './messages.js';

/** How many characters to look back. This exceeds the longest command line plus the lines around it. */
const REACH = 8192;
/** The messages in which Linux repeats its command line, or a part of it. */
const COPY = /^(?:(?:Unknown )?kernel )?command line\b|^Run |^Failed to execute /i;
/** With `debug`, Linux also lists init's arguments and environment, one per line. */
const IN_LIST = /with (?:arguments|environment):\n(?:(?:\[[^\]\n]*\])* {4}.*\n)*(?:\[[^\]\n]*\])* {4}.*$/;
/** Matches a copy of the command line on an 80-column screen, including the rows that it wraps onto. */
const COPY_ON_SCREEN = /(?:command line|\bRun (?=\S+ as init)).*(?:(?<=^.{78}(?:\S.?|.\S))\n.*)*/gim;
const NAMES_THE_COPY = /command line|\bRun\b|as init|\b(?:rd)?init=/i;

/** The console that user programs write to. Linux takes it from the last `console=` on the command line. */
export function programConsole(commandLine: string): string | undefined {
  return Array.from(commandLine.matchAll(/(?<!\S)console=(tty\w+|hvc\d|null)/g)).at(-1)?.[1];
}

/** Whether a line of the kernel's log is one in which the kernel prints its command line, or a part of it. */
export function repeatsCommandLine(line: string): boolean {
  return COPY.test(withoutPrefix(line));
}

/**
 * Distinguishes the kernel's printed copy of its command line from a program's output. With `init=/bin/echo hello`, the
 * kernel prints "hello" long before init runs. A pattern that looks for the kernel's own parameters is still allowed to
 * match the copy.
 */
export class CommandLineCopy {
  readonly #words: string[];

  constructor(
    private readonly transcript: Transcript,
    private readonly commandLine: string,
  ) {
    this.#words = programWords(commandLine);
  }

  /**
   * The kernel's command line, to be read as a shell script. It is empty if the line passes nothing to a user program
   * such as init (see `programWords`).
   */
  get script(): string {
    return this.#words.length > 0 ? this.commandLine : '';
  }

  isCopy({ end }: Found, pattern: Pattern): boolean {
    if (this.transcript.streamAt(end - 1) !== 'kernel' || !this.#isMetByWords(pattern)) return false;
    const shown = this.transcript.slice(end - REACH, end, 'kernel').replace(/\n$/, '');
    const line = withoutPrefix(shown.slice(shown.lastIndexOf('\n') + 1));
    return COPY.test(line) || IN_LIST.test(shown);
  }

  /**
   * Returns the screen's text with the kernel's printouts of its command line replaced by spaces. This is done only if
   * the pattern would match a word there that is meant for a program.
   */
  blankCopies(screen: string, pattern: Pattern): string {
    return this.#isMetByWords(pattern) ? screen.replace(COPY_ON_SCREEN, (copy) => copy.replace(/./g, ' ')) : screen;
  }

  #isMetByWords(pattern: Pattern): boolean {
    return this.#words.length > 0 && !NAMES_THE_COPY.test(describe(pattern)) && this.#words.some(lineMatcher(pattern));
  }
}
