/** A panic or an oops, as far as Linux has printed it. */
export interface Trouble {
  reason: 'panic' | 'oops';
  message: string;
  /** It began with a CPU exception, whose registers say more than those at the end. */
  fromException: boolean;
  /** The kernel has printed its closing line. After that of an oops, a panic may still follow. */
  closed: boolean;
}

export const PANIC_WORDS = 'Kernel panic';

const PANIC = /Kernel panic(?: - not syncing)?: .*/;
/** These halt or die without going through panic(). */
const FATAL_EXCEPTION = /PANIC: (?:early exception|double fault).*/;
/** The header from die(): "Oops: 0002 [#1]", "invalid opcode: 0000 [#1]" and so on. */
const OOPS = /: [0-9a-f]{4} \[#\d+\]/;
/** What comes a few lines before that header says more than the header does. */
const CAUSE = /\bBUG: |\bkernel BUG at /;
const CAUSE_LINES = 6;
const TRACE_OPENING = '[ cut here ]';
const TRACE_CLOSING = '---[ end trace';
const PANIC_CLOSING = /---\[ end Kernel panic|Rebooting in \d+ seconds/;
/** The timestamp, and the caller's ID of CONFIG_PRINTK_CALLER. */
const PREFIX = /^.*?\[ *\d+\.\d{6}\](?:\[ *[TC]\d+\])? ?/;

/** Reads the kernel's messages, a line at a time, for panics and oopses. */
export class TroubleReader {
  trouble: Trouble | undefined;
  /** Between the first and the last line of a warning's trace. */
  inTrace = false;
  #cause = '';
  #causeAge = CAUSE_LINES;

  constructor(private readonly allowOops: boolean) {}

  read(line: string): void {
    this.#causeAge++;
    const panic = PANIC.exec(line) ?? FATAL_EXCEPTION.exec(line);
    if (panic && this.trouble?.reason !== 'panic') {
      const fromException = this.trouble !== undefined || FATAL_EXCEPTION.test(line);
      const after = this.trouble ? `, after ${this.trouble.message}` : '';
      const message = panic[0].replace(/ \]---$/, '').trimEnd() + after;
      this.trouble = { reason: 'panic', message, fromException, closed: false };
    } else if (CAUSE.test(line)) {
      this.#cause = line;
      this.#causeAge = 0;
    } else if (OOPS.test(line) && !this.allowOops) {
      const message = (this.#causeAge < CAUSE_LINES ? this.#cause : line).replace(PREFIX, '').trim();
      this.trouble ??= { reason: 'oops', message, fromException: true, closed: false };
    }
    if (line.includes(TRACE_OPENING)) this.inTrace = true;
    else if (line.includes(TRACE_CLOSING)) this.inTrace = false;
    if (this.trouble?.reason === 'panic') this.trouble.closed ||= PANIC_CLOSING.test(line);
    else if (this.trouble) this.trouble.closed ||= line.includes(TRACE_CLOSING);
  }
}
