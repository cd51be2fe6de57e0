export interface Subtest {
  /** With the names of the tests around it: "suite > case". */
  name: string;
  status: 'pass' | 'fail' | 'skip';
  /** The reason for a skip, or what the guest printed before a failure. */
  message: string;
}

/** One stream of results. Nested ones are indented (KUnit) or stand behind "# " (kselftest). */
interface Level {
  depth: number;
  planned?: number;
  seen: number;
  subtests: Subtest[];
}

// The guest is untrusted, so all that is kept of its output is bounded.
const MAX_LINE = 1000;
const MAX_NAME = 200;
const MAX_MESSAGE = 1000;
const MAX_LEVELS = 8;
const MAX_SUBTESTS = 100_000;

// biome-ignore lint/suspicious/noControlCharactersInRegex: colour codes begin with ESC
const DECORATION = /^\[ *\d+\.\d+\](?:\[ *[TC]\d+\])? |\x1b\[[\d;]*m|\r/g;
const RESULT = /^(not )?ok \d+(?: -)?(?: (.*))?$/;
const DIRECTIVE = /(?:^| )# *(SKIP|TODO|XFAIL)\w*(.*)$/i;

function parseResult(line: string): Subtest | undefined {
  const [matched, failed, text = ''] = RESULT.exec(line) ?? [];
  if (!matched) return undefined;
  const [, directive, reason = ''] = DIRECTIVE.exec(text) ?? [];
  const name = text.split(/(?:^| )#/)[0].trim() || `test ${/\d+/.exec(line)?.[0]}`;
  const skipped = directive !== undefined && (failed !== undefined || directive.toUpperCase() === 'SKIP');
  const status = skipped ? 'skip' : failed ? 'fail' : 'pass';
  return { name: name.slice(0, MAX_NAME), status, message: skipped ? reason.trim() : '' };
}

function shortfall({ planned = 0, seen }: Level): Subtest[] {
  return seen < planned ? [{ name: 'plan', status: 'fail', message: `planned ${planned} tests and ran ${seen}` }] : [];
}

/** Finds KTAP and TAP results in a console, from the first version line on. */
export class KtapParser {
  private readonly decoder = new TextDecoder();
  private readonly levels: Level[] = [];
  private partial = '';
  private diagnostics = '';
  private started = false;
  private count = 0;

  write(bytes: Uint8Array): void {
    const lines = (this.partial + this.decoder.decode(bytes, { stream: true })).split('\n');
    this.partial = (lines.pop() ?? '').slice(0, MAX_LINE);
    for (const line of lines) this.readLine(line.slice(0, MAX_LINE));
  }

  /** The innermost tests, in order. A test that has subtests appears only where they do not explain its status. */
  end(): Subtest[] {
    this.readLine(this.partial);
    const subtests = this.closeDeeperThan(-1);
    if (this.count <= MAX_SUBTESTS) return subtests;
    return [...subtests, { name: 'limit', status: 'fail', message: `more than ${MAX_SUBTESTS} results` }];
  }

  private readLine(raw: string): void {
    const line = raw.replace(DECORATION, '').trimEnd();
    const depth = /^(?:[ \t]|# )*/.exec(line)?.[0].length ?? 0;
    const text = line.slice(depth);
    const isVersion = /^K?TAP version \d+$/.test(text);
    this.started ||= isVersion;
    if (!this.started || this.count > MAX_SUBTESTS) return;

    const plan = /^1\.\.(\d+)(?: *#.*)?$/.exec(text);
    const result = parseResult(text);
    if (isVersion) this.restart(depth);
    else if (plan) this.plan(depth, Number(plan[1]));
    else if (result) this.add(depth, result);
    else if (text.startsWith('Bail out!')) this.keep(depth, [{ name: 'bail out', status: 'fail', message: text }]);
    else this.diagnostics = `${this.diagnostics}${line}\n`.slice(-MAX_MESSAGE);
  }

  /** A second stream follows the first at the same depth, as when one KUnit module is loaded after another. */
  private restart(depth: number): void {
    const level = this.levelAt(depth);
    this.keep(depth, shortfall(level));
    level.planned = undefined;
    level.seen = 0;
  }

  private plan(depth: number, planned: number): void {
    if (this.levelAt(depth).planned !== undefined) this.restart(depth);
    this.levelAt(depth).planned = planned;
  }

  private add(depth: number, result: Subtest): void {
    const inner = this.closeDeeperThan(depth, result.status === 'skip');
    if (result.status === 'fail') result.message = this.diagnostics.trimEnd();
    this.diagnostics = '';
    const level = this.levelAt(depth);
    level.seen++;
    for (const subtest of inner) level.subtests.push({ ...subtest, name: `${result.name} > ${subtest.name}` });
    const explained =
      result.status === 'pass' ? inner.length > 0 : inner.some(({ status }) => status === result.status);
    if (!explained) this.keep(depth, [result]);
  }

  private keep(depth: number, subtests: Subtest[]): void {
    this.count += subtests.length;
    this.levelAt(depth).subtests.push(...subtests);
  }

  private levelAt(depth: number): Level {
    const same = this.levels.find((level) => level.depth === depth);
    if (same) return same;
    if (this.levels.length === MAX_LEVELS) return this.levels[MAX_LEVELS - 1];
    const level: Level = { depth, seen: 0, subtests: [] };
    this.levels.push(level);
    this.levels.sort((a, b) => a.depth - b.depth);
    return level;
  }

  private closeDeeperThan(depth: number, skipped = false): Subtest[] {
    const closed = this.levels.splice(this.levels.filter((level) => level.depth <= depth).length);
    this.count += closed.flatMap(shortfall).length;
    return closed.flatMap((level) => [...level.subtests, ...(skipped ? [] : shortfall(level))]);
  }
}
