import { describe, expect, test } from 'vitest';
import { DEFAULT_HARDWARE } from '../../support/hardware.js';
import { Bench, MILLISECOND, SECOND } from '../support/bench.js';

const [TPR, PPR, EOI, LDR, SVR, ESR, ICR, ICR_HIGH] = [0x80, 0xa0, 0xb0, 0xd0, 0xf0, 0x280, 0x300, 0x310];
const [LVT_TIMER, LINT0, LVT_ERROR, INITIAL, CURRENT, DIVIDE] = [0x320, 0x350, 0x370, 0x380, 0x390, 0x3e0];
const SELF = 0x40000;
const MASKED = 0x10000;
const NEVER = Number.POSITIVE_INFINITY;

describe('the local APIC', () => {
  test('delivers by priority class, above the task priority and what is in service', () => {
    const bench = new Bench();
    bench.apic(TPR, 0x45);
    for (const vector of [0x41, 0x52, 0x5f, 0xff]) bench.apic(ICR, SELF | vector);
    expect([bench.apic(0x220), bench.apic(0x270)]).toEqual([0x8004_0002, 0x8000_0000]);
    const taken = [0, 1, 2, 3].map(() => {
      const seen = [bench.take(), bench.apic(PPR), bench.intr];
      bench.apic(EOI, 0);
      return seen;
    });
    expect(taken).toEqual([
      [0xff, 0xf0, false],
      [0x5f, 0x50, false],
      [0x52, 0x50, false],
      [undefined, 0x45, false],
    ]);
    bench.apic(TPR, 0);
    expect(bench.take()).toBe(0x41);
  });

  test.each([
    ['its own ID', 0, 0, true],
    ['another ID', 0, 1, false],
    ['a broadcast', 0, 0xff, true],
    ['its logical bit', 0x800, 0x06, true],
    ['another logical bit', 0x800, 0x01, false],
    ['all but itself', 0xc0000, 0, false],
  ])('takes an IPI to %s or not', (_name, command, destination, arrives) => {
    const bench = new Bench();
    bench.apic(LDR, 0x02 << 24);
    bench.apic(ICR_HIGH, destination << 24);
    bench.apic(ICR, command | 0x30);
    expect(bench.intr).toBe(arrives);
  });

  test('sends itself NMI and INIT, but not the INIT de-assert', () => {
    const bench = new Bench();
    for (const command of [0x400, 0x88500, 0x4500]) bench.apic(ICR, command);
    expect(bench.events).toEqual(['nmi', 'reset by init']);
  });

  test('reports an illegal vector, once ESR is written', () => {
    const bench = new Bench();
    bench.apic(LVT_ERROR, 0xfe);
    bench.apic(ICR, SELF | 3);
    expect([bench.take(), bench.apic(ESR), bench.apic(ESR, 0), bench.apic(ESR, 0)]).toEqual([0xfe, 0, 0x60, 0]);
  });

  test('masks its LVT while software disables it, and gets out of the way when the MSR does', () => {
    const bench = new Bench();
    const { localApic } = bench.board.interrupts;
    bench.unmask(3);
    bench.board.interrupts.line(3).set(true);
    bench.apic(SVR, 0xff);
    expect([bench.apic(LINT0, 0x700), bench.intr]).toEqual([MASKED | 0x700, false]);
    expect(localApic.readMsr(0x1b)).toBe(0xfee0_0900n);
    expect(localApic.writeMsr(0x1b, 0xfee0_0d00n)).toBe(false);
    localApic.writeMsr(0x1b, 0xfee0_0100n);
    expect([bench.apic(0x30), bench.take()]).toEqual([0xffff_ffff, 0x0b]);
    localApic.writeMsr(0x1b, 0xfed0_0900n);
    expect(bench.peek(0xfed0_0030)).toBe(0x50014);
  });
});

describe('its timer', () => {
  test.each([
    [0b1011, 1],
    [0b0000, 2],
    [0b0011, 16],
    [0b1000, 32],
    [0b1010, 128],
  ])('counts at 1 GHz with the divide register %i as a divisor of %i', (divide, divisor) => {
    const bench = new Bench();
    bench.apic(DIVIDE, divide);
    bench.apic(LVT_TIMER, 0x40);
    bench.apic(INITIAL, 1e6);
    bench.wait((divisor * MILLISECOND) / 4);
    expect(bench.apic(CURRENT)).toBe(750_000);
    bench.halt();
    expect([bench.ticks, bench.take(), bench.apic(CURRENT)]).toEqual([divisor * MILLISECOND, 0x40, 0]);
  });

  test('keeps its phase while masked in periodic mode', () => {
    const bench = new Bench();
    bench.apic(DIVIDE, 0b1011);
    bench.apic(LVT_TIMER, MASKED | 0x20040);
    bench.apic(INITIAL, 1e6);
    expect(bench.halt()).toBe(NEVER);
    bench.wait(SECOND + MILLISECOND / 10);
    expect(bench.apic(CURRENT)).toBe(900_000);
    bench.apic(LVT_TIMER, 0x20040);
    expect(bench.halt()).toBe(0.9 * MILLISECOND);
    bench.take();
    expect(bench.halt()).toBe(NEVER);
    bench.apic(EOI, 0);
    expect(bench.halt()).toBe(MILLISECOND);
  });

  test('fires at the TSC deadline, which then reads 0, and only in that mode', () => {
    const bench = new Bench();
    const { localApic } = bench.board.interrupts;
    localApic.writeMsr(0x6e0, 5000n);
    expect(localApic.readMsr(0x6e0)).toBe(0n);
    bench.apic(LVT_TIMER, 0x40040);
    localApic.writeMsr(0x6e0, 2n ** 64n - 1n);
    expect([localApic.readMsr(0x6e0), bench.halt()]).toEqual([2n ** 64n - 1n, NEVER]);
    localApic.writeMsr(0x6e0, 5000n);
    expect([bench.halt(), bench.take(), localApic.readMsr(0x6e0)]).toEqual([5000, 0x40, 0n]);
  });

  test('does not lose an expiry that a write overtakes', () => {
    const bench = new Bench();
    bench.apic(LVT_TIMER, 0x40);
    bench.apic(INITIAL, 10);
    bench.ticks += 100;
    bench.apic(INITIAL, 0);
    expect(bench.take()).toBe(0x40);
  });
});

describe('the I/O APIC', () => {
  const entryOf = (pin: number) => 0x10 + 2 * pin;

  test('has 24 masked pins, and the timer on pin 2', () => {
    const bench = new Bench();
    expect([bench.ioApic(1), bench.ioApic(entryOf(23))]).toEqual([0x17_0020, MASKED]);
    bench.ioApic(entryOf(2), 0x30);
    bench.board.interrupts.line(0).set(true);
    expect(bench.take()).toBe(0x30);
  });

  test('drops a masked edge, and holds a masked level', () => {
    const bench = new Bench();
    bench.board.interrupts.line(5).set(true);
    bench.ioApic(entryOf(5), 0x35);
    expect(bench.intr).toBe(false);
    bench.ioApic(entryOf(5), 0x8035);
    expect(bench.take()).toBe(0x35);
  });

  test('sends a level again after EOI, until the line falls', () => {
    const bench = new Bench();
    const line = bench.board.interrupts.line(11);
    bench.ioApic(entryOf(11), 0xa051);
    line.set(true);
    expect([bench.take(), bench.ioApic(entryOf(11))]).toEqual([0x51, 0xe051]);
    bench.apic(EOI, 0);
    expect(bench.take()).toBe(0x51);
    line.set(false);
    bench.apic(EOI, 0);
    expect([bench.intr, bench.ioApic(entryOf(11))]).toEqual([false, 0xa051]);
  });

  test('passes the 8259s through pin 0', () => {
    const bench = new Bench();
    bench.apic(LINT0, MASKED);
    bench.unmask(3);
    bench.board.interrupts.line(3).set(true);
    expect(bench.intr).toBe(false);
    bench.ioApic(entryOf(0), 0x700);
    expect(bench.take()).toBe(0x0b);
  });

  test('makes a timer the only way out of a halt with interrupts off, when it sends an NMI', () => {
    const bench = new Bench();
    bench.interruptsEnabled = false;
    bench.unmask(0);
    bench.out(0x43, 0x34);
    bench.out(0x40, 0, 0);
    expect(bench.board.clock.nextWake).toBe(NEVER);
    bench.ioApic(entryOf(2), 0x400);
    bench.wait(bench.board.clock.nextWake);
    expect(bench.events).toEqual(['nmi']);
  });
});

test('IA32_APIC_BASE takes all 40 physical address bits, and no more', () => {
  const { localApic } = new Bench().board.interrupts;
  expect(localApic.writeMsr(0x1b, 0xff_fee0_0900n)).toBe(true);
  expect(localApic.decode(0xff_fee0_0030)).toBe(0x30);
  expect(localApic.writeMsr(0x1b, 0x100_fee0_0900n)).toBe(false);
});

test('an MSI reaches the CPUs that its address names', () => {
  const bench = new Bench({
    hardware: { ...DEFAULT_HARDWARE, description: { ...DEFAULT_HARDWARE.description, cpus: 3 } },
  });
  for (bench.cpu = 0; bench.cpu < 3; bench.cpu++) {
    bench.apic(SVR, 0x1ff);
    bench.apic(LDR, 0x100_0000 << bench.cpu);
    bench.apic(TPR, bench.cpu === 2 ? 0 : 0x10);
  }
  const takers = (address: number, data: number) => {
    bench.board.interrupts.bus.sendMsi(address, data);
    return [0, 1, 2].filter((cpu) => {
      bench.cpu = cpu;
      const vector = bench.take();
      bench.apic(EOI, 0);
      return vector === 0x50;
    });
  };
  expect(takers(0xfee0_1000, 0x50)).toEqual([1]);
  expect(takers(0xfeef_f000, 0x50)).toEqual([0, 1, 2]);
  expect(takers(0xfee0_5004, 0x50)).toEqual([0, 2]);
  expect(takers(0xfee0_7004, 0x150)).toEqual([2]);
  expect(takers(0xfed0_1000, 0x50)).toEqual([]);
  takers(0xfee0_1000, 0x600);
  takers(0xfee0_1000, 0x400);
  expect(bench.events).toEqual(['nmi 1']);
});
