import fc from 'fast-check';
import { expect, test } from 'vitest';
import { digest } from '../../support/event-log.js';
import { Bench } from '../support/bench.js';
import { command } from './swtpm.js';

const ADDRESS = 0xfed4_0000;
const [ACCESS, STATUS, FIFO] = [0, 0x18, 0x24];

function bench() {
  const { board } = new Bench({ devices: [{ type: 'tpm-tis', id: 'tpm', address: ADDRESS }] });
  const read = (locality: number, offset: number, size: 1 | 2 | 4 = 1) =>
    board.mmio.read(ADDRESS + locality * 0x1000 + offset, size);
  const write = (locality: number, offset: number, ...values: number[]) => {
    for (const value of values) board.mmio.write(ADDRESS + locality * 0x1000 + offset, 1, value);
  };
  const response = (locality: number) =>
    Buffer.from(Array.from({ length: read(locality, STATUS + 1, 2) }, () => read(locality, FIFO))).toString('hex');
  const accesses = () => [0, 1, 2, 3, 4].map((locality) => read(locality, ACCESS));
  return { board, read, write, response, accesses };
}

test('localities wait for the TPM, get it from the highest down, and may seize it from a lower one', () => {
  const { read, write, accesses } = bench();
  expect(accesses()).toEqual([0x81, 0x81, 0x81, 0x81, 0x81]);
  for (const locality of [1, 0, 2]) write(locality, ACCESS, 2);
  expect(accesses()).toEqual([0x87, 0xa5, 0x87, 0x85, 0x85]);
  expect(read(0, STATUS, 4)).toBe(0xffff_ffff);
  write(1, ACCESS, 0x20);
  expect(accesses()).toEqual([0x83, 0x85, 0xa5, 0x85, 0x85]);
  write(1, ACCESS, 8);
  write(3, ACCESS, 8);
  expect(accesses()).toEqual([0x83, 0x85, 0x95, 0xa5, 0x85]);
});

test('a command goes through the states of the FIFO, and only its locality gets the response', () => {
  const { read, write, response } = bench();
  const bytes = [...command(0x144, '0000')];
  write(0, ACCESS, 2);
  write(0, STATUS, 0x40);
  expect(read(0, STATUS)).toBe(0xc0);
  write(0, FIFO, ...bytes.slice(0, -1));
  write(0, STATUS, 0x20);
  expect(read(0, STATUS)).toBe(0x88);
  write(0, FIFO, ...bytes.slice(-1));
  expect(read(0, STATUS)).toBe(0x80);
  write(0, STATUS, 0x20);
  expect([read(0, STATUS), read(1, FIFO)]).toEqual([0x94, 0xff]);
  expect(response(0)).toBe('80010000000a00000000');
  write(0, STATUS, 2);
  expect(response(0)).toBe('80010000000a00000000');
});

test('a command that claims to be endless is cut off, and refused for its size', () => {
  const { write, response } = bench();
  write(0, ACCESS, 2);
  write(0, STATUS, 0x40);
  write(0, FIFO, 0x80, 1, ...new Array(9000).fill(0xff));
  write(0, STATUS, 0x20);
  expect(response(0)).toBe('80010000000a00000142');
});

test("locality 4's hash sequence zeroes the dynamic PCRs and extends PCR 17", () => {
  const { board, write, accesses } = bench();
  board.tpm?.startUp();
  write(4, 0x28, 0);
  write(4, FIFO, ...Buffer.from('abc'));
  write(4, 0x20, 0);
  const [pcr17, pcr18] = board.tpm?.pcrs.sha256.slice(17).map((value) => Buffer.from(value).toString('hex')) ?? [];
  expect(pcr17).toBe(digest('sha256', Buffer.alloc(32), Buffer.from(digest('sha256', 'abc'), 'hex')));
  expect(pcr18).toBe('0'.repeat(64));
  expect(accesses()).toEqual([0x80, 0x80, 0x80, 0x80, 0x80]);
});

test('a restored TPM answers random accesses as the original does', () => {
  const offset = fc.constantFrom(ACCESS, STATUS, STATUS + 1, 0x20, FIFO, FIFO, FIFO, 0x28);
  const access = fc.tuple(fc.constantFrom(0, 0, 0, 2, 4), offset, fc.constantFrom(0, 2, 8, 0x20, 0x40, 0x80));
  fc.assert(
    fc.property(fc.array(access, { size: 'large' }), fc.array(access, { size: 'large' }), (before, after) => {
      const [original, restored] = [bench(), bench()];
      for (const step of before) original.write(...step);
      restored.board.load(original.board.save());
      const [expected, actual] = [original, restored].map(({ read, write }) =>
        after.map(([locality, at, value]) => {
          write(locality, at, value);
          return read(locality, at, 4);
        }),
      );
      expect(actual).toEqual(expected);
    }),
    { seed: 1, numRuns: 50 },
  );
});
