import { TICKS_PER_SECOND } from '../../../common/time.js';

/** A panic or an oops, as far as Linux has printed it. */
export interface Crash {
  reason: 'panic' | 'oops';
  message: string;
  /** The position of the crash's first line, as passed to `KernelMessages.read`. */
  position: number;
  /**
   * True if the crash began with a CPU exception. The registers at that exception are more useful than those at the end
   * of the run.
   */
  fromException: boolean;
  /** Whether the kernel has printed the crash's closing line. A panic may still follow the closing line of an oops. */
  closed: boolean;
}

/**
 * A kernel report, such as an oops or a warning, counts as ended after a pause this long. Most reports have no closing
 * line, but each is printed in one burst.
 */
export const REPORT_PAUSE = TICKS_PER_SECOND / 20;

const PANIC = /Kernel panic(?: - not syncing)?: .*/;
const PANIC_OF_AN_OOPS = /Fatal exception|Attempted to kill|killing interrupt handler|[Oo]ops/;
/** Messages after which the kernel halts or dies without going through panic(). */
const FATAL_EXCEPTION = /PANIC: (?:early exception|double fault).*/;
/** The header from die(): "Oops: 0002 [#1]", "invalid opcode: 0000 [#1]" and so on. */
export const OOPS = /: [0-9a-f]{4} \[#\d+\]/;
/** A line that comes shortly before the `OOPS` header, and describes the fault better than the header does. */
const OOPS_CAUSE = /\bBUG: |\bkernel BUG at /;
/** The `OOPS_CAUSE` lines that are always followed by the oops header. */
const OOPS_OPENING = /\bBUG: (?:kernel NULL|unable to handle)|\bkernel BUG at /;
/** Matches a line with which the kernel reports a fault that it survives. */
const SURVIVED_BUG = new RegExp(
  [
    // WARN(), lockdep, the sanitizers, SLUB's checks, lockups, hung tasks and RCU stalls.
    /^(?:(?:NMI )?watchdog: )?BUG[: ]|^WARNING: (?:CPU: |at |possible |suspicious |inconsistent )|^UBSAN: /,
    /^INFO: task .* blocked|INFO: rcu.* detected (?:expedited )?stall/,
    /^Out of memory: Kill|^Memory cgroup out of memory|^Initramfs unpacking failed/,
    /^(?:EXT[234]-fs|JBD2|BTRFS|XFS|F2FS|FAT-fs|SQUASHFS)\b.*(?:\b[Ee]rror\b|with errors|[Cc]orrupt|bad geometry)/,
    // An empty floppy or CD drive gives I/O errors too.
    /^(?:Buffer |blk_update_request: )?(?:I\/O|critical \w+) error,? (?:on )?dev(?:ice)? (?!fd|sr)/,
    /NMI received for unknown|\[Hardware Error\]|No irq handler for vector|suspiciously returned/,
  ]
    .map(({ source }) => source)
    .join('|'),
);
/** Any other report for which the kernel dumps a stack is about a fault too, unless it was asked for by SysRq. */
const STACK_DUMP = /^Call Trace:/;
const CAUSE_LINES = 6;
const TRACE_CLOSING = '---[ end trace';
const PANIC_CLOSING = /---\[ end Kernel panic|Rebooting in \d+ seconds/;
/** Matches the prefix of a printk line: the timestamp, and the caller's ID if the kernel has CONFIG_PRINTK_CALLER. */
const PREFIX = /^.*?\[ *\d+\.\d{6}\](?:\[ *[TC]\d+\])? ?/;

/** The first lines of the kernel's reports that run over many lines. */
const REPORT_OPENING = new RegExp(
  [
    /\[ cut here \]/,
    // Lockups, hung tasks, RCU stalls, lockdep, the sanitizers, bad pages and sleeping in atomic context.
    /^(?:(?:NMI )?watchdog: |rcu: |\[ )?(?:BUG|WARNING|INFO|UBSAN|Oops)\b|hard LOCKUP|^={20}/,
    /invoked oom-killer|page allocation (?:failure|stalls)|^unreferenced object /,
    /^irq \d+: nobody cared|^unchecked MSR access|^sysrq: |\[Hardware Error\]|: segfault at /,
    // Any other report, from the point where it dumps a stack.
    /^CPU: \d+ (?:UID|PID): |^NMI backtrace |^Call Trace:/,
    OOPS,
  ]
    .map(({ source }) => source)
    .join('|'),
);

/** If an expected text contains one of these words, we assume that the test expects the crash itself. */
const NAMES_A_CRASH =
  /panic|oops|\bBUG\b|\b[ER]IP\b|call trace|end trace|not syncing|#PF|\bfault|invalid opcode|rebooting|kernel offset|crash|\[#\d/i;

/**
 * Matches words that Linux prints when it crashes. Unlike those of `NAMES_A_CRASH`, a test's own output seldom has
 * them.
 */
const QUOTES_A_CRASH =
  /Kernel panic|not syncing|\bOops\b|\bBUG\b|\b[ER]IP\b|Call Trace|#PF|invalid opcode|general protection|divide error|NULL pointer|[Uu]nable to (?:handle|mount root)|Attempted to kill|No working init|sysrq triggered|Trigger a crash|Fatal exception|stack-protector/;

export function quotesACrash(text: string): boolean {
  return QUOTES_A_CRASH.test(text);
}

export function namesACrash(text: string): boolean {
  return NAMES_A_CRASH.test(text);
}

export function withoutPrefix(line: string): string {
  return line.replace(PREFIX, '').trim();
}

/** Reads the kernel's messages, a line at a time, for panics, oopses and other reports. */
export class KernelMessages {
  crash: Crash | undefined;
  /** The message of the first oops that did not count as a crash because `allowOops` is set. */
  allowedOops: string | undefined;
  /** The message of the last oops since the machine was last reset. */
  lastOops: string | undefined;
  /** The message of an oops that came just before a panic, and did not cause it. */
  unrelatedOops: string | undefined;
  /** Whether a kernel has started as the crash kernel of kdump. */
  isCrashKernel = false;
  /** The first line that has matched `SURVIVED_BUG`, or has opened a report with a `STACK_DUMP`. */
  survivedBug: string | undefined;
  #report: { position: number; lastLineAt: number } | undefined;
  #reportOpening = '';
  #bugPosition = 0;
  #cause = { line: '', age: CAUSE_LINES };

  constructor(private readonly allowOops: boolean) {}

  /** An `unrelatedOops`, or the `survivedBug` unless it is a part of the crash's own report. */
  get bugBeforeCrash(): string | undefined {
    if (this.unrelatedOops !== undefined) return this.unrelatedOops;
    return this.#bugPosition < (this.crash?.position ?? Number.POSITIVE_INFINITY) ? this.survivedBug : undefined;
  }

  /** The position of the first line of the report that is being printed at this guest time, if there is one. */
  openReport(ticks: number): number | undefined {
    return this.#report && ticks - this.#report.lastLineAt < REPORT_PAUSE ? this.#report.position : undefined;
  }

  read(line: string, position: number, ticks: number): void {
    const text = withoutPrefix(line);
    this.isCrashKernel ||= /^Command line: .*\belfcorehdr=/.test(text);
    const opened = this.openReport(ticks) ?? (REPORT_OPENING.test(text) ? position : undefined);
    if (opened === position) this.#reportOpening = text;
    const isDump = STACK_DUMP.test(text) && !this.#reportOpening.startsWith('sysrq: ');
    if (this.survivedBug === undefined && (isDump || SURVIVED_BUG.test(text))) {
      this.survivedBug = isDump ? this.#reportOpening : text;
      this.#bugPosition = opened ?? position;
    }
    const goesOn = opened !== undefined && !line.includes(TRACE_CLOSING);
    this.#report = goesOn ? { position: opened, lastLineAt: ticks } : undefined;
    this.#readForCrash(line, opened ?? position);
  }

  /**
   * Whether the kernel has crashed or is crashing. `unfinished` is the line that it has begun to print and not yet
   * ended.
   */
  isCrashing(unfinished: string): boolean {
    if (this.crash || /Kernel panic/.test(unfinished) || FATAL_EXCEPTION.test(unfinished)) return true;
    return (
      this.openingOops !== undefined || (!this.allowOops && (OOPS.test(unfinished) || OOPS_OPENING.test(unfinished)))
    );
  }

  /**
   * The first line of an oops, while the `OOPS` header that follows it may be still to come. It is always undefined
   * with `allowOops`.
   */
  get openingOops(): string | undefined {
    const { line, age } = this.#cause;
    return !this.allowOops && age < CAUSE_LINES && OOPS_OPENING.test(line) ? withoutPrefix(line) : undefined;
  }

  /**
   * Whether the user's expected patterns were written for this crash. `matches` are the texts that they matched, the
   * last of them just now in the kernel's `line`. A word such as "init" or a module's name can appear in a stack trace
   * by chance, and that must not pass the run.
   */
  isExpectedCrash(matches: string[], line: string): boolean {
    if (this.crash?.reason === 'oops' && this.crash.closed && !line.includes('Kernel panic')) return false;
    const isHeadline = [PANIC, FATAL_EXCEPTION, OOPS, OOPS_CAUSE].some((pattern) => pattern.test(line));
    return matches.some(namesACrash) || (isHeadline && /\w\W+\w/.test(matches.at(-1) ?? ''));
  }

  noteOops(message: string, position: number): void {
    this.lastOops = message;
    if (this.allowOops) this.allowedOops ??= message;
    else this.crash ??= { reason: 'oops', message, position, fromException: true, closed: false };
  }

  #readForCrash(line: string, position: number): void {
    this.#cause.age++;
    const panic = PANIC.exec(line) ?? FATAL_EXCEPTION.exec(line);
    const earlier = this.crash;
    if (panic && earlier?.reason !== 'panic') {
      if (earlier?.closed && !PANIC_OF_AN_OOPS.test(line)) this.unrelatedOops = earlier.message;
      this.crash = {
        reason: 'panic',
        message: panic[0].replace(/ \]---$/, '').trimEnd() + (earlier ? `, after ${earlier.message}` : ''),
        position: earlier?.position ?? position,
        fromException: earlier !== undefined || FATAL_EXCEPTION.test(line),
        closed: false,
      };
    } else if (OOPS_CAUSE.test(line)) this.#cause = { line, age: 0 };
    else if (OOPS.test(line)) {
      this.noteOops(withoutPrefix(this.#cause.age < CAUSE_LINES ? this.#cause.line : line), position);
    }
    if (this.crash?.reason === 'panic') this.crash.closed ||= PANIC_CLOSING.test(line);
    else if (this.crash) this.crash.closed ||= line.includes(TRACE_CLOSING);
  }
}
