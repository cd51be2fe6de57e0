/** The high precision event timer (IA-PC HPET Specification 1.0a), with QEMU's three timers at 100 MHz. */
import { concat, littleEndian } from '../common/bytes.js';
import { TICKS_PER_SECOND } from '../common/time.js';
import type { Board } from './board.js';
import { type AccessSize, extractBytes, type Registers } from './bus.js';
import { cyclesIn, type Timer, ticksFor } from './clock.js';
import { deviceType, physicalAddress } from './device-type.js';
import type { IrqLine } from './interrupts/irq.js';
import { type DeviceState, PlainDevice } from './state.js';

const WINDOW_SIZE = 0x400;
const HERTZ = 100_000_000;
const FEMTOSECONDS_PER_CYCLE = 1e15 / HERTZ;
const TIMERS = 3;
/**
 * The low word of the capabilities register: vendor 0x8086, support for legacy replacement, a 64-bit counter, the
 * number of the last timer, and revision 1.
 */
const ID = 0x8086_a001 + ((TIMERS - 1) << 8);

const [CAPABILITIES, CONFIG, STATUS, COUNTER] = [0x00, 0x10, 0x20, 0xf0];
const [FIRST_TIMER, TIMER_SIZE, TIMER_CONFIG, TIMER_COMPARATOR] = [0x100, 0x20, 0, 8];
const ENABLED = 1;
const LEGACY_REPLACEMENT = 2;

const TIMER_LEVEL = 0x002;
const TIMER_ENABLED = 0x004;
const TIMER_PERIODIC = 0x008;
/** Read-only bits of each timer's configuration register: the timer can be periodic, and is 64 bits wide. */
const TIMER_CAPABILITIES = 0x030;
const TIMER_SET_VALUE = 0x040;
const TIMER_32_BITS = 0x100;
const TIMER_ROUTE_SHIFT = 9;
const TIMER_WRITABLE = 0x3f4e;
/** The I/O APIC pins that a timer can be routed to, when legacy replacement mode does not fix its IRQ. */
const PINS = [2, 20, 21, 22, 23];
/**
 * After a timer interrupts, its next interrupt comes at least 1 µs later, so that a very short period cannot keep the
 * host busy.
 */
const LEAST_CYCLES_BETWEEN_INTERRUPTS = 100n;
/**
 * A read of the main counter stalls the CPU for 0.5 µs, about as long as on real chipsets. Linux polls the counter for
 * 20 ms at boot, which would take 800,000 reads without the stall.
 */
const COUNTER_READ_TICKS = TICKS_PER_SECOND / 2e6;

/** A 64-bit value as its low and high words, because snapshots cannot store a bigint. */
type Words = [number, number];
type Comparator = { config: number; value: Words; period: Words };
type HpetState = {
  config: number;
  status: number;
  /** The main counter's value at the tick `since`. */
  counter: Words;
  since: number;
  timers: Comparator[];
};

const join = ([low, high]: Words): bigint => (BigInt(high) << 32n) | BigInt(low);
const split = (value: bigint): Words => [Number(BigInt.asUintN(32, value)), Number(BigInt.asUintN(32, value >> 32n))];

export class Hpet extends PlainDevice<HpetState> implements Registers {
  readonly #alarms: Timer[];
  readonly #pins: Map<number, IrqLine>;
  /** The lines of the PIT and the RTC, which the first two timers take over in legacy replacement mode. */
  readonly #legacyLines: IrqLine[];

  constructor(
    private readonly board: Board,
    id: string,
  ) {
    super(() => ({
      config: 0,
      status: 0,
      counter: [0, 0],
      since: 0,
      timers: Array.from({ length: TIMERS }, () => ({ config: 0, value: split(-1n), period: [0, 0] })),
    }));
    const { clock, interrupts, layout } = board;
    const { ioApic } = interrupts;
    const pinLine = (pin: number): IrqLine => ({
      set: (level) => ioApic.setInput(pin, level),
      reachesCpu: () => ioApic.reachesCpu(pin),
    });
    this.#pins = new Map(PINS.map((pin) => [pin, pinLine(pin)]));
    this.#legacyLines = [layout.pit.irq, layout.rtc.irq].map((irq) => interrupts.line(irq));
    this.#alarms = this.state.timers.map((_, index) =>
      clock.timer(
        `${id}.${index}`,
        () => this.#expire(index),
        () => this.#line(index)?.reachesCpu() ?? false,
      ),
    );
  }

  override reset(): void {
    super.reset();
    this.board.areLegacyTimersReplaced = false;
  }

  override load(state: DeviceState): void {
    super.load(state);
    this.board.areLegacyTimersReplaced = (this.state.config & LEGACY_REPLACEMENT) !== 0;
  }

  read(offset: number, size: AccessSize): number {
    // Fire any overdue timers first, unless the read is of the main counter. That read has to be fast because guests
    // poll the counter, and the counter's value does not depend on the timers.
    if ((offset & ~7) !== COUNTER) for (const alarm of this.#alarms) alarm.fireIfDue();
    const value = extractBytes(this.#readRegister(offset & ~7)[(offset >> 2) & 1], offset, size);
    if ((offset & ~7) === COUNTER) this.board.wiring.stall(COUNTER_READ_TICKS);
    return value;
  }

  write(offset: number, value: number, size: AccessSize): void {
    if (size !== 4 || offset % 4 !== 0) return;
    for (const alarm of this.#alarms) alarm.fireIfDue();
    const { state } = this;
    const half = (offset >> 2) & 1;
    const index = Math.floor((offset - FIRST_TIMER) / TIMER_SIZE);
    if (offset === CONFIG) this.#writeConfig(value);
    else if (offset === STATUS) this.#clearStatus(value);
    else if ((offset & ~7) === COUNTER) {
      this.#noteCounter();
      state.counter[half] = value;
      for (const timer of state.timers.keys()) this.#schedule(timer);
    } else if (index >= 0 && index < TIMERS) {
      if (offset % TIMER_SIZE === TIMER_CONFIG) this.#writeTimerConfig(index, value);
      else if ((offset & ~7) % TIMER_SIZE === TIMER_COMPARATOR) this.#writeComparator(index, half, value);
    }
  }

  get #counter(): bigint {
    const { config, counter, since } = this.state;
    const elapsed = config & ENABLED ? cyclesIn(this.board.clock.now - since, HERTZ) : 0;
    return BigInt.asUintN(64, join(counter) + BigInt(elapsed));
  }

  #noteCounter(): void {
    this.state.counter = split(this.#counter);
    this.state.since = this.board.clock.now;
  }

  #readRegister(offset: number): Words {
    const { config, status, timers } = this.state;
    if (offset === COUNTER) return split(this.#counter);
    if (offset === CAPABILITIES) return [ID, FEMTOSECONDS_PER_CYCLE];
    if (offset === CONFIG) return [config, 0];
    if (offset === STATUS) return [status, 0];
    const index = Math.floor((offset - FIRST_TIMER) / TIMER_SIZE);
    if (index < 0 || index >= TIMERS) return [0, 0];
    const timer = timers[index];
    if (offset % TIMER_SIZE === TIMER_COMPARATOR) return timer.value;
    const pins = PINS.reduce((mask, pin) => mask | (1 << pin), 0);
    return offset % TIMER_SIZE === TIMER_CONFIG ? [timer.config | TIMER_CAPABILITIES, pins] : [0, 0];
  }

  #writeConfig(value: number): void {
    const { state } = this;
    const changed = (state.config ^ value) & (ENABLED | LEGACY_REPLACEMENT);
    if (!changed) return;
    this.#noteCounter();
    this.#driveHeldLines(false);
    state.config ^= changed;
    this.board.areLegacyTimersReplaced = (value & LEGACY_REPLACEMENT) !== 0;
    if (changed & LEGACY_REPLACEMENT) for (const line of this.#legacyLines) line.set(false);
    this.#driveHeldLines(true);
    for (const index of state.timers.keys()) this.#schedule(index);
  }

  #clearStatus(bits: number): void {
    this.#driveHeldLines(false, bits);
    this.state.status &= ~bits;
    this.#driveHeldLines(true);
  }

  #writeTimerConfig(index: number, value: number): void {
    const timer = this.state.timers[index];
    this.#driveHeldLines(false, 1 << index);
    timer.config = value & TIMER_WRITABLE;
    if (!(value & TIMER_LEVEL)) this.state.status &= ~(1 << index);
    if (value & TIMER_32_BITS) [timer.value[1], timer.period[1]] = [0, 0];
    this.#driveHeldLines(true);
    this.#schedule(index);
  }

  /**
   * Writes one half of a comparator register. For a periodic timer the write sets the period, and it changes the
   * comparator itself only if the guest has set `TIMER_SET_VALUE`.
   */
  #writeComparator(index: number, half: number, value: number): void {
    const timer = this.state.timers[index];
    const is32Bits = (timer.config & TIMER_32_BITS) !== 0;
    if (half === 1 && is32Bits) return;
    if (!(timer.config & TIMER_PERIODIC) || timer.config & TIMER_SET_VALUE) timer.value[half] = value;
    if (timer.config & TIMER_PERIODIC) timer.period[half] = value;
    // A 64-bit write arrives as two words, so `TIMER_SET_VALUE` is cleared only after the second.
    if (half === 1 || is32Bits) timer.config &= ~TIMER_SET_VALUE;
    this.#schedule(index);
  }

  #line(index: number): IrqLine | undefined {
    const { config, timers } = this.state;
    if (!(config & ENABLED) || !(timers[index].config & TIMER_ENABLED)) return undefined;
    const legacy = config & LEGACY_REPLACEMENT ? this.#legacyLines.at(index) : undefined;
    return legacy ?? this.#pins.get((timers[index].config >> TIMER_ROUTE_SHIFT) & 0x1f);
  }

  /**
   * For each level-triggered timer that is in `mask` and has its status bit set, drives its interrupt line to `level`.
   */
  #driveHeldLines(level: boolean, mask = -1): void {
    for (const index of this.state.timers.keys()) {
      if (this.state.status & mask & (1 << index)) this.#line(index)?.set(level);
    }
  }

  #bits(index: number): number {
    return this.state.timers[index].config & TIMER_32_BITS ? 32 : 64;
  }

  /**
   * Sets the timer's alarm for when the main counter next equals the comparator, but at least `leastCycles` from now.
   * If the counter is already past the comparator, the next match comes after the counter wraps around.
   */
  #schedule(index: number, leastCycles = 1n): void {
    const { config, since, timers } = this.state;
    const alarm = this.#alarms[index];
    if (!(config & ENABLED)) {
      alarm.cancel();
      return;
    }
    const distance = BigInt.asUintN(this.#bits(index), join(timers[index].value) - this.#counter - 1n) + 1n;
    const cycles = Number(distance > leastCycles ? distance : leastCycles);
    alarm.set(since + ticksFor(cyclesIn(this.board.clock.now - since, HERTZ) + cycles, HERTZ));
  }

  #expire(index: number): void {
    const timer = this.state.timers[index];
    const period = join(timer.period);
    if (timer.config & TIMER_PERIODIC && period > 0n) {
      const late = BigInt.asUintN(this.#bits(index), this.#counter - join(timer.value));
      timer.value = split(BigInt.asUintN(this.#bits(index), join(timer.value) + (late / period + 1n) * period));
    }
    const line = this.#line(index);
    line?.set(true);
    if (timer.config & TIMER_LEVEL) this.state.status |= 1 << index;
    else line?.set(false);
    this.#schedule(index, LEAST_CYCLES_BETWEEN_INTERRUPTS);
  }
}

export const hpet = deviceType({
  properties: { address: physicalAddress },
  build(board, { id, address }) {
    board.mmio.map('the HPET', address, WINDOW_SIZE, board.add(id, new Hpet(board, id)));
  },
  acpi: ({ address }) => ({
    devices: [
      { name: 'HPET', hardwareId: 'PNP0103', uniqueId: 0, resources: [{ address, size: WINDOW_SIZE }], isAtRoot: true },
    ],
    // The table holds the ID, and a Generic Address Structure for the registers in system memory. The HPET number, the
    // minimum tick and the page protection are zero.
    tables: [
      { signature: 'HPET', revision: 1, body: concat([littleEndian(ID, 8), littleEndian(address, 8), [0, 0, 0, 0]]) },
    ],
  }),
});
