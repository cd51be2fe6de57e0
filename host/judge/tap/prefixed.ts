import { parseBare, type Subtest, shapeOf } from './line.js';
import { TapParser } from './parser.js';

const MAX_PREFIXES = 16;
/** The shortest prefix after which a line is a plan, or a result with a number or a dash. */
const PREFIXED = /^(.{0,200}?[^\w.] ?)((?:[ \t]|# ){0,40}(?:1\.\.\d+(?:\s*#.*)?$|(?:not )?ok (?:\d+|-)(?: |$).*))/;

interface Candidate {
  parser: TapParser;
  hasPlan: boolean;
  hasResult: boolean;
}

/**
 * Reads TAP that has a prefix of the user's own and no version line. A line such as "CPUs: 1..4" may be prose, so a
 * prefix counts only once it has stood in front of both a plan and a result.
 */
export class PrefixedStreams {
  readonly #candidates = new Map<string, Candidate>();

  /** Takes a line that is not TAP as it stands. */
  read(text: string): void {
    if (!text.includes('1..') && !text.includes('ok ')) return;
    const [, prefix, rest] = PREFIXED.exec(text) ?? [];
    const line = prefix === undefined ? undefined : parseBare(rest);
    const candidate = line && this.#candidateFor(shapeOf(prefix));
    if (!candidate) return;
    candidate[line.kind === 'plan' ? 'hasPlan' : 'hasResult'] = true;
    candidate.parser.read(line);
  }

  /** The results but for `not ok`, which is found wherever it stands. */
  end(): Subtest[] {
    const streams = [...this.#candidates.values()].filter(({ hasPlan, hasResult }) => hasPlan && hasResult);
    const subtests = streams.flatMap(({ parser }) => parser.end());
    return subtests.filter(({ name, status }) => status !== 'fail' || /(?:^|> )(?:plan|limit)$/.test(name));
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
