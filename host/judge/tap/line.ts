/** Parses single lines of TAP (testanything.org) and of its kernel dialect, KTAP (Documentation/dev-tools/ktap.rst). */

export interface Subtest {
  /** The test's name, preceded by the names of its parent tests, as in "suite > case". */
  name: string;
  status: 'pass' | 'fail' | 'skip';
  /** The reason for a skip, or what the guest printed before a failure. */
  message: string;
}

/** One parsed line. `depth` is the width of its indentation, which is spaces in KUnit and "# " in kselftest. */
export type TapLine = { depth: number } & (
  | { kind: 'version'; prefix: string; text: string }
  | { kind: 'plan'; count: number }
  /**
   * `result.name` is empty if the line gives no name. `mayBeProse` is set for a pass that has no number, dash or
   * directive, such as "ok so far".
   */
  | { kind: 'result'; number?: number; result: Subtest; mayBeProse?: boolean }
  | { kind: 'bail-out'; text: string }
);

const MAX_NAME = 200;

/** What printk, dmesg, a syslog daemon, systemd or a timestamping filter puts in front of a line. */
const LOG_PREFIX = /^(?:<\d+>|\[[^\]]{1,40}\] ?|\d{4}-\d\d-\d\d[T ][\d:.,+Z-]+ |[\w./@-]+\[\d+\]: )/;
/** A shell prompt. A background job's output may follow it on the same line. */
const PROMPT = /^(?:\$|[^\s#]\S*? ?[#$]) /;
const VERSION = /^(.*?)(K?TAP version \d+)$/;
const INDENTATION = /(?:[ \t]|# )*/y;
const PLAN = /^1\.\.(\d+)(?:\s*#.*)?$/;
const RESULT = /^(not\s+)?ok(?:\s+(\d+))?(?:\s+-)?(?:\s+(.*))?$/;
/**
 * Matches a TAP directive. It must be a whole word, so that a comment such as `# skip_list failed` does not turn a
 * failure into a skip.
 */
const DIRECTIVE = /(?:^|\s)#\s*(SKIP|TODO|XFAIL)(?:(?<=SKIP)PED)?(?=[:,.]?(?:\s|$))(.*)$/i;
/**
 * Matches the `#` that begins a result's comment. One that is joined to a number, as in "case #2", belongs to the name.
 */
const COMMENT = /(?:^|\s)#(?!\d)/;
/** KTAP's directives for a test that did not finish. */
const UNFINISHED = /(?:^|\s)#\s*(?:TIMEOUT|ERROR)\b/;

/** Only a result's first comment can be a directive, so `not ok 1 x # exit=1 # skip` is a failure. */
function directiveOf(text: string): RegExpExecArray | undefined {
  const directive = DIRECTIVE.exec(text);
  return directive?.index === text.search(COMMENT) ? directive : undefined;
}

function parseResult(text: string, depth: number): TapLine | undefined {
  const [matched, failed, digits, rest = ''] = RESULT.exec(text) ?? [];
  if (!matched) return undefined;
  const [, directive, reason = ''] = directiveOf(rest) ?? [];
  const name = rest
    .split(/(?:^|\s)#/)[0]
    .trim()
    .slice(0, MAX_NAME);
  const isSkipped = directive !== undefined && (failed !== undefined || directive.toUpperCase() === 'SKIP');
  const status = isSkipped ? 'skip' : failed || UNFINISHED.test(rest) ? 'fail' : 'pass';
  const result: Subtest = { name, status, message: isSkipped ? reason.trim() : '' };
  const mayBeProse = status === 'pass' && digits === undefined && !/^ok\s+-/.test(text);
  return { kind: 'result', depth, number: digits === undefined ? undefined : Number(digits), result, mayBeProse };
}

export function parseBare(line: string): TapLine | undefined {
  INDENTATION.lastIndex = 0;
  const depth = INDENTATION.exec(line)?.[0].length ?? 0;
  const text = line.slice(depth);
  if (/^K?TAP version \d+$/.test(text)) return { kind: 'version', depth, prefix: '', text };
  const plan = PLAN.exec(text);
  if (plan) return { kind: 'plan', depth, count: Number(plan[1]) };
  return /^Bail out!/i.test(text) ? { kind: 'bail-out', depth, text } : parseResult(text, depth);
}

export function withoutPrompt(line: string): string {
  return withoutLogPrefix(withoutLogPrefix(line).replace(PROMPT, ''));
}

export function withoutLogPrefix(line: string): string {
  let text = line.trimEnd();
  while (LOG_PREFIX.test(text)) text = text.replace(LOG_PREFIX, '');
  return text;
}

/**
 * Replaces the digits in a line's prefix with 0, so that two prefixes compare equal if only a time or a counter in them
 * differs.
 */
export function shapeOf(prefix: string): string {
  return prefix.replace(/\d/g, '0');
}

/**
 * Parses a console line as TAP. `knownPrefix` is the text that preceded the version line, as added by a filter such as
 * `sed 's/^/mytest: /'`.
 */
export function parseLine(line: string, knownPrefix: string): TapLine | undefined {
  const text = withoutLogPrefix(line);
  const afterPrompt = withoutPrompt(text);
  const parsed = parseBare(text) ?? parseBare(afterPrompt);
  if (parsed) return parsed;
  const hasKnownPrefix = (each: string): boolean => shapeOf(each.slice(0, knownPrefix.length)) === shapeOf(knownPrefix);
  const withKnownPrefix = knownPrefix === '' ? undefined : [text, afterPrompt].find(hasKnownPrefix);
  const inner = withKnownPrefix && parseBare(withKnownPrefix.slice(knownPrefix.length));
  if (inner) return inner.kind === 'version' ? { ...inner, prefix: knownPrefix } : inner;
  const [, prefix, version] = VERSION.exec(afterPrompt) ?? [];
  return prefix === undefined ? undefined : { kind: 'version', depth: 0, prefix, text: version };
}

/**
 * Matches a failure anywhere in a line: `Bail out!`, or `not ok` in one of these places:
 * - Before a number or a dash, whatever precedes it.
 * - At the start of the line or after punctuation, as after a prompt. After a word and a space it could be prose, as in
 *   "the link is not ok".
 * - Joined to the end of a word. That happens when a program overwrites a progress line with a carriage return, because
 *   the transcript drops carriage returns.
 */
const STRAY_FAILURE =
  /not\s+ok(?=\s+(?:\d+(?!\w)|-(?:\s|$)))|(?<=^\s*|[^\w\s,]\s*|\w(?<!\b[Cc]an))not\s+ok(?=[\s:]|$)|Bail out!/g;

/** The offsets in a line at which a failure begins. Failures marked SKIP, TODO or XFAIL are left out. */
export function strayFailures(line: string): number[] {
  const offsets = Array.from(line.matchAll(STRAY_FAILURE), ({ index }) => index);
  return offsets.filter((offset, index) => !directiveOf(line.slice(offset, offsets[index + 1])));
}
