import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Overlay } from '../../../devices/storage/overlay.js';
import { Bench } from '../support/bench.js';
import { MemoryDisk, VirtioDriver } from '../support/virtio-driver.js';

const [READ, WRITE, FLUSH, GET_ID, DISCARD] = [0, 1, 4, 8, 11];
const FEATURE_FLUSH = 1 << 9;
const SECTOR = Buffer.alloc(512, 'x');

function attach(disk: MemoryDisk, features = FEATURE_FLUSH) {
  return new VirtioDriver(new Bench({ disks: [disk] })).start(features);
}

test('writes stay in memory, through a reboot and a snapshot', () => {
  const disk = new MemoryDisk(1 << 20);
  const driver = attach(disk);
  driver.block(WRITE, 9, SECTOR);
  driver.block(FLUSH, 0);
  driver.bench.board.reset();
  const restored = new Bench({ disks: [disk] });
  restored.board.load(driver.bench.board.save());
  expect(new VirtioDriver(restored).start().block(READ, 9, 512)).toEqual({ status: 0, data: SECTOR });
  expect(disk.calls).toEqual([]);
});

test('a flush reaches the image before it completes', () => {
  const disk = new MemoryDisk(1 << 20, true);
  const driver = attach(disk);
  disk.flush = () => disk.calls.push(`flush with ${driver.completed} complete`);
  driver.block(WRITE, 1, SECTOR);
  expect(driver.block(FLUSH, 0).status).toBe(0);
  expect(disk.calls).toEqual(['write', 'flush with 1 complete']);
  expect(disk.bytes.subarray(512, 1024)).toEqual(SECTOR);
});

test('a driver that cannot flush has each write flushed', () => {
  const disk = new MemoryDisk(1 << 20, true);
  attach(disk, 0).block(WRITE, 1, SECTOR);
  expect(disk.calls).toEqual(['write', 'flush']);
});

test('a request past the end or of part of a sector is an I/O error, and an unknown one is unsupported', () => {
  const disk = new MemoryDisk(1 << 20, true);
  const driver = attach(disk);
  const replies = [
    driver.block(READ, 2047, 512),
    driver.block(READ, 2047, 1024),
    driver.block(WRITE, 2048, SECTOR),
    driver.block(WRITE, 2n ** 55n, SECTOR),
    driver.block(READ, 0, 100),
    driver.block(DISCARD, 0),
  ];
  expect(replies.map(({ status }) => status)).toEqual([0, 1, 1, 1, 1, 2]);
  expect(disk.calls).toEqual([]);
});

test('a request that is larger than the bounce buffer moves all of its data', () => {
  const disk = new MemoryDisk(4 << 20, true);
  const driver = attach(disk);
  const data = Buffer.alloc((2 << 20) + 1024, 'an odd period');
  expect(driver.block(WRITE, 3, data).status).toBe(0);
  expect(data.equals(disk.bytes.subarray(1536, 1536 + data.length))).toBe(true);
  expect(data.equals(driver.block(READ, 3, data.length).data)).toBe(true);
});

test('a disk has a serial number', () => {
  expect(attach(new MemoryDisk(512)).block(GET_ID, 0, 20).data.toString()).toBe('disk0'.padEnd(20, '\0'));
});

test('the overlay reads like a plain array, and a saved state is not changed by later writes', () => {
  const sectors = 43;
  const access = fc.tuple(fc.nat(sectors - 1), fc.nat(20), fc.constantFrom(0, 0, 1, 2, 3));
  fc.assert(
    fc.property(fc.array(access, { maxLength: 30 }), (accesses) => {
      const disk = new MemoryDisk(sectors * 512);
      const overlay = new Overlay(disk);
      const model = Buffer.from(disk.bytes);
      const history = accesses.map(([sector, count, value]) => {
        const range = model.subarray(sector * 512, (sector + count) * 512);
        const read = Buffer.alloc(range.length, 0xee);
        overlay.read(sector * 512, read);
        expect(read.equals(range)).toBe(true);
        overlay.write(sector * 512, range.fill(value));
        return { state: overlay.save(), content: Buffer.from(model) };
      });
      for (const { state, content } of history) {
        overlay.load(state);
        overlay.read(0, model);
        expect(model.equals(content)).toBe(true);
      }
      expect(disk.calls).toEqual([]);
    }),
    { seed: 1 },
  );
});

test('the overlay stops at its limit, where blocks of zeros count for little', () => {
  const overlay = new Overlay(new MemoryDisk(16 << 20), 1 << 20);
  overlay.write(0, new Uint8Array(8 << 20));
  overlay.write(0, Buffer.alloc(1 << 19, 1));
  expect(() => overlay.write(8 << 20, Buffer.alloc(1 << 19, 1))).toThrow('have reached 1 MiB. Try --disk-rw');
  expect(() => overlay.write(0, Buffer.alloc(1 << 19, 2))).not.toThrow();
});
