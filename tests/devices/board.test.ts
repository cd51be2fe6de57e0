import { describe, expect, test } from 'vitest';
import { Bench, SECOND } from './support/bench.js';

test('ports and addresses with no device read as ones', () => {
  const bench = new Bench();
  expect([bench.in(0x1f7), bench.in(0xffff, 4), bench.peek(0xf000_0000, 2)]).toEqual([0xff, 0xffff_ffff, 0xffff]);
});

test.each([
  [0x64, 1, 0xfe, 'reset by keyboard-controller'],
  [0x92, 1, 0x03, 'reset by fast-reset'],
  [0xcf9, 1, 0x06, 'reset by reset-control'],
  [0x604, 2, 0x2000, 'poweroff'],
  [0x605, 1, 0x20, 'poweroff'],
  [0xf4, 4, 0x1234, 'exit 4660'],
  [0x64, 1, 0xff, undefined],
  [0xcf9, 1, 0x02, undefined],
  [0xcf8, 4, 0x8000_0600, undefined],
  [0x604, 2, 0x2400, undefined],
] as const)('port %i, written with %i bytes of %i: %s', (port, size, value, event) => {
  const bench = new Bench();
  bench.board.ports.write(port, size, value);
  expect(bench.events[0]).toBe(event);
});

test('the 8042 and port 0x92 drive one A20 gate, which a reset opens', () => {
  const bench = new Bench();
  bench.out(0x64, 0xd1);
  bench.out(0x60, 0xdd);
  expect([bench.a20, bench.in(0x92)]).toEqual([false, 0]);
  bench.out(0x92, 2);
  bench.out(0x64, 0xd0);
  expect([bench.a20, bench.in(0x60) & 2]).toEqual([true, 2]);
  bench.out(0x92, 0);
  bench.board.reset();
  expect(bench.a20).toBe(true);
});

describe('the 8042', () => {
  test('passes its self-test, and interrupts for each byte of the keyboard', () => {
    const bench = new Bench();
    bench.out(0x64, 0xaa);
    expect([bench.in(0x64) & 3, bench.in(0x60), bench.in(0x64) & 3]).toEqual([1, 0x55, 0]);
    bench.unmask(1);
    bench.out(0x60, 0xf2);
    const bytes = [];
    while (bench.take() === 0x09) {
      bytes.push(bench.in(0x60));
      bench.out(0x20, 0x20);
    }
    expect(bytes).toEqual([0xfa, 0xab, 0x41]);
  });

  test('loops the mouse port back on IRQ 12, and times out for the missing mouse', () => {
    const bench = new Bench();
    bench.unmask(12);
    for (const [command, data] of [
      [0x60, 0x46],
      [0xd3, 0x5a],
      [0xd4, 0xf2],
    ]) {
      bench.out(0x64, command);
      bench.out(0x60, data);
    }
    expect([bench.take(), bench.in(0x64) & 0x61, bench.in(0x60)]).toEqual([0x74, 0x21, 0x5a]);
    expect([bench.in(0x64) & 0x61, bench.in(0x60)]).toEqual([0x61, 0xfe]);
  });
});

describe("ACPI's timer", () => {
  test('runs at 3.579545 MHz and wraps at 32 bits', () => {
    const bench = new Bench();
    bench.wait(SECOND);
    expect(bench.in(0x608, 4)).toBe(3_579_545);
    bench.wait(1999 * SECOND);
    expect(bench.in(0x608, 4)).toBe(2000 * 3_579_545 - 2 ** 32);
  });

  test('raises the SCI when its top bit changes, until the status is cleared', () => {
    const bench = new Bench();
    bench.unmask(9);
    bench.outWide(0x602, 2, 1);
    expect(bench.halt() / SECOND).toBeCloseTo(599.932, 3);
    expect([bench.in(0x600, 2), bench.in(0x604, 2)]).toEqual([1, 1]);
    bench.outWide(0x600, 2, 1);
    expect([bench.in(0x600, 4), bench.intr]).toEqual([0x1_0000, false]);
  });
});

describe('the VGA', () => {
  test('shows 80 by 25 cells of code page 437 from the start address, with the cursor', () => {
    const bench = new Bench();
    bench.memory.write(0xb8000 + 160, Uint8Array.of(0xc9, 0x1f, 0x41, 0x07, 0x7f, 7, 0xb0, 7, 0xe1, 7, 0xfe, 7));
    bench.outWide(0x3d4, 2, (80 << 8) | 0x0d);
    bench.outWide(0x3d4, 2, (163 << 8) | 0x0f);
    const { rows, lines, attributes, cursor } = bench.vga.screen(bench.memory);
    expect([rows, lines[0], attributes[0], cursor]).toEqual([25, '╔A⌂░ß■'.padEnd(80), 0x1f, { row: 1, column: 3 }]);
  });

  test('has 50 rows with an 8-line font, and can hide the cursor', () => {
    const bench = new Bench();
    bench.outWide(0x3d4, 2, 0x4709);
    bench.outWide(0x3d4, 2, 0x200a);
    const { rows, cursor } = bench.vga.screen(bench.memory);
    expect([rows, cursor]).toEqual([50, undefined]);
  });

  test('keeps its palette and attribute registers', () => {
    const bench = new Bench();
    bench.out(0x3c8, 5);
    bench.out(0x3c9, 1, 2, 0xff);
    bench.out(0x3c7, 5);
    bench.out(0x3c0, 0x01);
    bench.in(0x3da);
    bench.out(0x3c0, 0x31, 0x2a);
    expect([bench.in(0x3c9), bench.in(0x3c9), bench.in(0x3c9), bench.in(0x3c1)]).toEqual([1, 2, 0x3f, 0x2a]);
  });

  test('retraces 70 times a second', () => {
    const bench = new Bench();
    let frames = 0;
    for (let before = 0; bench.ticks < SECOND; bench.wait(SECOND / 5000)) {
      const retrace = bench.in(0x3da) & 8;
      if (retrace > before) frames++;
      before = retrace;
    }
    expect(frames).toBe(70);
  });
});

test('a state that lacks a device or a name loads it as at power-on', () => {
  const bench = new Bench();
  const state = bench.board.save();
  bench.out(0x3ff, 0x55);
  bench.out(0x92, 0);
  const { scratch: _scratch, ...com1 } = state.com1;
  const { systemControl: _systemControl, ...devices } = state;
  bench.board.load({ ...devices, com1 });
  expect(bench.board.save()).toEqual(state);
});
