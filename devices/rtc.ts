import { fromBcd, toBcd } from '../common/bcd.js';
import { TICKS_PER_SECOND } from '../common/time.js';
import { type Clock, cyclesIn, type Timer, ticksFor } from './clock.js';
import { deviceType, isaIrq, portNumber } from './device-type.js';
import type { IrqLine } from './interrupts/irq.js';
import { PlainDevice } from './state.js';

const SECONDS = 0x00;
const MINUTES = 0x02;
const HOURS = 0x04;
/** The offset from each of the three registers above to its alarm register. */
const ALARM = 1;
const WEEKDAY = 0x06;
const DAY = 0x07;
const MONTH = 0x08;
const YEAR = 0x09;
const REGISTER_A = 0x0a;
const REGISTER_B = 0x0b;
const REGISTER_C = 0x0c;
const REGISTER_D = 0x0d;
/** The century's register, as on the IBM PC/AT. */
export const CENTURY = 0x32;

const A_UPDATE_IN_PROGRESS = 0x80;
const A_DIVIDER_RESET = 0x60;
const B_SET = 0x80;
const B_BINARY = 0x04;
const B_24_HOURS = 0x02;
/** The same bits enable the interrupts in register B and report them in register C. */
const PERIODIC = 0x40;
const ALARMED = 0x20;
const UPDATED = 0x10;
const INTERRUPTS = PERIODIC | ALARMED | UPDATED;
const C_REQUEST = 0x80;
const D_BATTERY_GOOD = 0x80;
const HOURS_PM = 0x80;
const ALARM_ANY = 0xc0;

const UPDATE_WARNING_TICKS = 244e-6 * TICKS_PER_SECOND;
const SECONDS_PER_DAY = 86_400;
const NEVER = Number.POSITIVE_INFINITY;

type RtcState = {
  index: number;
  /** All 128 bytes of CMOS. The time registers were last brought up to date at the tick `settledAt`. */
  cmos: Uint8Array;
  /** A tick at which the RTC's time was exactly on a whole second. All later seconds are counted from this tick. */
  origin: number;
  settledAt: number;
};

export interface RtcConfig {
  /** The time at tick 0, in milliseconds since 1970. */
  startTime: number;
  lowRam: number;
  highRam: number;
}

/** The CMOS fields from which PC firmware reads the memory size. Each entry is [first register, bytes, value]. */
function memorySizes({ lowRam, highRam }: RtcConfig): [number, number, number][] {
  const kibAbove1M = Math.min(0xffff, (lowRam - 2 ** 20) / 2 ** 10);
  return [
    [0x15, 2, 640],
    [0x17, 2, kibAbove1M],
    [0x30, 2, kibAbove1M],
    [0x34, 2, Math.max(0, lowRam - 2 ** 24) / 2 ** 16],
    [0x5b, 3, highRam / 2 ** 16],
  ];
}

function powerOnState(config: RtcConfig): RtcState {
  const cmos = new Uint8Array(128);
  cmos.set([0x26, B_24_HOURS, 0, D_BATTERY_GOOD], REGISTER_A);
  for (const [index, width, value] of memorySizes(config)) {
    for (let byte = 0; byte < width; byte++) cmos[index + byte] = value >> (8 * byte);
  }
  const date = new Date(config.startTime);
  writeDate(cmos, date);
  cmos[WEEKDAY] = date.getUTCDay() + 1;
  return { index: 0, cmos, origin: 0 - date.getUTCMilliseconds() * (TICKS_PER_SECOND / 1000), settledAt: 0 };
}

function decode(cmos: Uint8Array, index: number): number {
  const twelveHours = (index === HOURS || index === HOURS + ALARM) && !(cmos[REGISTER_B] & B_24_HOURS);
  const digits = twelveHours ? cmos[index] & ~HOURS_PM : cmos[index];
  const value = cmos[REGISTER_B] & B_BINARY ? digits : fromBcd(digits);
  return twelveHours ? (value % 12) + (cmos[index] & HOURS_PM ? 12 : 0) : value;
}

function readDate(cmos: Uint8Array): Date {
  const date = new Date(0);
  date.setUTCFullYear(decode(cmos, CENTURY) * 100 + decode(cmos, YEAR), decode(cmos, MONTH) - 1, decode(cmos, DAY));
  date.setUTCHours(decode(cmos, HOURS), decode(cmos, MINUTES), decode(cmos, SECONDS));
  return date;
}

function writeDate(cmos: Uint8Array, date: Date): void {
  const encode = (value: number): number => (cmos[REGISTER_B] & B_BINARY ? value : toBcd(value));
  const hours = date.getUTCHours();
  cmos[SECONDS] = encode(date.getUTCSeconds());
  cmos[MINUTES] = encode(date.getUTCMinutes());
  cmos[HOURS] = cmos[REGISTER_B] & B_24_HOURS ? encode(hours) : encode(hours % 12 || 12) | (hours < 12 ? 0 : HOURS_PM);
  cmos[DAY] = encode(date.getUTCDate());
  cmos[MONTH] = encode(date.getUTCMonth() + 1);
  cmos[YEAR] = encode(date.getUTCFullYear() % 100);
  cmos[CENTURY] = encode(Math.floor(date.getUTCFullYear() / 100));
}

/** The number of seconds until the time next matches the alarm. */
function secondsToAlarm(cmos: Uint8Array): number {
  const fields = [
    { index: HOURS, unit: 3600, range: 24 },
    { index: MINUTES, unit: 60, range: 60 },
    { index: SECONDS, unit: 1, range: 60 },
  ];
  const now = fields.reduce((sum, { index, unit }) => sum + decode(cmos, index) * unit, 0);
  const wanted = fields
    .filter(({ index }) => cmos[index + ALARM] < ALARM_ANY)
    .map((field) => ({ ...field, value: decode(cmos, field.index + ALARM) }));
  if (wanted.some(({ value, range }) => value >= range)) return NEVER;
  for (let time = now + 1; ; ) {
    const wrong = wanted.find(({ unit, range, value }) => Math.floor(time / unit) % range !== value);
    if (!wrong) return time - now;
    time += wrong.unit - (time % wrong.unit);
  }
}

/** The MC146818 clock and its memory. Its registers are brought up to date only at an access or an interrupt. */
export class Rtc extends PlainDevice<RtcState> {
  readonly #timer: Timer;

  constructor(
    private readonly clock: Clock,
    private readonly irq: IrqLine,
    config: RtcConfig,
  ) {
    super(() => powerOnState(config));
    const fire = (): void => {
      this.#settle();
      this.#update();
    };
    this.#timer = clock.timer('rtc', fire, () => irq.reachesCpu());
  }

  /** The RTC's current time, in milliseconds since 1970. */
  get time(): number {
    this.#settle();
    return readDate(this.state.cmos).getTime() + Math.floor((this.#ticksIntoSecond * 1000) / TICKS_PER_SECOND);
  }

  /**
   * A reset clears only the interrupt enable bits and the interrupt flags, because a battery keeps the time and the
   * memory.
   */
  override reset(): void {
    this.#settle();
    this.state.cmos[REGISTER_B] &= ~INTERRUPTS;
    this.state.cmos[REGISTER_C] = 0;
  }

  read(offset: number): number {
    if (offset === 0) return 0xff;
    this.#settle();
    const { cmos, index } = this.state;
    let value = cmos[index];
    if (index === REGISTER_A && this.#keepsTime && this.#ticksIntoSecond >= TICKS_PER_SECOND - UPDATE_WARNING_TICKS) {
      value |= A_UPDATE_IN_PROGRESS;
    } else if (index === REGISTER_C) {
      if (this.#requesting) value |= C_REQUEST;
      this.irq.set(this.#requesting);
      cmos[REGISTER_C] = 0;
      this.#update();
    }
    return value;
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (offset === 0) {
      // Bit 7 of the index is ignored. On a PC it masks the chipset's NMI sources, and our boards have none.
      state.index = value & 0x7f;
      return;
    }
    this.#settle();
    const { cmos, index } = state;
    if (index === REGISTER_A) {
      // The first update comes half a second after the divider leaves reset.
      if (!this.#oscillates) state.origin = this.clock.now - TICKS_PER_SECOND / 2;
      cmos[index] = value & ~A_UPDATE_IN_PROGRESS;
    } else if (index === REGISTER_B) cmos[index] = value & B_SET ? value & ~UPDATED : value;
    else if (index !== REGISTER_C && index !== REGISTER_D) cmos[index] = value;
    this.#update();
  }

  get #oscillates(): boolean {
    return (this.state.cmos[REGISTER_A] & A_DIVIDER_RESET) !== A_DIVIDER_RESET;
  }

  get #keepsTime(): boolean {
    return this.#oscillates && !(this.state.cmos[REGISTER_B] & B_SET);
  }

  get #requesting(): boolean {
    return (this.state.cmos[REGISTER_B] & this.state.cmos[REGISTER_C] & INTERRUPTS) !== 0;
  }

  get #ticksIntoSecond(): number {
    return (this.clock.now - this.state.origin) % TICKS_PER_SECOND;
  }

  /** The rate of the periodic interrupt, or 0 for none. Rate selections 1 and 2 are the same as 8 and 9. */
  get #periodicHertz(): number {
    const rate = this.state.cmos[REGISTER_A] & 0x0f;
    if (rate === 0 || !this.#oscillates) return 0;
    return 65_536 >> (rate < 3 ? rate + 7 : rate);
  }

  #settle(): void {
    const { cmos, origin, settledAt } = this.state;
    const now = this.clock.now;
    const passed = (hertz: number): number => cyclesIn(now - origin, hertz) - cyclesIn(settledAt - origin, hertz);
    this.state.settledAt = now;
    if (passed(this.#periodicHertz) > 0) cmos[REGISTER_C] |= PERIODIC;
    const seconds = this.#keepsTime ? passed(1) : 0;
    if (seconds <= 0) return;
    cmos[REGISTER_C] |= UPDATED | (secondsToAlarm(cmos) <= seconds ? ALARMED : 0);
    const before = readDate(cmos).getTime() / 1000;
    const days = Math.floor((before + seconds) / SECONDS_PER_DAY) - Math.floor(before / SECONDS_PER_DAY);
    if (days > 0) cmos[WEEKDAY] = ((cmos[WEEKDAY] + days - 1) % 7) + 1;
    writeDate(cmos, new Date((before + seconds) * 1000));
  }

  /** Drives the IRQ, and sets the timer for the next event that would raise it. */
  #update(): void {
    const { cmos, origin } = this.state;
    const enabled = this.#requesting ? 0 : cmos[REGISTER_B];
    const after = (cycles: number, hertz: number): number =>
      cycles === NEVER ? NEVER : origin + ticksFor(cyclesIn(this.clock.now - origin, hertz) + cycles, hertz);
    this.irq.set(this.#requesting);
    this.#timer.set(
      Math.min(
        enabled & PERIODIC && this.#periodicHertz > 0 ? after(1, this.#periodicHertz) : NEVER,
        enabled & UPDATED && this.#keepsTime ? after(1, 1) : NEVER,
        enabled & ALARMED && this.#keepsTime ? after(secondsToAlarm(cmos), 1) : NEVER,
      ),
    );
  }
}

export const mc146818 = deviceType({
  properties: { port: portNumber, irq: isaIrq },
  build(board, { id, port, irq }) {
    board.ports.map('the RTC', port, 2, board.add(id, new Rtc(board.clock, board.legacyTimerIrq(irq), board.config)));
  },
  acpi: ({ port, irq }) => ({
    devices: [{ name: 'RTC', hardwareId: 'PNP0B00', resources: [{ port, count: 2 }, { irq }] }],
  }),
});
