import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Core } from '../../machine/core/core.js';
import { findCrashText, findRing, kernelIdt } from './find-log.js';
import { isValidLayout, PrintkRing, type RingLayout } from './printk-ring.js';

/**
 * The initial wait between searches for the log. Each failed search doubles the wait, as the guest may not be Linux.
 */
const FIRST_RETRY = TICKS_PER_SECOND / 1000;
/**
 * We read at most one record per this many ticks. The real printk is slower than that, so the limit only bounds our
 * work on a ring that a hostile guest has forged.
 */
const TICKS_PER_RECORD = 500;
const MOST_RECORDS = 2 ** 16;

/**
 * The log's location. A snapshot stores it, because searching again would force megabytes of the restored RAM to be
 * decompressed.
 */
export interface LogLocation {
  idt: number;
  ring: RingLayout;
}

/**
 * Follows the kernel's log in guest memory. That log has every message, even those that the console's log level hides.
 */
export class MemoryLog {
  #ring: PrintkRing | undefined;
  /** The physical address of the IDT. It changes when another kernel takes over, as by kexec. */
  #idt: number | undefined;
  #lastSearchAt = Number.NEGATIVE_INFINITY;
  #retryAfter = FIRST_RETRY;
  #lastReadAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly core: Core,
    location?: LogLocation,
  ) {
    this.#idt = location?.idt;
    this.#ring = location?.ring && isValidLayout(location.ring) ? new PrintkRing(core, location.ring) : undefined;
  }

  get location(): LogLocation | undefined {
    return this.#ring && this.#idt !== undefined ? { idt: this.#idt, ring: this.#ring.layout } : undefined;
  }

  /** The lines that have been logged since the last call. */
  readNew(): string[] {
    const { core } = this;
    const { ticks } = core;
    const limit = Math.min(MOST_RECORDS, Math.floor((ticks - this.#lastReadAt) / TICKS_PER_RECORD));
    this.#lastReadAt = ticks;
    const lines = this.#ring?.readNew(limit, false) ?? [];
    this.#noticeChanges();
    // Search only in ring 0. With page table isolation, the kernel's data is not mapped while a program runs.
    const maySearch = ticks >= this.#lastSearchAt + this.#retryAfter && core.cpu.privilegeLevel === 0;
    if (this.#ring || this.#idt === undefined || !maySearch) return lines;
    this.#lastSearchAt = ticks;
    this.#ring = findRing(core, this.#idt);
    this.#retryAfter = this.#ring ? FIRST_RETRY : 2 * this.#retryAfter;
    return lines.concat(this.#ring?.readNew(MOST_RECORDS, false) ?? []);
  }

  /**
   * Like `readNew`, for a kernel that will log no more. If the log is not yet found, this does the slow, full search.
   */
  readRest(): string[] {
    const { core } = this;
    const lines = this.#ring?.readNew(MOST_RECORDS, true) ?? [];
    this.#noticeChanges();
    if (this.#ring || this.#idt === undefined) return lines;
    this.#ring = findRing(core, this.#idt, Number.POSITIVE_INFINITY);
    return lines.concat(this.#ring?.readNew(MOST_RECORDS, true) ?? findCrashText(core, this.#idt));
  }

  #noticeChanges(): void {
    const idt = kernelIdt(this.core) ?? this.#idt;
    if (idt === this.#idt && this.#ring?.isInUse !== false) return;
    this.#idt = idt;
    this.#ring = undefined;
    this.#retryAfter = FIRST_RETRY;
  }
}
