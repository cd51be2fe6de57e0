import type * as vm from 'node:vm';
import { InputError } from '../../../common/input-error.js';

/** A match that may take more steps than this runs with a time limit. Setting that limit up costs about 0.1 ms. */
const UNWATCHED_STEPS = 5_000_000;
const WATCHDOG_MILLISECONDS = 500;
/** How many times a match is tried before we give up. One timeout may just mean that the process was suspended. */
const TRIES = 2;

type NodeVm = typeof vm;

/** Node's `vm` module can interrupt a script. A browser has no such module, so there a match has no time limit. */
const nodeVm = (): NodeVm | undefined => globalThis.process?.getBuiltinModule?.('node:vm');

/**
 * A user's regular expression, run on a guest's text. A pattern such as `(.*\s*)*x` can backtrack for longer than any
 * of the run's timeouts, and it blocks the thread meanwhile. So a slow match is interrupted and the pattern is refused.
 */
export class BoundedRegex {
  /** An estimate of the pattern's cost: matching N characters takes at most about N ** degree steps for each path. */
  readonly #degree: number;
  /** The number of paths through the pattern's alternatives and optional parts. */
  readonly #paths: number;
  #watched: { context: { text: string }; run(): RegExpExecArray | null } | undefined;

  constructor(private readonly regex: RegExp) {
    const shape = regex.source.replace(/\\./gs, 'x').replace(/\[[^\]]*\]/g, 'x');
    const count = (pattern: RegExp): number => shape.match(pattern)?.length ?? 0;
    this.#degree = /\)[*+{]/.test(shape) ? Number.POSITIVE_INFINITY : 1 + count(/[*+{]/g);
    this.#paths = 2 ** count(/[|?]/g);
  }

  /** Throws an `InputError` if the match takes too long. */
  exec(text: string, from = 0): RegExpExecArray | null {
    const { regex } = this;
    const isCheap = this.#paths * (text.length + 2) ** this.#degree < UNWATCHED_STEPS;
    const watched = isCheap ? undefined : this.#watch();
    for (let tried = 0; tried < TRIES; tried++) {
      regex.lastIndex = from;
      if (!watched) return regex.exec(text);
      watched.context.text = text;
      try {
        return watched.run();
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      }
    }
    throw new InputError(
      `the pattern /${regex.source}/ backtracks too much: it took over ${WATCHDOG_MILLISECONDS} ms on ${text.length} characters. ` +
        'Take out a repeat that stands inside or beside another, as in (.*)* or .*.*',
    );
  }

  #watch(): { context: { text: string }; run(): RegExpExecArray | null } | undefined {
    const scripts = this.#watched ? undefined : nodeVm();
    if (scripts) {
      const context = { regex: this.regex, text: '' };
      scripts.createContext(context);
      const script = new scripts.Script('regex.exec(text)');
      this.#watched = { context, run: () => script.runInContext(context, { timeout: WATCHDOG_MILLISECONDS }) };
    }
    return this.#watched;
  }
}
