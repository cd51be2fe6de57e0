import { styleText } from 'node:util';
import { formatResult } from '../../judge/format.js';
import type { Subtest } from '../../judge/tap/line.js';
import { printable } from './printable.js';
import type { FinishedTest, TestCase } from './test-case.js';

const CLEAR_LINE = '\r\x1b[K';
const SHOWN_SUBTESTS = 20;
const SHOWN_CONSOLE_LINES = 10;

/**
 * Prefixes each of the guest's lines with `|`. Otherwise a CI runner would take a line that begins with `::` as a
 * command.
 */
function quoted(text: string): string[] {
  return text ? text.split('\n').map((line) => `  | ${line}`) : [];
}

function tally(subtests: Subtest[]): string {
  const count = (status: string): number => subtests.filter((subtest) => subtest.status === status).length;
  return `; in the guest ${count('pass')} passed, ${count('fail')} failed, ${count('skip')} skipped`;
}

function explanation({ outcome: { message, result, subtests, consoleTail }, repeat }: FinishedTest): string[] {
  const failed = subtests.filter(({ status }) => status === 'fail');
  const lines = result?.message === message ? [] : [message];
  for (const subtest of failed.slice(0, SHOWN_SUBTESTS))
    lines.push(`not ok: ${subtest.name}`, ...quoted(subtest.message));
  if (failed.length > SHOWN_SUBTESTS) lines.push(`and ${failed.length - SHOWN_SUBTESTS} more`);
  if (result?.report) lines.push(...quoted(formatResult(result)));
  else if (failed.length === 0) lines.push(...quoted(consoleTail.trimEnd()).slice(-SHOWN_CONSOLE_LINES));
  return [...lines, `To repeat: ${repeat}`].map((line) => `      ${printable(line)}`.trimEnd());
}

/**
 * Prints each test's result when the test ends. With `live`, a status line at the bottom shows the tests that are
 * running.
 */
export class Reporter {
  private readonly started = performance.now();
  private readonly running = new Set<TestCase>();
  private readonly timer?: NodeJS.Timeout;
  private passed = 0;
  private failed = 0;

  constructor(
    private readonly total: number,
    private readonly stream: NodeJS.WriteStream,
    private readonly style: { live: boolean; color: boolean },
  ) {
    if (style.live) this.timer = setInterval(() => this.print([]), 250).unref();
  }

  get seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  begin(test: TestCase): void {
    this.running.add(test);
    this.print([]);
  }

  end(finished: FinishedTest): void {
    const { status, reason, seconds, subtests, unchecked } = finished.outcome;
    this.running.delete(finished.test);
    if (status === 'pass') this.passed++;
    else this.failed++;
    const word = this.paint(status === 'pass', status.toUpperCase().padEnd(5));
    const asExpected = `${reason}, as expected${unchecked ? `, before ${printable(unchecked)} had appeared` : ''}`;
    const why = status === 'pass' && finished.test.expectFailure.length ? asExpected : reason;
    const details = `${why}, ${seconds.toFixed(1)} s${subtests.length ? tally(subtests) : ''}`;
    this.print([`${word} ${finished.test.name}: ${details}`, ...(status === 'pass' ? [] : explanation(finished))]);
  }

  summarize(): void {
    clearInterval(this.timer);
    const notRun = this.total - this.passed - this.failed;
    const counts = `${this.passed} passed, ${this.failed} failed${notRun > 0 ? `, ${notRun} not run` : ''}`;
    this.print([this.paint(this.passed === this.total, counts)]);
  }

  private paint(good: boolean, text: string): string {
    return this.style.color ? styleText(good ? 'green' : 'red', text, { validateStream: false }) : text;
  }

  private print(lines: string[]): void {
    const text = lines.map((line) => `${line}\n`).join('');
    if (this.style.live) this.stream.write(CLEAR_LINE + text + this.status());
    else if (text) this.stream.write(text);
  }

  private status(): string {
    if (this.running.size === 0) return '';
    const names = [...this.running].map(({ name }) => name).join(', ');
    const line = `[${this.passed + this.failed}/${this.total}, ${Math.floor(this.seconds)} s] ${names}`;
    return line.slice(0, (this.stream.columns || 80) - 1);
  }
}
