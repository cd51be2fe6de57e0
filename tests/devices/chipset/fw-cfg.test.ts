import { expect, test } from 'vitest';
import { RAM_SIZE } from '../support/bench.js';
import { boardBench } from '../support/qemu-boards.js';

const [DESCRIPTOR, BUFFER] = [0x1000, 0x2000];
const [READ, SKIP, SELECT, WRITE] = [2, 4, 8, 16];

function setUp() {
  const bench = boardBench('pc');
  bench.board.fwCfg.addFile('opt/test', Buffer.from('hello'));
  return bench;
}

/** Runs a DMA transfer, and returns its status. */
function transfer(bench, control: number, length: number, address = BUFFER) {
  const descriptor = Buffer.alloc(16);
  descriptor.writeUInt32BE(control);
  descriptor.writeUInt32BE(length, 4);
  descriptor.writeBigUInt64BE(BigInt(address), 8);
  bench.memory.write(DESCRIPTOR, descriptor);
  bench.outWide(0x518, 4, 0x0010_0000);
  return bench.memory.bytes.readUInt32BE(DESCRIPTOR);
}

test('lists its files by name, and reads one by port and by DMA from the same position', () => {
  const bench = setUp();
  transfer(bench, (0x19 << 16) | SELECT | READ, 4 + 2 * 64);
  const directory = bench.memory.bytes.subarray(BUFFER);
  const entry = (at: number) => [
    directory.readUInt32BE(at),
    directory.readUInt16BE(at + 4),
    directory.toString('latin1', at + 8, at + 64).replaceAll('\0', ''),
  ];
  expect([directory.readUInt32BE(0), entry(4), entry(68)]).toEqual([
    2,
    [2, 0x20, 'etc/pvpanic-port'],
    [5, 0x21, 'opt/test'],
  ]);
  bench.outWide(0x510, 2, 0x21);
  expect([bench.in(0x511), transfer(bench, SKIP, 1)]).toEqual([0x68, 0]);

  const restored = setUp();
  restored.board.load(bench.board.save());
  restored.memory.fill(BUFFER, 8, 0x2e);
  expect(transfer(restored, READ, 5)).toBe(0);
  expect(restored.memory.bytes.toString('latin1', BUFFER, BUFFER + 6)).toBe('llo\0\0.');
});

test('fails a write, and a read that would leave RAM', () => {
  const bench = setUp();
  const select = (0x21 << 16) | SELECT;
  expect([
    transfer(bench, select | WRITE, 1),
    transfer(bench, select | READ, 0xffff_ffff),
    transfer(bench, select | READ, 2, RAM_SIZE - 1),
    transfer(bench, select | READ, 2, 2 ** 63),
  ]).toEqual([1, 1, 1, 1]);
});

test('a long transfer takes guest time, so that a guest timeout can end a loop of them', () => {
  const bench = setUp();
  transfer(bench, READ, 16 << 20);
  expect(bench.ticks).toBe(1 << 20);
});

test.each([1, 2, 3])('pvpanic reports one panic for the events %i, and none for events that it lacks', (events) => {
  const bench = setUp();
  bench.out(0x505, 0xfc);
  expect([bench.in(0x505), bench.events]).toEqual([3, []]);
  bench.out(0x505, events);
  expect(bench.events).toEqual(['panic']);
});
