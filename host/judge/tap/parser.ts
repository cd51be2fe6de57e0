import type { Subtest, TapLine } from './line.js';

/**
 * The results at one depth of nesting. In this file, "plan" and "stream" are TAP's terms: a plan is the line `1..N`
 * that gives the number of tests, and a stream is one test program's TAP output.
 */
interface Level {
  depth: number;
  planned?: number;
  /**
   * The count of a plan that followed the version line but had other text before it, as in "Starting...1..3". Such a
   * line could be prose, so it is used only if the stream turns out to have no other plan.
   */
  likelyPlanned?: number;
  /** The distinct test numbers seen so far. A duplicate result must not make up for a missing one. */
  seen: Set<number>;
  lastNumber: number;
  /** Whether the results have numbers. If so, an unnumbered result after the plan is complete starts a new stream. */
  isNumbered?: boolean;
  /** Whether a passing result of this stream has had a number or a dash after its "ok". */
  isFormal?: boolean;
  /** True if the plan came after its results. Such a plan ends the stream. */
  isClosed?: boolean;
  /** The version line of this stream, or of the previous stream if this one has none. */
  version?: string;
  /** Whether the stream must have a plan. Without one, we cannot tell whether its last results were cut off. */
  needsPlan?: boolean;
  /**
   * Whether this level has a result that requires a plan. Results in the formats of old KUnit and old kselftest do not.
   */
  hasOwnResult?: boolean;
  isLastSkipped?: boolean;
  /** True after a version line, until a plan or a result follows it at this depth or deeper. */
  isEmpty?: boolean;
  subtests: Subtest[];
}

// The guest is untrusted, so these limits bound how much of its output we keep.
const MAX_MESSAGE = 1000;
const MAX_LEVELS = 8;
const MAX_SUBTESTS = 100_000;

/**
 * Reports an empty stream, or a plan whose count differs from the number of results. A plan of N tests covers N
 * consecutive numbers, starting at the lowest number seen. A result outside that range does not make up for a missing
 * result.
 */
function planFailure({ planned, likelyPlanned = 0, seen, isEmpty }: Level): Subtest[] {
  if (isEmpty) return [{ name: 'plan', status: 'fail', message: 'no plan and no result followed the version line' }];
  if (planned === undefined) {
    const message = `planned ${likelyPlanned} tests and ran ${seen.size}`;
    return seen.size < likelyPlanned ? [{ name: 'plan', status: 'fail', message }] : [];
  }
  const numbers = [...seen];
  const first = numbers.reduce((lowest, number) => Math.min(lowest, number), Number.POSITIVE_INFINITY);
  const ran = numbers.filter((number) => number - first < planned).length;
  const message = `planned ${planned} tests and ran ${ran < planned ? ran : seen.size}`;
  return ran < planned || seen.size > planned ? [{ name: 'plan', status: 'fail', message }] : [];
}

/** Whether a subtest stands for a plan that is missing or not met, and not for a result that the guest printed. */
export function isUnmetPlan({ name }: Subtest): boolean {
  return /(?:^|> )plan$/.test(name);
}

/** Before Linux 5.2, kselftest's runner put a range in each result, and printed no plan. */
const OLD_KSELFTEST = /^1\.\.\d+ selftests: /;

/**
 * Reports a missing plan, or a gap in the numbers of results that have no plan. This applies only to the outermost
 * level. At an inner level, the parent's result already shows that the subtests ran to their end.
 */
function missingPlan({ planned, version, needsPlan, hasOwnResult, seen, lastNumber }: Level): Subtest[] {
  if (planned !== undefined || !hasOwnResult) return [];
  if ((seen.has(1) || version !== undefined) && lastNumber > seen.size) {
    return [
      { name: 'plan', status: 'fail', message: `only ${seen.size} of the first ${lastNumber} tests have a result` },
    ];
  }
  if (!needsPlan) return [];
  return [{ name: 'plan', status: 'fail', message: 'the results have no plan, so they may have been cut short' }];
}

/** Builds nested results from the lines of one TAP or KTAP stream. */
export class TapParser {
  /** Whether there has been a version line, a plan or a failure. Until then, a line such as "ok" is not a result. */
  hasStarted = false;
  /** The text that preceded the last version line, on the same line. */
  prefix = '';
  /** Whether a result has had the number 0, which TAP does not allow. It counts towards the plan all the same. */
  hasResultZero = false;
  readonly #levels: Level[] = [];
  #diagnostics = '';
  #count = 0;
  /** The name from a `# Subtest:` line that no result has followed yet. */
  #announced: string | undefined;
  /**
   * Results, numbered from 1, that came before the stream started. They count only if a plan for exactly that many
   * tests follows.
   */
  #early: (TapLine & { kind: 'result' })[] = [];

  read(line: TapLine): void {
    if (!this.hasStarted) this.#readBeforeStart(line);
    if (!this.hasStarted || this.#count > MAX_SUBTESTS) return;
    const { depth } = line;
    if (line.kind === 'result') {
      const level = this.#levelAt(depth);
      // Where the other results have a number or a dash, a line such as "ok so far" must not make up for a missing one.
      if (line.mayBeProse && (level.isNumbered || (level.isFormal && line.result.name !== ''))) return;
      level.isFormal ||= !line.mayBeProse && line.result.status === 'pass';
      this.#announced = undefined;
    }
    if (line.kind !== 'version') for (const level of this.#levels) level.isEmpty &&= level.depth > depth;
    if (line.kind === 'version') {
      this.prefix = line.prefix;
      this.#restart(depth);
      // TAP requires a plan. KTAP lets a stream leave it out.
      Object.assign(this.#levelAt(depth), {
        version: line.text,
        needsPlan: line.text.startsWith('TAP'),
        isEmpty: true,
      });
    } else if (line.kind === 'plan') this.#plan(depth, line.count);
    else if (line.kind === 'result') this.#add(depth, line.result, line.number);
    else this.#keep(depth, [{ name: 'bail out', status: 'fail', message: line.text }]);
  }

  /** Takes a line that is not TAP. The last such lines become the message of the next failure. */
  readOther(text: string): void {
    if (!this.hasStarted) return;
    this.#diagnostics = `${this.#diagnostics}${text}\n`.slice(-MAX_MESSAGE);
    this.#announced = /^[\s#]*# Subtest: (.{1,200})/.exec(text)?.[1] ?? this.#announced;
    const awaitingPlan = this.#levels.findLast(({ isEmpty }) => isEmpty);
    const count = awaitingPlan && /(?<!\d)1\.\.(\d+)$/.exec(text)?.[1];
    if (awaitingPlan && count) awaitingPlan.likelyPlanned = Number(count);
  }

  /**
   * Returns the innermost tests, in order. A parent test is listed only if its status does not follow from its
   * subtests, as when it fails although they all pass.
   */
  end(): Subtest[] {
    const [outermost, ...inner] = this.#levels;
    const missing = outermost ? missingPlan(outermost) : [];
    const isCut = outermost?.version && outermost.planned === undefined && inner.some(({ seen }) => seen.size > 0);
    const subtests = [...this.#closeDeeperThan(-1), ...missing];
    const fail = (name: string, message: string): number => subtests.push({ name, status: 'fail', message });
    if (isCut && subtests.every(({ status }) => status !== 'fail'))
      fail('plan', 'the last subtests have no result of their parent, so they may have been cut short');
    if (this.#announced !== undefined && subtests.every(({ status }) => status !== 'fail'))
      fail('plan', `the subtest "${this.#announced}" began, and has no result`);
    if (this.#count > MAX_SUBTESTS) fail('limit', `more than ${MAX_SUBTESTS} results`);
    return subtests;
  }

  #readBeforeStart(line: TapLine): void {
    if (line.kind === 'result' && line.result.status !== 'fail') {
      if (line.number === 1) this.#early = [];
      if (line.number === this.#early.length + 1 && line.number <= MAX_SUBTESTS) this.#early.push(line);
      return;
    }
    this.hasStarted = true;
    const early = this.#early.splice(0);
    if (line.kind === 'plan' && line.count === early.length) for (const each of early) this.read(each);
  }

  /** Starts a new stream at this depth, as when one KUnit module is loaded after another. */
  #restart(depth: number): void {
    const level = this.#levelAt(depth);
    this.#keep(depth, [...planFailure(level), ...(level === this.#levels[0] ? missingPlan(level) : [])]);
    // If the previous stream ended with its plan, assume that the new one will too, and so require a plan.
    Object.assign(level, {
      needsPlan: level.isClosed && level.seen.size > 0,
      hasOwnResult: false,
      likelyPlanned: 0,
      isFormal: false,
    });
    Object.assign(level, { planned: undefined, seen: new Set(), lastNumber: 0, isNumbered: false, isClosed: false });
  }

  #plan(depth: number, planned: number): void {
    if (this.#levelAt(depth).planned !== undefined) this.#restart(depth);
    const level = this.#levelAt(depth);
    Object.assign(level, { planned, isClosed: level.seen.size === planned });
  }

  #add(depth: number, result: Subtest, number: number | undefined): void {
    const endsPlanFirst = this.#levels.some(
      (each) => each.depth > depth && each.planned !== undefined && !each.isClosed,
    );
    const inner = this.#closeDeeperThan(depth, result.status === 'skip');
    const level = this.#levelAt(depth);
    const isPlanMet = level.planned !== undefined && level.seen.size >= level.planned;
    const isOutsidePlan = number === undefined && (level.isNumbered || level.isClosed);
    if (isPlanMet && (number === 1 || isOutsidePlan || level.planned === 0)) {
      this.#restart(depth);
      // A bare "ok" after a complete stream may just be prose, so it does not start a stream that requires a plan.
      level.needsPlan &&= number === 1;
    }
    // Before Linux 5.10, KUnit printed a plan at the start of each suite, and none for the list of suites.
    const isOldKunit = endsPlanFirst && level.version === 'TAP version 14';
    level.hasOwnResult ||= !isOldKunit && !OLD_KSELFTEST.test(result.name);
    level.isLastSkipped = result.status === 'skip';
    level.isNumbered ||= number !== undefined;
    this.hasResultZero ||= number === 0;
    level.lastNumber = number ?? level.lastNumber + 1;
    if (level.seen.size <= MAX_SUBTESTS) level.seen.add(level.lastNumber);
    const name = result.name || `test ${level.lastNumber}`;
    const message = result.status === 'fail' ? this.#diagnostics.trimEnd() : result.message;
    this.#diagnostics = '';
    for (const subtest of inner) level.subtests.push({ ...subtest, name: `${name} > ${subtest.name}` });
    const isExplained =
      result.status === 'pass' ? inner.length > 0 : inner.some(({ status }) => status === result.status);
    if (!isExplained) this.#keep(depth, [{ name, status: result.status, message }]);
  }

  #keep(depth: number, subtests: Subtest[]): void {
    this.#count += subtests.length;
    this.#levelAt(depth).subtests.push(...subtests);
  }

  #levelAt(depth: number): Level {
    const levels = this.#levels;
    const same = levels.find((level) => level.depth === depth);
    if (same) return same;
    if (levels.length === MAX_LEVELS) return levels[MAX_LEVELS - 1];
    const level: Level = { depth, seen: new Set(), lastNumber: 0, subtests: [] };
    levels.push(level);
    levels.sort((a, b) => a.depth - b.depth);
    return level;
  }

  /**
   * Closes the levels that are nested deeper than `depth`, and returns their results. If the parent test was skipped,
   * its subtests need not meet their plan, provided that none ran or the last was skipped. kselftest's `ksft_exit_skip`
   * prints such output.
   */
  #closeDeeperThan(depth: number, isSkipped = false): Subtest[] {
    const closed = this.#levels.splice(this.#levels.filter((level) => level.depth <= depth).length);
    this.#count += closed.flatMap(planFailure).length;
    const isExcused = ({ seen, isLastSkipped }: Level): boolean =>
      isSkipped && (seen.size === 0 || isLastSkipped === true);
    return closed.flatMap((level) => [...level.subtests, ...(isExcused(level) ? [] : planFailure(level))]);
  }
}
