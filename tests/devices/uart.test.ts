import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bench, MICROSECOND, MILLISECOND, SECOND } from './support/bench.js';

const [DATA, IER, IIR, LCR, MCR, LSR, MSR, SCRATCH] = Array.from({ length: 8 }, (_, offset) => 0x3f8 + offset);
const FCR = IIR;

function openPort(bench = new Bench(), fcr = 0x81) {
  bench.unmask(4);
  bench.out(FCR, fcr);
  bench.out(MCR, 0x0b);
  bench.out(IER, 0x05);
  return bench;
}

function drain(bench: Bench) {
  const bytes = [];
  while (bench.in(LSR) & 1) bytes.push(bench.in(DATA));
  return bytes;
}

test('each port sends to its own sink, and the divisor latch hides the transmitter', () => {
  const bench = new Bench();
  for (const [index, port] of [0x3f8, 0x2f8, 0x3e8, 0x2e8].entries()) bench.out(port, index);
  bench.out(LCR, 0x83);
  bench.outWide(DATA, 2, 0x0180);
  expect(bench.in(DATA, 2)).toBe(0x0180);
  bench.out(LCR, 0x03);
  expect([bench.in(IER), bench.in(LSR)]).toEqual([0, 0x60]);
  expect(bench.output).toEqual([[0], [1], [2], [3]]);
});

test("it passes a driver's probe for a 16550A", () => {
  const bench = new Bench();
  bench.out(IER, 0xff);
  bench.out(SCRATCH, 0xa5);
  expect([bench.in(IER), bench.in(SCRATCH)]).toEqual([0x0f, 0xa5]);
  bench.out(IER, 0);
  expect(bench.in(IIR)).toBe(0x01);
  bench.out(FCR, 0x21);
  expect(bench.in(IIR)).toBe(0xc1);
  bench.out(MCR, 0x1a);
  expect([bench.in(MSR), bench.in(MSR)]).toEqual([0x92, 0x90]);
});

test('loopback fills the FIFO with 16 bytes, then reports an overrun once', () => {
  const bench = new Bench();
  const bytes = Array.from({ length: 17 }, (_, index) => index);
  bench.out(FCR, 1);
  bench.out(MCR, 0x10);
  bench.out(DATA, ...bytes);
  expect([bench.in(LSR), bench.in(LSR)]).toEqual([0x63, 0x61]);
  expect(drain(bench)).toEqual(bytes.slice(0, 16));
  expect(bench.output[0]).toEqual([]);
});

test('the transmit interrupt comes on enabling and after each byte, and reading IIR clears it', () => {
  const bench = new Bench();
  bench.unmask(4);
  bench.out(IER, 0x02);
  expect(bench.take()).toBe(0x0c);
  bench.out(0x20, 0x20);
  bench.out(DATA, 0x41);
  expect(bench.take()).toBe(0x0c);
  expect([bench.in(IIR), bench.in(IIR)]).toEqual([0x02, 0x01]);
});

test('input below the trigger level is a timeout, and input at it is data', () => {
  const bench = openPort();
  for (const [count, cause] of [
    [7, 0xcc],
    [8, 0xc4],
  ]) {
    bench.board.serial[0].receive(new Uint8Array(count));
    bench.wait(MILLISECOND);
    expect(bench.in(IIR)).toBe(cause);
    expect(drain(bench)).toHaveLength(count);
    expect(bench.in(IIR)).toBe(0xc1);
  }
});

test('a break arrives as a zero between its neighbours, and survives a snapshot', () => {
  const first = openPort();
  first.board.serial[0].receive(Uint8Array.of(1));
  first.board.serial[0].receiveBreak();
  first.board.serial[0].receive(Uint8Array.of(2));
  const bench = new Bench();
  bench.board.load(first.board.save());
  const seen = [0, 1, 2].map(() => {
    bench.wait(MILLISECOND);
    return [bench.in(IIR), bench.in(LSR), bench.in(DATA)];
  });
  expect(seen).toEqual([
    [0xcc, 0x61, 1],
    [0xc6, 0x71, 0],
    [0xcc, 0x61, 2],
  ]);
});

test('early input outlasts polled output, FIFO resets and the reads that empty the receiver', () => {
  const bench = new Bench();
  bench.board.serial[0].receive(Buffer.from('early'));
  for (let count = 0; count < 100; count++) {
    bench.in(LSR);
    bench.out(DATA, 0x2e);
    bench.wait(MILLISECOND);
  }
  bench.in(DATA);
  bench.out(IER, 0x0f);
  bench.wait(MILLISECOND);
  bench.out(IER, 0);
  bench.out(FCR, 0x01, 0x07, 0x00);
  bench.wait(MILLISECOND);
  expect([bench.in(LSR), bench.in(DATA)]).toEqual([0x60, 0]);
  openPort(bench).wait(MILLISECOND);
  expect(Buffer.from(drain(bench)).toString()).toBe('early');
});

test('a guest that only polls gets its input', () => {
  const bench = new Bench();
  bench.board.serial[0].receive(Buffer.from('hi'));
  const bytes = [];
  for (let poll = 0; poll < 100; poll++) {
    bytes.push(...drain(bench));
    bench.wait(MICROSECOND);
  }
  expect(Buffer.from(bytes).toString()).toBe('hi');
});

test('dropping RTS pauses input', () => {
  const bench = openPort();
  bench.out(MCR, 0x09);
  bench.board.serial[0].receive(Uint8Array.of(7));
  bench.wait(SECOND);
  expect(drain(bench)).toEqual([]);
  bench.out(MCR, 0x0b);
  bench.wait(MILLISECOND);
  expect(drain(bench)).toEqual([7]);
});

test('a paste arrives whole and in order, however the guest dawdles or clears its FIFO', () => {
  const chunks = fc.array(fc.uint8Array({ maxLength: 600, size: 'max' }), { maxLength: 6 });
  fc.assert(
    fc.property(chunks, fc.infiniteStream(fc.nat(20)), fc.boolean(), (paste, choices, fifo) => {
      const bench = openPort(new Bench(), fifo ? 0x81 : 0);
      const [uart] = bench.board.serial;
      const waiting = [...paste];
      const bytes = [];
      while (waiting.length > 0 || uart.pendingInput > 0) {
        const choice = choices.next().value;
        if (choice === 0 && fifo) bench.out(FCR, 0x87);
        else if (choice === 1 && waiting.length > 0) uart.receive(waiting.shift());
        else if (choice < 8) bench.wait(choice * 30 * MICROSECOND);
        else if (bench.in(LSR) & 1) bytes.push(bench.in(DATA));
      }
      expect(Buffer.from(bytes).equals(Buffer.concat(paste))).toBe(true);
    }),
    { seed: 1, numRuns: 20 },
  );
});
