import { expect, test } from 'vitest';
import { Bench } from '../support/bench.js';

function initialised(icw4 = 0x01) {
  const bench = new Bench();
  bench.out(0x20, 0x11);
  bench.out(0x21, 0x20, 0x04, icw4);
  bench.out(0xa0, 0x11);
  bench.out(0xa1, 0x28, 0x02, 0x01);
  const raise = (...irqs: number[]) => {
    for (const irq of irqs) for (const level of [true, false]) bench.board.interrupts.line(irq).set(level);
  };
  return { bench, raise };
}

test("the slave's inputs rank between IRQ 1 and IRQ 3", () => {
  const { bench, raise } = initialised();
  raise(7, 3, 12, 8, 1);
  const vectors = [];
  while (bench.intr) {
    vectors.push(bench.take());
    expect(bench.intr).toBe(false);
    bench.out(0xa0, 0x20);
    bench.out(0x20, 0x20);
  }
  expect(vectors).toEqual([0x21, 0x28, 0x2c, 0x23, 0x27]);
});

test('a higher priority nests, and OCW3 shows both registers', () => {
  const { bench, raise } = initialised();
  raise(4);
  bench.take();
  raise(5, 1);
  expect(bench.take()).toBe(0x21);
  expect(bench.in(0x20)).toBe(0x20);
  bench.out(0x20, 0x0b);
  expect(bench.in(0x20)).toBe(0x12);
  bench.out(0x20, 0x64);
  expect(bench.in(0x20)).toBe(0x02);
});

test('a masked edge waits in IRR', () => {
  const { bench, raise } = initialised();
  bench.out(0x21, 0xff);
  raise(3);
  expect(bench.take()).toBeUndefined();
  bench.out(0x21, 0);
  expect(bench.take()).toBe(0x23);
});

test('a level-triggered line asks again after EOI, until it falls', () => {
  const { bench } = initialised();
  bench.outWide(0x4d0, 2, 0xffff);
  expect(bench.in(0x4d0, 2)).toBe(0xdef8);
  const line = bench.board.interrupts.line(5);
  line.set(true);
  bench.take();
  bench.out(0x20, 0x20);
  expect(bench.intr).toBe(true);
  line.set(false);
  expect(bench.intr).toBe(false);
});

test('automatic EOI leaves nothing in service', () => {
  const { bench, raise } = initialised(0x03);
  raise(1, 6);
  expect([bench.take(), bench.take()]).toEqual([0x21, 0x26]);
});

test('rotation makes the input just served the lowest', () => {
  const { bench, raise } = initialised();
  raise(4);
  bench.take();
  bench.out(0x20, 0xa0);
  raise(0, 4, 5);
  expect(bench.take()).toBe(0x25);
});

test('special mask mode lets lower priorities past a masked input in service', () => {
  const { bench, raise } = initialised();
  raise(1, 6);
  bench.take();
  bench.out(0x21, 0x02);
  expect(bench.intr).toBe(false);
  bench.out(0x20, 0x68);
  expect(bench.take()).toBe(0x26);
});

test('a poll acknowledges', () => {
  const { bench, raise } = initialised();
  raise(6);
  bench.out(0x20, 0x0c);
  expect([bench.in(0x20), bench.intr]).toEqual([0x86, false]);
});
