import type { Settings } from '../../options/settings.js';
import { describe, type Pattern, type Search, search } from '../console/search.js';
import { Transcript } from '../console/transcript.js';
import { programConsole } from '../linux/index.js';
import { type Ending, ending } from '../result.js';

/**
 * Searches for forbidden (`failOn`) text when the kernel's command line sends the output of programs to a console other
 * than COM1.
 */
export class OtherConsole {
  /** A warning for the user, if we cannot search all of that console's text. We can search only serial ports. */
  readonly warning: string | undefined;
  readonly #name: string;
  readonly #transcript = new Transcript();
  readonly #forbidden: [Pattern, Search][];
  #seen: Pattern | undefined;

  static ifNeeded({ commandLine, failOn }: Pick<Settings, 'commandLine' | 'failOn'>): OtherConsole | undefined {
    const name = programConsole(commandLine) ?? 'ttyS0';
    return failOn.length > 0 && name !== 'ttyS0' ? new OtherConsole(name, failOn) : undefined;
  }

  private constructor(name: string, failOn: readonly Pattern[]) {
    this.#name = name;
    this.#forbidden = failOn.map((pattern) => [pattern, search(this.#transcript, pattern, 0)]);
    if (!/^ttyS[1-3]$/.test(name)) this.warning = `programs write to ${name}, where --fail-on can miss their text`;
  }

  /** Takes a byte from COM2 to COM4, which are ports 1 to 3. */
  push(byte: number, port: number): void {
    if (this.#name !== `ttyS${port}`) return;
    this.#transcript.push(byte);
    this.#search(false);
  }

  /** Turns a pass into a failure if the console has shown forbidden text. */
  judge(end: Ending): Ending {
    this.#search(true);
    if (end.verdict !== 'pass' || this.#seen === undefined) return end;
    return ending('fail', 'fail-on', `the console on ${this.#name} showed ${describe(this.#seen)}`);
  }

  #search(quiet: boolean): void {
    this.#seen ??= this.#forbidden.find(([, search]) => search.advance(quiet))?.[0];
  }
}
