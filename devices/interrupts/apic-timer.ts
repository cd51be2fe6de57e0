import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Clock, Timer } from '../clock.js';
import { PlainDevice } from '../state.js';
import { ENTRY_MASKED } from './irq.js';

/** The timer's input clock, before the divider, is the core crystal, which CPUID leaf 0x15 reports as 1 GHz. */
const TICKS_PER_COUNT = TICKS_PER_SECOND / 1e9;
/**
 * Periodic interrupts less than 1 µs apart are merged. Otherwise a guest could keep the host busy while almost no guest
 * time passes.
 */
const SHORTEST_GAP = TICKS_PER_SECOND / 1e6;
const LVT_MODE = 3 << 17;
const LVT_PERIODIC = 1 << 17;
const LVT_TSC_DEADLINE = 2 << 17;
const LVT_WRITABLE = 0xff | ENTRY_MASKED | LVT_MODE;
const DIVIDE_WRITABLE = 0b1011;

type ApicTimerState = {
  lvt: number;
  divide: number;
  initialCount: number;
  /**
   * The tick at which the count reaches zero, or 0 while the timer is stopped. In periodic mode it is not updated after
   * each period, so it may lie in the past. `#expiryAfter` computes the next expiry from it.
   */
  expiry: number;
  /** IA32_TSC_DEADLINE in ticks. It is a decimal string, because 64 bits do not fit in a number. */
  tscDeadline: string;
};

export interface ApicTimerWiring {
  interrupt(vector: number): void;
  reachesCpu(vector: number): boolean;
}

/** The local APIC's timer, with its LVT entry: one-shot, periodic and TSC-deadline. */
export class ApicTimer extends PlainDevice<ApicTimerState> {
  readonly #timer: Timer;

  constructor(
    private readonly clock: Clock,
    name: string,
    private readonly wiring: ApicTimerWiring,
  ) {
    super(() => ({ lvt: ENTRY_MASKED, divide: 0, initialCount: 0, expiry: 0, tscDeadline: '0' }));
    this.#timer = clock.timer(
      name,
      () => this.#expire(),
      () => !(this.state.lvt & ENTRY_MASKED) && wiring.reachesCpu(this.state.lvt & 0xff),
    );
  }

  override reset(): void {
    super.reset();
    this.#timer.cancel();
  }

  get lvt(): number {
    return this.state.lvt;
  }

  set lvt(value: number) {
    this.#timer.fireIfDue();
    const { state } = this;
    const count = this.currentCount;
    const changed = state.lvt ^ value;
    state.lvt = value & LVT_WRITABLE;
    if (changed & LVT_TSC_DEADLINE) {
      Object.assign(state, { initialCount: 0, expiry: 0, tscDeadline: '0' });
      this.#timer.cancel();
    } else if (changed & LVT_PERIODIC) this.#countFrom(count);
    else this.#schedule();
  }

  get divide(): number {
    return this.state.divide;
  }

  set divide(value: number) {
    this.#timer.fireIfDue();
    const count = this.currentCount;
    this.state.divide = value & DIVIDE_WRITABLE;
    this.#countFrom(count);
  }

  get initialCount(): number {
    return this.state.initialCount;
  }

  set initialCount(value: number) {
    if (this.state.lvt & LVT_TSC_DEADLINE) return;
    this.#timer.fireIfDue();
    this.state.initialCount = value;
    this.#countFrom(value);
  }

  get currentCount(): number {
    const now = this.clock.now;
    const expiry = this.#expiryAfter(now);
    return expiry === 0 ? 0 : Math.ceil((expiry - now) / this.#ticksPerCount);
  }

  get tscDeadline(): bigint {
    this.#timer.fireIfDue();
    return BigInt(this.state.tscDeadline);
  }

  set tscDeadline(ticks: bigint) {
    if (!(this.state.lvt & LVT_TSC_DEADLINE)) return;
    this.#timer.fireIfDue();
    this.state.tscDeadline = ticks.toString();
    if (ticks === 0n) this.#timer.cancel();
    else this.#timer.set(Number(ticks));
  }

  /** Bits 3, 1 and 0 of the divide register form a 3-bit number n, and the divisor is `2 ** ((n + 1) % 8)`. */
  get #ticksPerCount(): number {
    const { divide } = this.state;
    return TICKS_PER_COUNT << ((((divide >> 1) & 4) + (divide & 3) + 1) & 7);
  }

  #expiryAfter(time: number): number {
    const { expiry, lvt, initialCount } = this.state;
    if (expiry === 0 || expiry > time) return expiry;
    if (!(lvt & LVT_PERIODIC)) return 0;
    const period = initialCount * this.#ticksPerCount;
    return time + period - ((time - expiry) % period);
  }

  #countFrom(count: number): void {
    this.state.expiry = count === 0 ? 0 : this.clock.now + count * this.#ticksPerCount;
    this.#schedule();
  }

  #schedule(gap = 0): void {
    const { lvt } = this.state;
    if (lvt & LVT_TSC_DEADLINE) return;
    const expiry = lvt & ENTRY_MASKED ? 0 : this.#expiryAfter(this.clock.now + gap);
    if (expiry === 0) this.#timer.cancel();
    else this.#timer.set(expiry);
  }

  #expire(): void {
    const { state } = this;
    state.tscDeadline = '0';
    if (!(state.lvt & ENTRY_MASKED)) this.wiring.interrupt(state.lvt & 0xff);
    if (state.initialCount * this.#ticksPerCount < SHORTEST_GAP) this.#schedule(SHORTEST_GAP);
    else this.#schedule();
  }
}
