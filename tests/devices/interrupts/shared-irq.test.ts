import { expect, test } from 'vitest';
import { SharedIrq } from '../../../devices/interrupts/shared-irq.js';

function wireWith(count: number) {
  const wire = { level: false };
  const set = (level: boolean) => {
    wire.level = level;
  };
  const shared = new SharedIrq({ set, reachesCpu: () => true });
  return { wire, shared, taps: Array.from({ length: count }, () => shared.tap()) };
}

test('a shared IRQ stays asserted until the last of 100 devices releases it', () => {
  const { wire, taps } = wireWith(100);
  for (const tap of taps) tap.set(true);
  for (const tap of taps) {
    expect(wire.level).toBe(true);
    tap.set(false);
  }
  expect(wire.level).toBe(false);
});

test.each([
  ['a snapshot', 70, (state) => JSON.parse(JSON.stringify(state))],
  ['an older snapshot, which holds one word,', 31, () => ({ asserted: 1 << 31 })],
])('%s restores which device asserts a shared IRQ', (_, holder, stored) => {
  const original = wireWith(100);
  original.taps[holder].set(true);
  const { wire, shared, taps } = wireWith(100);
  shared.load(stored(original.shared.save()));
  for (const tap of taps.filter((_, index) => index !== holder)) {
    tap.set(true);
    tap.set(false);
    expect(wire.level).toBe(true);
  }
  taps[holder].set(false);
  expect(wire.level).toBe(false);
});
