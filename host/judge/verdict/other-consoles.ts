import type { Settings } from '../../options/settings.js';
import { describe, type Pattern, type Search, search } from '../console/search.js';
import { NEWLINE, type Stream, Transcript } from '../console/transcript.js';
import { programConsole } from '../linux/index.js';
import { type Ending, ending } from '../result.js';

interface Watch {
  transcript: Transcript;
  searches: [Pattern, Search][];
  seen?: Pattern;
}

const AS_DRAWN = 'the console';

/**
 * Searches for forbidden (`failOn`) text where the `ConsoleJudge` does not look: on other ports, and on the console as
 * a terminal draws it.
 */
export class OtherConsoles {
  /** Set once the line that has forbidden text has ended. */
  verdict: Ending | undefined;
  readonly #failOn: readonly Pattern[];
  /** The forbidden patterns that have a blank, for which a guest may move the cursor instead. */
  readonly #withBlanks: readonly Pattern[];
  /** The console that the kernel's command line gives to programs. */
  readonly #ofPrograms: string;
  readonly #watches = new Map<string, Watch>();

  constructor({ commandLine, failOn }: Pick<Settings, 'commandLine' | 'failOn'>) {
    this.#failOn = failOn;
    this.#withBlanks = failOn.filter((pattern) => / |\\s/.test(describe(pattern)));
    this.#ofPrograms = programConsole(commandLine) ?? 'ttyS0';
  }

  /** A warning for the user, if programs write to a console whose text we have not searched. */
  get warnings(): string[] {
    const name = this.#ofPrograms;
    const isSearched = /^ttyS[0-3]$/.test(name) || (name.startsWith('hvc') && this.#watches.has('a virtio port'));
    return this.#failOn.length === 0 || isSearched
      ? []
      : [`programs write to ${name}, where --fail-on can miss their text`];
  }

  /** Takes a byte of the console. Menus and full-screen programs move the cursor where others print a space. */
  consoleByte(byte: number, stream: Stream): void {
    if (this.#withBlanks.length > 0) this.#push(AS_DRAWN, this.#withBlanks, byte, stream);
  }

  /** Takes a byte from COM2 to COM4, which are ports 1 to 3. It counts only if programs write to that port. */
  auxiliaryByte(byte: number, port: number): void {
    if (this.#ofPrograms === `ttyS${port}`) this.portByte(this.#ofPrograms, byte);
  }

  /** Takes a byte from a port whose output the user gets. `name` is what a message calls the port. */
  portByte(name: string, byte: number): void {
    if (this.#failOn.length > 0) this.#push(name, this.#failOn, byte, 'kernel');
  }

  /** Returns a failure if there has been forbidden text, also in a line that has not ended. */
  finish(): Ending | undefined {
    for (const [name, watch] of this.#watches) this.verdict ??= this.#judge(name, watch, true);
    return this.verdict;
  }

  #push(name: string, patterns: readonly Pattern[], byte: number, stream: Stream): void {
    let watch = this.#watches.get(name);
    if (!watch) {
      const transcript = new Transcript({ drawsCursorMoves: true });
      watch = { transcript, searches: patterns.map((pattern) => [pattern, search(transcript, pattern, 0)]) };
      this.#watches.set(name, watch);
    }
    watch.transcript.push(byte, stream);
    const failure = this.#judge(name, watch, false);
    // Forbidden text on the console itself only keeps the run from passing, as the `ConsoleJudge` decides when it ends.
    if (byte === NEWLINE && name !== AS_DRAWN) this.verdict ??= failure;
  }

  #judge(name: string, watch: Watch, quiet: boolean): Ending | undefined {
    watch.seen ??= watch.searches.find(([, search]) => search.advance(quiet))?.[0];
    return watch.seen === undefined ? undefined : ending('fail', 'fail-on', `${name} showed ${describe(watch.seen)}`);
  }
}
