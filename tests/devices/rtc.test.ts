import { expect, test } from 'vitest';
import { Bench, MICROSECOND, SECOND } from './support/bench.js';

function cmos(bench: Bench, index: number, value?: number) {
  bench.out(0x70, index);
  if (value === undefined) return bench.in(0x71);
  bench.out(0x71, value);
  return value;
}

/** The numbers of the RTC's registers for century, year, month, day, hours, minutes, seconds and weekday. */
const DATE = [0x32, 9, 8, 7, 4, 2, 0, 6];

function date(bench: Bench) {
  return Buffer.from(DATE.map((index) => cmos(bench, index))).toString('hex');
}

function setDate(bench: Bench, hex: string, format = 0x02) {
  cmos(bench, 0x0b, 0x80 | format);
  for (const [at, byte] of Buffer.from(hex, 'hex').entries()) cmos(bench, DATE[at], byte);
  cmos(bench, 0x0b, format);
}

test('it starts at the given time, to the millisecond', () => {
  const bench = new Bench({ startTime: Date.parse('2024-02-28T23:59:59.750Z') });
  expect(date(bench)).toBe('2024022823595904');
  bench.wait(SECOND / 4);
  expect(date(bench)).toBe('2024022900000005');
  expect(bench.rtc.time).toBe(Date.parse('2024-02-29T00:00:00Z'));
});

test.each([
  ['BCD', 0x02, '1999123123595906', '2000010100000007'],
  ['binary', 0x06, '1417021c173b3b07', '1417030100000001'],
  ['12-hour, at noon', 0x00, '2026010111595905', '2026010192000005'],
  ['12-hour, at midnight', 0x00, '2026013191595907', '2026020112000001'],
])('a time that the guest sets goes on: %s', (_name, format, before, after) => {
  const bench = new Bench();
  setDate(bench, before, format);
  bench.wait(SECOND);
  expect(date(bench)).toBe(after);
});

test('update-in-progress is set for the last 244 µs of a second', () => {
  const bench = new Bench();
  const samples = [SECOND - 250 * MICROSECOND, 10 * MICROSECOND, 240 * MICROSECOND].map((ticks) => {
    bench.wait(ticks);
    return cmos(bench, 0x0a);
  });
  expect(samples).toEqual([0x26, 0xa6, 0x26]);
});

test('the first update comes half a second after the divider is released', () => {
  const bench = new Bench();
  bench.unmask(8);
  cmos(bench, 0x0a, 0x70);
  bench.wait(7.3 * SECOND);
  cmos(bench, 0x0a, 0x20);
  cmos(bench, 0x0b, 0x12);
  expect(bench.halt()).toBe(SECOND / 2);
  expect([cmos(bench, 0), cmos(bench, 0x0c), cmos(bench, 0x0c)]).toEqual([1, 0x90, 0]);
});

test('the periodic interrupt runs at 1,024 Hz, and stops until register C is read', () => {
  const bench = new Bench();
  bench.unmask(8);
  cmos(bench, 0x0b, 0x42);
  expect(bench.halt()).toBe(SECOND / 1024);
  expect(bench.take()).toBe(0x70);
  bench.out(0xa0, 0x20);
  bench.out(0x20, 0x20);
  expect(bench.halt()).toBe(Number.POSITIVE_INFINITY);
  expect(cmos(bench, 0x0c)).toBe(0xc0);
  expect(bench.halt()).toBe(SECOND / 1024);
});

test.each([
  [[0x13, 0x05, 0x09], 13 * 3600 + 5 * 60 + 9],
  [[0xff, 0x30, 0xc0], 30 * 60],
  [[0x00, 0x00, 0x00], 86_400],
  [[0x25, 0x00, 0x00], Number.POSITIVE_INFINITY],
])('the alarm %j rings after %d seconds', (alarm, seconds) => {
  const bench = new Bench();
  bench.unmask(8);
  for (const [at, index] of [5, 3, 1].entries()) cmos(bench, index, alarm[at]);
  cmos(bench, 0x0b, 0x22);
  expect(bench.halt() / SECOND).toBe(seconds);
});

test('the memory holds the RAM above 4 GiB in three bytes, in units of 64 KiB', () => {
  const bench = new Bench({ lowRam: 3 * 2 ** 30, highRam: 61 * 2 ** 30 });
  expect([0x5b, 0x5c, 0x5d].map((index) => cmos(bench, index))).toEqual([0x00, 0x40, 0x0f]);
});

test('the memory holds the size of RAM, and keeps its bytes over a reset', () => {
  const bench = new Bench({ lowRam: 3 * 2 ** 30, highRam: 2 ** 29 });
  const word = (index: number) => cmos(bench, index) | (cmos(bench, index + 1) << 8);
  expect([0x15, 0x30, 0x34, 0x5b].map(word)).toEqual([640, 0xffff, 0xbf00, 0x2000]);
  cmos(bench, 0x8f, 0x0a);
  bench.board.reset();
  expect(cmos(bench, 0x0f)).toBe(0x0a);
});
