import { expect, test } from 'vitest';
import { Bench, SECOND } from './support/bench.js';

const CYCLE = SECOND / 1_193_182;

function latchedCount(bench: Bench, counter: number) {
  bench.out(0x43, counter << 6);
  return bench.in(0x40 + counter) | (bench.in(0x40 + counter) << 8);
}

/** Loads counter 2 with 4, and samples its count and its output in the middle of each of the following cycles. */
function waveform(mode: number) {
  const bench = new Bench();
  bench.out(0x43, 0xb0 | (mode << 1));
  bench.out(0x42, 4, 0);
  bench.out(0x61, 1);
  bench.wait(CYCLE / 2);
  return Array.from({ length: 6 }, () => {
    const sample = `${latchedCount(bench, 2).toString(16)}${bench.in(0x61) & 0x20 ? 'H' : 'L'}`;
    bench.wait(CYCLE);
    return sample;
  }).join(' ');
}

test.each([
  [0, '4L 3L 2L 1L 0H ffffH'],
  [1, '4L 3L 2L 1L 0H ffffH'],
  [2, '4H 3H 2H 1L 4H 3H'],
  [3, '4H 2H 4L 2L 4H 2H'],
  [4, '4H 3H 2H 1H 0L ffffH'],
  [5, '4H 3H 2H 1H 0L ffffH'],
  [6, '4H 3H 2H 1L 4H 3H'],
])('mode %i has the waveform of the data sheet', (mode, expected) => {
  expect(waveform(mode)).toBe(expected);
});

test('a count of 0 interrupts 18.2065 times a second, without drift', () => {
  const bench = new Bench();
  bench.unmask(0);
  bench.out(0x43, 0x36);
  bench.out(0x40, 0, 0);
  for (let count = 0; count < 18_207; count++) {
    bench.halt();
    expect(bench.take()).toBe(0x08);
    bench.out(0x20, 0x20);
  }
  expect(bench.ticks / SECOND).toBeCloseTo((18_207 * 65_536) / 1_193_182, 8);
});

test('a one-shot interrupts once, and a control word alone stops it', () => {
  const bench = new Bench();
  bench.unmask(0);
  bench.out(0x43, 0x30);
  bench.out(0x40, 100, 0);
  expect(bench.halt()).toBe(Math.ceil(100 * CYCLE));
  bench.take();
  bench.out(0x20, 0x20);
  expect(bench.halt()).toBe(Number.POSITIVE_INFINITY);
  bench.out(0x40, 100, 0);
  bench.out(0x43, 0x30);
  expect(bench.halt()).toBe(Number.POSITIVE_INFINITY);
});

test('a low gate holds the count', () => {
  const bench = new Bench();
  bench.out(0x61, 1);
  bench.out(0x43, 0xb0);
  bench.out(0x42, 100, 0);
  bench.wait(10.5 * CYCLE);
  bench.out(0x61, 0);
  bench.wait(SECOND);
  bench.out(0x61, 1);
  bench.wait(5.2 * CYCLE);
  expect(latchedCount(bench, 2)).toBe(85);
});

test('read-back gives the status and then the count as it was latched, here in BCD', () => {
  const bench = new Bench();
  bench.out(0x43, 0x35);
  bench.out(0x40, 0x00, 0x10);
  bench.wait(1.5 * CYCLE);
  bench.out(0x43, 0xc2);
  bench.wait(100 * CYCLE);
  bench.out(0x43, 0xc2);
  expect([bench.in(0x40), bench.in(0x40), bench.in(0x40)]).toEqual([0xb5, 0x99, 0x09]);
});

test('the refresh bit of port 0x61 toggles every 15 µs', () => {
  const bench = new Bench();
  const samples = [0, 1, 2, 3].map(() => {
    bench.wait(15.1e-6 * SECOND);
    return bench.in(0x61) & 0x10;
  });
  expect(samples).toEqual([0x10, 0, 0x10, 0]);
});
