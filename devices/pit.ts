import { fromBcd, toBcd } from '../common/bcd.js';
import { PIT_HERTZ } from '../common/time.js';
import { type Clock, cyclesIn, type Timer, ticksFor } from './clock.js';
import { deviceType, isaIrq, portNumber } from './device-type.js';
import type { IrqLine } from './interrupts/irq.js';
import { PlainDevice } from './state.js';

const CONTROL = 3;
const ACCESS = { latch: 0, low: 1, high: 2, both: 3 } as const;
const MODE = { terminalCount: 0, oneShot: 1, rate: 2, squareWave: 3, softwareStrobe: 4, hardwareStrobe: 5 } as const;
const CONTROL_BCD = 0x01;
const READ_BACK = 3;
const READ_BACK_NO_COUNT = 0x20;
const READ_BACK_NO_STATUS = 0x10;
const STATUS_OUTPUT = 0x80;
const STATUS_NULL_COUNT = 0x40;

const PORT_B_GATE = 0x01;
const PORT_B_WRITABLE = 0x0f;
const PORT_B_REFRESH = 0x10;
const PORT_B_OUTPUT = 0x20;
/** Bit 4 of port 0x61, the DRAM refresh bit, toggles once in this many PIT cycles (15 µs). */
const REFRESH_CYCLES = 18;

type Counter = {
  /** Bits 5 to 0 of the control word. */
  control: number;
  /** The initial count, from 1 to 65,536, or 0 until one is written. */
  reload: number;
  /** The tick at which counting last began, or null while the counter is stopped. */
  startedAt: number | null;
  /** Cycles counted before `startedAt`. */
  earlierCycles: number;
  /** The low byte of a two-byte count, until the high byte is written. */
  lowByte: number | null;
  readsHighByte: boolean;
  /** Latched bytes, in the order in which they are read. */
  latchedCount: number[];
  latchedStatus: number | null;
};

type PitState = { counters: Counter[]; portB: number };

function newCounter(control = (ACCESS.both << 4) | (MODE.squareWave << 1)): Counter {
  return {
    control,
    reload: 0,
    startedAt: null,
    earlierCycles: 0,
    lowByte: null,
    readsHighByte: false,
    latchedCount: [],
    latchedStatus: null,
  };
}

/** Modes 6 and 7 are aliases of modes 2 and 3. */
function modeOf({ control }: Counter): number {
  const mode = (control >> 1) & 7;
  return mode > MODE.hardwareStrobe ? mode - 4 : mode;
}

function accessOf({ control }: Counter): number {
  return (control >> 4) & 3;
}

function modulusOf({ control }: Counter): number {
  return control & CONTROL_BCD ? 10_000 : 0x10000;
}

function waitsForGate(counter: Counter): boolean {
  return modeOf(counter) === MODE.oneShot || modeOf(counter) === MODE.hardwareStrobe;
}

function isPeriodic(counter: Counter): boolean {
  return modeOf(counter) === MODE.rate || modeOf(counter) === MODE.squareWave;
}

/**
 * The 8254, and port 0x61 ("port B"), which holds the gate and the output of counter 2. A counter's value is computed
 * from guest time when it is read. A newly written count always takes effect at once. In the periodic modes, the real
 * chip would finish the current period first.
 */
export class Pit extends PlainDevice<PitState> {
  readonly #timer: Timer;

  constructor(
    private readonly clock: Clock,
    irq: IrqLine,
  ) {
    super(() => ({ counters: [newCounter(), newCounter(), newCounter()], portB: 0 }));
    const risingEdge = (): void => {
      irq.set(true);
      irq.set(false);
      this.#schedule();
    };
    this.#timer = clock.timer('pit', risingEdge, () => irq.reachesCpu());
  }

  read(offset: number): number {
    if (offset === CONTROL) return 0xff;
    const counter = this.state.counters[offset];
    const status = counter.latchedStatus;
    counter.latchedStatus = null;
    const latched = status ?? counter.latchedCount.shift();
    if (latched !== undefined) return latched;
    const high = accessOf(counter) === ACCESS.high || counter.readsHighByte;
    if (accessOf(counter) === ACCESS.both) counter.readsHighByte = !high;
    return high ? this.#count(counter) >> 8 : this.#count(counter) & 0xff;
  }

  write(offset: number, value: number): void {
    this.#timer.fireIfDue();
    const select = value >> 6;
    if (offset !== CONTROL) this.#writeCount(offset, value);
    else if (select === READ_BACK) this.#readBack(value);
    else if (((value >> 4) & 3) === ACCESS.latch) this.#latch(this.state.counters[select]);
    else this.state.counters[select] = newCounter(value & 0x3f);
    this.#schedule();
  }

  readPortB(): number {
    const refresh = Math.floor(cyclesIn(this.clock.now, PIT_HERTZ) / REFRESH_CYCLES) % 2 ? PORT_B_REFRESH : 0;
    return this.state.portB | refresh | (this.#output(this.state.counters[2]) ? PORT_B_OUTPUT : 0);
  }

  writePortB(value: number): void {
    const gateChanged = (value ^ this.state.portB) & PORT_B_GATE;
    this.state.portB = value & PORT_B_WRITABLE;
    const counter = this.state.counters[2];
    if (!gateChanged || counter.reload === 0) return;
    if (value & PORT_B_GATE) {
      if (isPeriodic(counter) || waitsForGate(counter)) counter.earlierCycles = 0;
      counter.startedAt = this.clock.now;
    } else if (!waitsForGate(counter)) {
      counter.earlierCycles = this.#cycles(counter);
      counter.startedAt = null;
    }
  }

  #writeCount(index: number, byte: number): void {
    const counter = this.state.counters[index];
    const access = accessOf(counter);
    if (access === ACCESS.both && counter.lowByte === null) {
      counter.lowByte = byte;
      if (modeOf(counter) === MODE.terminalCount) Object.assign(counter, { startedAt: null, earlierCycles: 0 });
      return;
    }
    const written = access === ACCESS.low ? byte : (byte << 8) | (counter.lowByte ?? 0);
    const gate = index !== 2 || this.state.portB & PORT_B_GATE;
    counter.lowByte = null;
    counter.reload = (counter.control & CONTROL_BCD ? fromBcd(written) : written) || modulusOf(counter);
    counter.earlierCycles = 0;
    counter.startedAt = gate && !waitsForGate(counter) ? this.clock.now : null;
  }

  #readBack(command: number): void {
    this.state.counters.forEach((counter, index) => {
      if (!(command & (2 << index))) return;
      if (!(command & READ_BACK_NO_COUNT)) this.#latch(counter);
      if (command & READ_BACK_NO_STATUS) return;
      const flags = (this.#output(counter) ? STATUS_OUTPUT : 0) | (counter.reload === 0 ? STATUS_NULL_COUNT : 0);
      counter.latchedStatus ??= flags | counter.control;
    });
  }

  #latch(counter: Counter): void {
    if (counter.latchedCount.length > 0) return;
    const count = this.#count(counter);
    if (accessOf(counter) & ACCESS.low) counter.latchedCount.push(count & 0xff);
    if (accessOf(counter) & ACCESS.high) counter.latchedCount.push(count >> 8);
  }

  #cycles({ startedAt, earlierCycles }: Counter): number {
    return earlierCycles + (startedAt === null ? 0 : cyclesIn(this.clock.now - startedAt, PIT_HERTZ));
  }

  #count(counter: Counter): number {
    const { reload } = counter;
    if (reload === 0) return 0;
    const cycles = this.#cycles(counter);
    const modulus = modulusOf(counter);
    let count = reload - (cycles % (modeOf(counter) === MODE.rate ? reload : modulus));
    // In square wave mode the counter steps by two, and runs down once in each half of the period.
    if (modeOf(counter) === MODE.squareWave) count = (reload - ((2 * cycles) % reload)) & ~1;
    count = (count + modulus) % modulus;
    return counter.control & CONTROL_BCD ? toBcd(count) : count;
  }

  #output(counter: Counter): boolean {
    const { reload } = counter;
    const cycles = this.#cycles(counter);
    const mode = modeOf(counter);
    if (mode === MODE.terminalCount) return reload > 0 && cycles >= reload;
    if (counter.startedAt === null) return true;
    if (mode === MODE.oneShot) return cycles >= reload;
    if (mode === MODE.rate) return cycles % reload !== reload - 1;
    return mode === MODE.squareWave ? cycles % reload < reload / 2 : cycles !== reload;
  }

  /** Sets the timer for the next rising edge of counter 0. */
  #schedule(): void {
    const counter = this.state.counters[0];
    const { reload, startedAt } = counter;
    const cycles = this.#cycles(counter);
    let edge = modeOf(counter) === MODE.softwareStrobe ? reload + 1 : reload;
    if (isPeriodic(counter)) edge = cycles - (cycles % reload) + reload;
    if (startedAt === null || edge <= cycles) this.#timer.cancel();
    else this.#timer.set(startedAt + ticksFor(edge, PIT_HERTZ));
  }
}

export const i8254 = deviceType({
  properties: { port: portNumber, controlPort: portNumber, irq: isaIrq },
  build(board, { id, port, controlPort, irq }) {
    const pit = board.add(id, new Pit(board.clock, board.legacyTimerIrq(irq)));
    board.ports.map('the 8254', port, 4, pit);
    board.ports.mapByte('the 8254', controlPort, pit.readPortB.bind(pit), pit.writePortB.bind(pit));
  },
  acpi: ({ port, irq }) => ({
    devices: [{ name: 'TIMR', hardwareId: 'PNP0100', resources: [{ port, count: 4 }, { irq }] }],
  }),
});
