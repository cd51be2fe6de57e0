import type { TypedText } from '../console/echo.js';
import { describe, type Found, type Pattern } from '../console/search.js';
import type { CommandLineCopy } from '../linux/index.js';

/** The user's own words as the guest repeats them. They are no evidence that the guest works. */
export class Echoes {
  /** For each pattern, where it was last passed over. */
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

  /** The rows of a screen, with spaces in place of the echoes that must not meet the pattern. */
  blank(screen: string, pattern: Pattern): string {
    return this.commandLine.blankCopies(this.typed.blankEchoes(screen, pattern), pattern);
  }

  /** A clause for the message about an unmet pattern that the user can see on the console. It is empty for others. */
  noteOn(pattern: Pattern | undefined): string {
    const place = pattern === undefined ? undefined : this.#passedOver.get(describe(pattern));
    return place ? `, other than in ${place}` : '';
  }
}
