import type { TypedText } from '../console/echo.js';
import { describe, type Found, type Pattern } from '../console/search.js';
import type { CommandLineCopy } from '../linux/index.js';

/** Recognises where the guest only repeats the user's own text. Such text is no evidence that the guest works. */
export class Echoes {
  /** For each pattern, a description of the echo in which a match was last skipped. */
  readonly #passedOver = new Map<string, string>();

  constructor(
    private readonly typed: TypedText,
    private readonly commandLine: CommandLineCopy,
  ) {}

  isEcho(found: Found, pattern: Pattern): boolean {
    let place: string;
    if (this.typed.isEcho(found, pattern)) place = 'the echo of typed input';
    else if (this.commandLine.isCopy(found, pattern)) place = "the kernel's copy of its command line";
    else return false;
    this.#passedOver.set(describe(pattern), place);
    return true;
  }

  /** Returns the screen's text with the echoes replaced by spaces, so that they cannot match the pattern. */
  blank(screen: string, pattern: Pattern): string {
    return this.commandLine.blankCopies(this.typed.blankEchoes(screen, pattern), pattern);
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
