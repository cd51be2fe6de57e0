import { TICKS_PER_SECOND } from '../common/time.js';
import type { Device, DeviceState } from './state.js';

/**
 * The latest tick that a timer can be set for, about 25 days of guest time. A timer that is set for later never fires.
 * Ticks are stored as doubles, which are exact only up to 2^53.
 */
const END_OF_TIME = 2 ** 53 - 2 ** 48;
const NEVER = Number.POSITIVE_INFINITY;

/**
 * How many whole cycles an oscillator makes in `ticks`. Whole seconds are converted separately, because `ticks * hertz`
 * could be too large for a double to hold exactly.
 */
export function cyclesIn(ticks: number, hertz: number): number {
  const seconds = Math.floor(ticks / TICKS_PER_SECOND);
  return seconds * hertz + Math.floor(((ticks - seconds * TICKS_PER_SECOND) * hertz) / TICKS_PER_SECOND);
}

/** The smallest number of ticks in which an oscillator completes `cycles` cycles. */
export function ticksFor(cycles: number, hertz: number): number {
  const seconds = Math.floor(cycles / hertz);
  return seconds * TICKS_PER_SECOND + Math.ceil(((cycles - seconds * hertz) * TICKS_PER_SECOND) / hertz);
}

/** The source of guest time, which advances as the CPU runs instructions. */
export interface TimeSource {
  ticks(): number;
  /** Makes the CPU stop at the first interrupt point at or after `deadline`, so that `Clock.fireDue` gets called. */
  shorten(deadline: number): void;
}

/**
 * A one-shot timer. A periodic device sets it again whenever it fires. If the timer fires several periods late, the
 * device therefore raises only one interrupt for all of them.
 */
export class Timer {
  #deadline = NEVER;

  constructor(
    private readonly source: TimeSource,
    readonly name: string,
    private readonly fire: () => void,
    /** Whether the timer's interrupt would reach the CPU, given the current masks and priorities. */
    readonly wakesCpu: () => boolean,
  ) {}

  get deadline(): number {
    return this.#deadline;
  }

  get armed(): boolean {
    return this.#deadline !== NEVER;
  }

  set(deadline: number): void {
    this.#deadline = deadline < END_OF_TIME ? deadline : NEVER;
    if (this.armed) this.source.shorten(deadline);
  }

  cancel(): void {
    this.#deadline = NEVER;
  }

  /**
   * Fires the timer if its deadline has passed. A device calls this at the start of a register access: the clock fires
   * timers only at interrupt points, so the timer may be overdue by then.
   */
  fireIfDue(): void {
    if (this.#deadline > this.source.ticks()) return;
    this.#deadline = NEVER;
    this.fire();
  }
}

/** Guest time and all timers. The clock saves the timers' deadlines in snapshots, so devices do not have to. */
export class Clock implements Device {
  readonly #timers: Timer[] = [];

  constructor(private readonly source: TimeSource) {}

  get now(): number {
    return this.source.ticks();
  }

  timer(name: string, fire: () => void, wakesCpu: () => boolean): Timer {
    const timer = new Timer(this.source, name, fire, wakesCpu);
    this.#timers.push(timer);
    return timer;
  }

  /** The earliest deadline of all timers, or Infinity if none is set. */
  get nextDeadline(): number {
    let next = NEVER;
    for (const timer of this.#timers) next = Math.min(next, timer.deadline);
    return next;
  }

  /**
   * The earliest deadline of a timer that could wake a halted CPU, or Infinity. A halted CPU sleeps until this time, so
   * timers that cannot wake it may fire late.
   */
  get nextWake(): number {
    let next = NEVER;
    for (const timer of this.#timers) if (timer.deadline < next && timer.wakesCpu()) next = timer.deadline;
    return next;
  }

  fireDue(): void {
    const now = this.now;
    for (const timer of this.#timers) if (timer.deadline <= now) timer.fireIfDue();
  }

  reset(): void {
    for (const timer of this.#timers) timer.cancel();
  }

  save(): DeviceState {
    return Object.fromEntries(this.#timers.filter((timer) => timer.armed).map((timer) => [timer.name, timer.deadline]));
  }

  load(state: DeviceState): void {
    for (const timer of this.#timers) timer.set((state[timer.name] as number | undefined) ?? NEVER);
  }
}
