/** The judge's interface to its knowledge of Linux. Code outside this folder imports only this file. */
import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import type { Line } from '../console/lines.js';
import { BootProgress } from './boot-progress.js';
import { type LogLocation, MemoryLog } from './memory-log.js';
import { KernelMessages } from './messages.js';

export { backtrace, findSlide } from './backtrace.js';
export { stageAfterSetup } from './boot-progress.js';
export { CommandLineCopy, programConsole, repeatsCommandLine } from './command-line.js';
export type { LogLocation } from './memory-log.js';
export { type Crash, type KernelMessages, namesACrash, quotesACrash, REPORT_PAUSE, withoutPrefix } from './messages.js';

/**
 * The guest time between two reads of the kernel's log in memory. `logging` applies while new lines keep appearing.
 * `fast` applies while the log is being flooded, and for a while after an exception in the kernel, since every oops
 * begins with one. It is short enough that the kernel cannot overwrite its whole ring between two reads.
 */
const READ_INTERVAL = { idle: TICKS_PER_SECOND / 10, logging: TICKS_PER_SECOND / 200, fast: TICKS_PER_SECOND / 4000 };
const FAST_PERIOD = TICKS_PER_SECOND / 200;
const LINES_OF_A_FLOOD = 100;

/** Watches a guest that may be Linux, through its console and through its log in memory. */
export class LinuxObserver {
  /** What the kernel has printed on the console. Here a message's position is its offset in the transcript. */
  readonly console: KernelMessages;
  /** What the kernel has logged. Here a message's position is its line number in the log, counted from 0. */
  readonly log: KernelMessages;
  /** The guest time at which `readLog` is next due. */
  nextRead: number;
  readonly #progress = new BootProgress();
  readonly #allowOops: boolean;
  #memoryLog: MemoryLog;
  #lineCount = 0;
  #fastUntil = 0;
  #loggingUntil = 0;

  /**
   * `onLogLine` gets each line of the log, with the position of the multi-line report (such as an oops) that it belongs
   * to, if any.
   */
  constructor(
    private readonly machine: Machine,
    { allowOops = false, location }: { allowOops?: boolean; location?: LogLocation },
    private readonly onLogLine: (line: string, position: number, report: number | undefined) => void,
  ) {
    this.#allowOops = allowOops;
    this.console = new KernelMessages(allowOops);
    this.log = new KernelMessages(allowOops);
    this.#memoryLog = new MemoryLog(machine.core, location);
    this.nextRead = machine.ticks + READ_INTERVAL.idle;
  }

  /** How far the boot has come, once the firmware has handed over. */
  get stage(): string | undefined {
    return this.#progress.stage;
  }

  /** The message that most likely explains a failure of the boot. */
  get likelyCause(): string | undefined {
    return this.#progress.cause;
  }

  get logLocation(): LogLocation | undefined {
    return this.#memoryLog.location;
  }

  get oopsOfThisBoot(): string | undefined {
    return this.log.lastOops ?? this.console.lastOops;
  }

  /** Call after a restore, if the kernel had an oops before the snapshot. Its log may have overwritten the trace. */
  recallOops(message: string): void {
    if (this.log.lastOops !== undefined) return;
    this.log.noteOops(message, this.#lineCount);
    this.#readLogLines([message]);
  }

  readConsoleLine({ text, stream, start }: Line): void {
    if (stream === 'program') {
      this.#progress.readForCause(text);
      return;
    }
    this.console.read(text.trimEnd(), start, this.machine.ticks);
    this.#progress.readKernelLine(text);
  }

  /** Call when the CPU takes an exception in ring 0. */
  kernelException(): void {
    this.#fastUntil = this.machine.ticks + FAST_PERIOD;
    this.readLog();
  }

  readLog(): void {
    const { ticks } = this.machine;
    const lines = this.#memoryLog.readNew();
    this.#readLogLines(lines);
    if (lines.length >= LINES_OF_A_FLOOD) this.#fastUntil = ticks + FAST_PERIOD;
    if (lines.length > 0) this.#loggingUntil = ticks + READ_INTERVAL.idle;
    const pace = ticks < this.#fastUntil ? 'fast' : ticks < this.#loggingUntil ? 'logging' : 'idle';
    this.nextRead = ticks + READ_INTERVAL[pace];
  }

  /** Call when the kernel will log no more. */
  finishLog(): void {
    this.#readLogLines(this.#memoryLog.readRest());
  }

  /** Call when the machine is reset. The next kernel may start a new log at the same address. */
  reboot(): void {
    this.#memoryLog = new MemoryLog(this.machine.core);
    this.log.lastOops = this.console.lastOops = undefined;
  }

  /**
   * If the screen's lines show a crash, reads them as if they were the log. This is for a kernel whose log cannot be
   * found.
   */
  readScreen(lines: string[]): void {
    const messages = new KernelMessages(this.#allowOops);
    for (const line of lines) messages.read(line, 0, 0);
    if (messages.crash || messages.allowedOops) this.#readLogLines(lines);
  }

  #readLogLines(lines: string[]): void {
    const { ticks } = this.machine;
    for (const line of lines) {
      const position = this.#lineCount++;
      const before = this.log.openReport(ticks);
      this.log.read(line, position, ticks);
      this.#progress.readKernelLine(line);
      this.onLogLine(line, position, before ?? this.log.openReport(ticks));
    }
  }
}
