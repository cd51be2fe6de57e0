import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { Random } from '../../core-asm/support/random.js';
import { MILLISECOND } from '../support/bench.js';
import { MemoryDisk } from '../support/virtio-driver.js';
import { atapiByPio, DRIVERS, type Driver, legacyQueue, Rig, read, TABLES, TABLES_SIZE, write } from './drivers.js';

const SECTORS = 4096;
const ROUNDS = 300 * Number(process.env.ZEROPAGE_SEEDS ?? 1);
const noise = (sectors: number) => createHash('shake256', { outputLength: sectors * 512 }).digest();

function rigFor({ devices }: Driver, more = {}, writeThrough = false) {
  const described = devices.map((device) => (device.id === 'disk' ? { ...device, ...more } : device));
  return new Rig(described, new MemoryDisk(SECTORS * 512, writeThrough));
}

/** Saves and restores the machine before every `period`th register access. */
function restoreOften(rig: Rig, period: number) {
  let accesses = 0;
  const spare = [rig.newBench()];
  rig.beforeAccess = () => {
    if (accesses++ % period !== 0) return;
    const [old, fresh] = [rig.bench, spare[0]];
    fresh.board.reset();
    fresh.ticks = old.ticks;
    old.memory.bytes.copy(fresh.memory.bytes, TABLES, TABLES, 0x22_0000);
    fresh.board.load(structuredClone(old.board.save()));
    [rig.bench, spare[0]] = [fresh, old];
  };
}

describe.each(Object.entries(DRIVERS))('%s', (name, driver) => {
  test('reads the image, and reads back what it wrote, which stays out of the image', () => {
    const rig = rigFor(driver);
    const move = driver.start(rig);
    expect(read(rig, move, SECTORS - 3, 3)).toEqual(rig.disk.bytes.subarray(-3 * 512));
    for (const count of [1, 9, 17, 300]) {
      expect(write(rig, move, 1000 + count, noise(count))).toBe(true);
      expect(read(rig, move, 1000 + count, count)?.equals(noise(count))).toBe(true);
    }
    expect(rig.disk.calls).toEqual([]);
  });

  test('fails past the end, on a read-only drive and for an error on the host, and goes on working', () => {
    const rig = rigFor(driver, { readOnly: true });
    const move = driver.start(rig);
    expect([read(rig, move, SECTORS - 1, 2), write(rig, move, 0, noise(1))]).toEqual([undefined, false]);
    expect(read(rig, move, 0, 1)).toEqual(rig.disk.bytes.subarray(0, 512));

    const failing = rigFor(driver, {}, true);
    failing.disk.write = () => {
      throw new Error('ENOSPC');
    };
    const other = driver.start(failing);
    expect([write(failing, other, 0, noise(1)), write(failing, other, 1, noise(2))]).toEqual([false, false]);
    expect(failing.bench.events).toEqual(['test.img gave the guest an I/O error: ENOSPC']);
    expect(read(failing, other, 0, 1)).toBeDefined();
  });

  test('survives a snapshot at any point of a transfer', () => {
    const rig = rigFor(driver);
    restoreOften(rig, name === 'ideByPio' ? 37 : 1);
    const move = driver.start(rig);
    expect(write(rig, move, 7, noise(3))).toBe(true);
    expect(read(rig, move, 7, 3)).toEqual(noise(3));
  });

  // The test of the pacer, below, does not apply to PIO, as each access to the data port already takes guest time.
  if (name === 'ideByPio') return;

  test('makes a flood wait in guest time, also across a snapshot', () => {
    const rig = rigFor(driver);
    const move = driver.start(rig);
    let requests = 0;
    while (rig.bench.ticks === 0 && requests++ < 100) move(false, 0, 200);
    // Each request takes 10 µs plus one tick per byte, and the pacer allows a backlog of 1 ms.
    expect(requests).toBeGreaterThan(20);
    expect(requests).toBeLessThan(32);
    restoreOften(rig, 1);
    const before = rig.bench.ticks;
    while (rig.bench.ticks < before + MILLISECOND) {
      expect(read(rig, move, 5, 200)?.equals(rig.disk.bytes.subarray(5 * 512, 205 * 512))).toBe(true);
    }
  });
});

test('a CD drive reads by packets, in blocks that the byte count limit cuts, and cannot be written', () => {
  const rig = rigFor(atapiByPio);
  restoreOften(rig, 301);
  const move = atapiByPio.start(rig);
  expect(read(rig, move, 8, 12)).toEqual(rig.disk.bytes.subarray(8 * 512, 20 * 512));
  expect([write(rig, move, 0, noise(4)), read(rig, move, SECTORS, 4)]).toEqual([false, undefined]);
});

// The test's guest memory throws on an access outside RAM, and its disk records any access past its end.
test.each(Object.entries({ ...DRIVERS, atapiByPio }))(
  '%s withstands damaged descriptors and stray accesses',
  (_name, driver) => {
    const random = new Random(1);
    const rig = rigFor(driver);
    const registers = driver.registers(rig);
    const value = () =>
      random.pick([
        0,
        1,
        0xff,
        0xffff,
        0xffff_ffff,
        TABLES,
        2 ** random.below(32),
        random.below(256),
        random.below(2 ** 32),
      ]);
    let successes = 0;
    rig.beforeAccess = () => {
      if (random.below(12) !== 0) return;
      const page =
        TABLES + random.pick([0, 0x500, 0x580, 0x1000, 0x2000, 0x4000, 0x4010, 0x4ff0, random.below(TABLES_SIZE)]);
      const [base, size] = random.pick(registers);
      const [address, width] = [base + random.below(size), random.pick([1, 2, 4] as const)];
      const action = random.below(6);
      if (action < 2) rig.ram[page + random.below(52)] = value();
      else if (action < 4) rig.words(page + 4 * random.below(13), value());
      else if (base < 0x1_0000 && action === 4) rig.bench.board.ports.write(address, width, value());
      else if (base < 0x1_0000) rig.bench.in(address, width);
      else if (action === 4) rig.bench.poke(address - (address % width), value(), width);
      else rig.bench.peek(address, width);
    };
    for (let round = 0; round < ROUNDS; round++) {
      if (round % 3 === 0) rig.bench.board.reset();
      const move = driver.start(rig);
      for (const writes of [true, false])
        successes += Number(move(writes, random.below(SECTORS), random.pick([4, 4, 8, 28])));
      rig.bench.wait(50 * MILLISECOND);
    }
    expect(successes).toBeGreaterThan(0);
    expect(successes).toBeLessThan(2 * ROUNDS);
    expect(rig.disk.calls).toEqual([]);
    expect(JSON.stringify({ ...rig.bench.board.save(), 'disk.drive': 0 }).length).toBeLessThan(2 ** 21);

    rig.beforeAccess = () => {};
    rig.bench.board.reset();
    expect(read(rig, driver.start(rig), 0, 4)).toHaveLength(2048);
  },
);

test('virtio-rng fills a buffer, up to a page at a time', () => {
  const rig = new Rig([{ type: 'virtio-rng', id: 'rng', slot: 2 }], new MemoryDisk(512));
  expect(rig.config(0)).toBe(0x1005_1af4);
  expect(legacyQueue(rig, 0)([0x20_0000, 0x10_0000, true])).toBe(true);
  expect(rig.ram.readUInt32LE(TABLES + 0x2008)).toBe(4096);
});
