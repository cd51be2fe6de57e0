import { expect, test } from 'vitest';
import { MILLISECOND, SECOND } from '../support/bench.js';
import { boardBench } from '../support/qemu-boards.js';

const HPET = 0xfed0_0000;
const [CONFIG, STATUS, COUNTER] = [0x10, 0x20, 0xf0].map((offset) => HPET + offset);
const timer = (index: number) => HPET + 0x100 + 0x20 * index;
const CYCLES_PER_MILLISECOND = 100_000;

test('counts at 100 MHz while it is enabled, in 64 bits', () => {
  const bench = boardBench('pc');
  bench.wait(SECOND);
  bench.poke(CONFIG, 1);
  bench.wait(50 * SECOND);
  bench.poke(CONFIG, 0);
  bench.wait(SECOND);
  expect(bench.peek(COUNTER) + 2 ** 32 * bench.peek(COUNTER + 4)).toBe(5e9);
});

test('a read of the counter takes half a microsecond, so polling it needs few reads', () => {
  const bench = boardBench('pc');
  bench.poke(CONFIG, 1);
  const first = bench.peek(COUNTER);
  expect(bench.peek(COUNTER) - first).toBe(50);
});

test("in legacy replacement mode, a periodic timer takes the PIT's IRQ", () => {
  const bench = boardBench('pc');
  bench.unmask(0);
  bench.out(0x43, 0x34);
  bench.out(0x40, 100, 0);
  // As in Linux's driver, the first write sets the comparator, and the second write sets the period.
  bench.poke(timer(0), 0x14c);
  bench.poke(timer(0) + 8, 5 * CYCLES_PER_MILLISECOND);
  bench.poke(timer(0) + 8, 2 * CYCLES_PER_MILLISECOND);
  bench.poke(CONFIG, 3);
  const waits = [0, 1, 2].map(() => {
    const waited = bench.halt();
    bench.take();
    bench.out(0x20, 0x20);
    return waited / MILLISECOND;
  });
  expect(waits).toEqual([5, 2, 2]);
  bench.poke(CONFIG, 0);
  expect(bench.halt()).toBeLessThan(MILLISECOND / 10);
});

test('a level-triggered timer holds its pin until its status is cleared', () => {
  const bench = boardBench('q35');
  bench.ioApic(0x10 + 2 * 20, 0x8060);
  bench.poke(timer(2), (20 << 9) | 0x106);
  bench.poke(timer(2) + 8, CYCLES_PER_MILLISECOND);
  bench.poke(CONFIG, 1);
  expect([bench.halt(), bench.take(), bench.peek(STATUS)]).toEqual([MILLISECOND, 0x60, 4]);
  bench.apic(0xb0, 0);
  expect(bench.take()).toBe(0x60);
  bench.poke(STATUS, 4);
  bench.apic(0xb0, 0);
  // A 32-bit comparator matches again when the counter has wrapped.
  expect([bench.take(), Math.round(bench.halt() / MILLISECOND)]).toEqual([undefined, 42_950]);
});
