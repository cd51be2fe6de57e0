import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Settings } from '../../options/settings.js';
import { describe, type Pattern, type Search, search } from '../console/search.js';
import { NEWLINE, type Transcript } from '../console/transcript.js';
import { PANIC_WORDS, type Trouble, TroubleReader } from '../linux/kernel-trouble.js';
import { type Ending, ending } from '../result.js';
import { Expectations } from './expectations.js';

/** A failing guest has finished its trace when it has been silent for this long, or has gone on for the longest. */
const TRACE_PAUSE = TICKS_PER_SECOND / 10;
const LONGEST_TRACE = 5 * TICKS_PER_SECOND;
/** That of printk, with its prefix. */
const LINE_LIMIT = 1100;

type JudgeSettings = Pick<Settings, 'expectations' | 'failOn' | 'allowOops'>;

/** Decides from the console's text alone whether a run has passed or failed. */
export class ConsoleJudge {
  /** Set once the run has to end. */
  verdict: Ending | undefined;
  /** The guest time at which to give up waiting for the rest of a trace. */
  deadline = Number.POSITIVE_INFINITY;
  readonly #patterns: Pattern[];
  readonly #expectations: Expectations;
  readonly #forbidden: [Pattern, Search][];
  readonly #kernel: TroubleReader;
  #forbiddenSeen: Pattern | undefined;
  #failingSince: number | undefined;
  /** Where the kernel's own part of the current line begins, if it has one. */
  #kernelLineStart: number | undefined;
  #position = 0;

  constructor(
    private readonly transcript: Transcript,
    settings: JudgeSettings,
    private readonly onKernelLine: (line: string) => void,
  ) {
    this.#patterns = settings.expectations;
    this.#expectations = new Expectations(transcript, this.#patterns);
    this.#forbidden = settings.failOn.map((pattern) => [pattern, search(transcript, pattern, 0)]);
    this.#kernel = new TroubleReader(settings.allowOops ?? false);
  }

  get unmet(): Pattern | undefined {
    return this.#expectations.unmet;
  }

  get trouble(): Trouble | undefined {
    return this.#kernel.trouble;
  }

  /** A failure that is certain, though the guest may still be printing about it. */
  get failure(): Ending | undefined {
    if (this.trouble) return ending('fail', this.trouble.reason, this.trouble.message);
    if (this.#forbiddenSeen === undefined) return undefined;
    return ending('fail', 'fail-on', `the console showed ${describe(this.#forbiddenSeen)}`);
  }

  /** Call after each byte. `polled` says that it was written as printk writes, and not through a tty. */
  afterByte(ticks: number, polled: boolean): void {
    const { end } = this.transcript;
    if (this.verdict || end === this.#position) return;
    if (polled) this.#kernelLineStart ??= this.#position;
    this.#position = end;
    const lineEnded = this.transcript.codeAt(end - 1) === NEWLINE;
    if (lineEnded) this.#readKernelLine();
    this.#match(false, polled);
    if (this.verdict || (!this.trouble && this.#forbiddenSeen === undefined)) return;

    this.#failingSince ??= ticks;
    if (polled || !this.trouble) this.deadline = Math.min(ticks + TRACE_PAUSE, this.#failingSince + LONGEST_TRACE);
    const traceIsOver = this.trouble ? this.trouble.reason === 'panic' && this.trouble.closed : !this.#kernel.inTrace;
    if (lineEnded && traceIsOver) this.verdict = this.failure;
  }

  /** The guest has stopped printing, so a line that it has not ended counts as it stands. */
  afterQuiet(): void {
    if (this.verdict) return;
    this.#match(true, this.#kernelLineStart !== undefined);
    if (!this.trouble) this.verdict ??= this.failure;
  }

  /** The guest will print no more. */
  afterEnd(): void {
    this.#readKernelLine();
    this.afterQuiet();
    this.verdict ??= this.failure;
  }

  #readKernelLine(): void {
    if (this.#kernelLineStart === undefined) return;
    const end = Math.min(this.transcript.end, this.#kernelLineStart + LINE_LIMIT);
    const line = this.transcript.slice(this.#kernelLineStart, end).trimEnd();
    this.#kernelLineStart = undefined;
    this.#kernel.read(line);
    this.onKernelLine(line);
  }

  #match(quiet: boolean, polled: boolean): void {
    const met = this.#expectations.advance(quiet);
    // A pass in the middle of a line must not get ahead of a forbidden pattern in the same line.
    this.#forbiddenSeen ??= this.#forbidden.find(([, search]) => search.advance(quiet || met))?.[0];
    if (met && this.#forbiddenSeen === undefined && (!this.trouble || (polled && this.#isInTroubleText()))) {
      this.verdict = ending('pass', 'expected', `the console showed ${describe(this.#patterns.at(-1) ?? '')}`);
    }
  }

  /** A test may expect a panic or an oops by its words. What a guest prints after surviving one proves nothing. */
  #isInTroubleText(): boolean {
    if (this.trouble?.reason === 'panic' || !this.trouble?.closed) return true;
    return this.transcript.slice(this.#kernelLineStart ?? this.transcript.end).includes(PANIC_WORDS);
  }
}
