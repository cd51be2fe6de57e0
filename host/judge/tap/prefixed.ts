import { parseBare, type Subtest, shapeOf } from './line.js';
import { isUnmetPlan, TapParser } from './parser.js';

const MAX_PREFIXES = 16;
/**
 * Splits a line into the shortest possible prefix and the rest. The rest must be a TAP plan (`1..N`), or a result that
 * has a number or a dash.
 */
const PREFIXED = /^(.{0,200}?[^\w.] ?)((?:[ \t]|# ){0,40}(?:1\.\.\d+(?:\s*#.*)?$|(?:not )?ok (?:\d+|-)(?: |$).*))/;

interface Candidate {
  parser: TapParser;
  hasPlan: boolean;
  hasResult: boolean;
}

/**
 * Reads TAP whose lines have a custom prefix, and which has no version line. A line such as "CPUs: 1..4" looks like a
 * prefixed plan but may be prose, so a prefix is accepted only after it has appeared before both a plan and a result.
 */
export class PrefixedStreams {
  readonly #candidates = new Map<string, Candidate>();

  /** Reads a line that did not parse as TAP without a prefix. */
  read(text: string): void {
    if (!text.includes('1..') && !text.includes('ok ')) return;
    const [, prefix, rest] = PREFIXED.exec(text) ?? [];
    const line = prefix === undefined ? undefined : parseBare(rest);
    const candidate = line && this.#candidateFor(shapeOf(prefix));
    if (!candidate) return;
    candidate[line.kind === 'plan' ? 'hasPlan' : 'hasResult'] = true;
    candidate.parser.read(line);
  }

  /** Returns the results, except for `not ok` lines, which `strayFailures` finds under any prefix. */
  end(): Subtest[] {
    const streams = [...this.#candidates.values()].filter(({ hasPlan, hasResult }) => hasPlan && hasResult);
    const subtests = streams.flatMap(({ parser }) => parser.end());
    return subtests.filter((each) => each.status !== 'fail' || isUnmetPlan(each) || each.name === 'limit');
  }

  #candidateFor(shape: string): Candidate | undefined {
    const candidates = this.#candidates;
    if (candidates.has(shape)) return candidates.get(shape);
    if (candidates.size === MAX_PREFIXES) {
      const entries = [...candidates];
      const [unused] = entries.find(([, each]) => !each.hasPlan) ?? entries.find(([, each]) => !each.hasResult) ?? [];
      if (unused === undefined) return undefined;
      candidates.delete(unused);
    }
    const parser = new TapParser();
    parser.hasStarted = true;
    return candidates.set(shape, { parser, hasPlan: false, hasResult: false }).get(shape);
  }
}
