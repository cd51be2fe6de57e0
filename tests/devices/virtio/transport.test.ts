import { describe, expect, test } from 'vitest';
import { Bench, MILLISECOND, RAM_SIZE } from '../support/bench.js';
import {
  blockHeader,
  type Descriptor,
  INDIRECT,
  MemoryDisk,
  NEEDS_RESET,
  NEXT,
  QUEUE_SIZE,
  VirtioDriver,
  WRITE,
} from '../support/virtio-driver.js';

const BUFFER = 0x40_0000;
const TABLE = 0x30_0000;

function setUp(count = 1) {
  const disks = Array.from({ length: count }, () => new MemoryDisk(8 << 20));
  const bench = new Bench({ disks });
  return { bench, disks, driver: new VirtioDriver(bench).start() };
}

describe('PCI', () => {
  test('shows the host bridge, the disk and empty slots, alike through ports and memory', () => {
    const { bench } = setUp();
    const byPort = (bus: number, slot: number, fn: number, offset: number) => {
      bench.outWide(0xcf8, 4, 0x8000_0000 + (bus << 16) + (slot << 11) + (fn << 8) + offset);
      return bench.in(0xcfc, 4);
    };
    expect([byPort(0, 0, 0, 8) >>> 8, byPort(0, 1, 0, 0), bench.in(0xcfe, 2)]).toEqual([0x060000, 0x1042_1af4, 0x1042]);
    expect([byPort(0, 2, 0, 0), byPort(0, 1, 1, 0), byPort(1, 0, 0, 0)]).toEqual(Array(3).fill(0xffff_ffff));
    expect([bench.peek(0xd000_8000), bench.peek(0xd000_803c, 2)]).toEqual([0x1042_1af4, 0x010b]);
  });

  test('sizes a BAR, moves it, and decodes it only while memory is enabled', () => {
    const { bench, driver } = setUp();
    const old = driver.config(0x10);
    expect([driver.config(0x10, 0xffff_ffff), driver.config(0x14, 0xffff_ffff)]).toEqual([0xffff_c000, 0]);
    driver.config(0x10, 0xf000_0000);
    expect([bench.peek(old + 0x14, 1), bench.peek(0xf000_0014, 1)]).toEqual([0xff, 0x0f]);
    driver.config(0x04, 0);
    expect(bench.peek(0xf000_0014, 1)).toBe(0xff);
  });

  test('holds a shared line until each device has been asked, or told to keep quiet', () => {
    const { bench, driver } = setUp(3);
    const third = new VirtioDriver(bench, 3).start();
    bench.unmask(11);
    driver.block(0, 0, 512);
    third.block(0, 0, 512);
    expect([driver.isr(), driver.isr(), bench.intr]).toEqual([1, 0, true]);
    expect([third.config(0x04, 0x402) >>> 16, bench.intr]).toEqual([0x18, false]);
    third.config(0x04, 0x002);
    expect(bench.take()).toBe(0x73);
  });
});

describe('the virtio transport', () => {
  test('refuses features that it did not offer, and a driver without VERSION_1', () => {
    const { driver } = setUp();
    expect([driver.start(1 << 5).status, driver.start(0, 0).status, driver.start(1 << 9).status]).toEqual([3, 3, 15]);
  });

  test('reaches the BAR through the window in configuration space', () => {
    const { driver } = setUp();
    let window = driver.config(0x34);
    while (driver.config(window) >>> 24 !== 5) window = (driver.config(window) >> 8) & 0xff;
    driver.config(window + 8, driver.structures[4] - driver.config(0x10));
    driver.config(window + 12, 4);
    expect(driver.config(window + 16)).toBe(16_384);
  });

  test('follows an indirect table, wherever the buffers are split', () => {
    const { bench, disks, driver } = setUp();
    bench.memory.write(BUFFER, blockHeader(0, 3));
    const chain: Descriptor[] = [
      [BUFFER, 5, NEXT],
      [BUFFER + 5, 11, NEXT],
      [BUFFER + 0x1000, 100, NEXT | WRITE],
      [BUFFER + 0x1000 + 100, 413, WRITE],
    ];
    driver.writeTable(chain, TABLE);
    driver.post([[TABLE, 64, INDIRECT]]);
    expect([...bench.memory.read(BUFFER + 0x1000, 513)]).toEqual([...disks[0].bytes.subarray(1536, 2048), 0]);
  });

  test('keeps quiet when the driver asks, and counts past 65,535 requests', () => {
    const { bench, driver } = setUp();
    bench.memory.bytes[driver.available] = 1;
    for (let count = 0; count < 65_540; count++) driver.block(4, 0);
    expect([driver.completed, driver.status, driver.isr()]).toEqual([4, 0x0f, 0]);
  });

  test('spreads a flood of large requests over guest time, across a snapshot', () => {
    const { bench, driver } = setUp();
    const read: Descriptor[] = [
      [BUFFER, 16, NEXT],
      [BUFFER + 16, (8 << 20) + 1, WRITE],
    ];
    for (let count = 0; count < QUEUE_SIZE; count++) driver.post(read);
    expect(driver.completed).toBe(1);
    const state = bench.board.save();
    bench.board.reset();
    bench.board.load(state);
    bench.wait(5 * MILLISECOND);
    expect(driver.completed).toBe(3);
    bench.wait(15 * MILLISECOND);
    expect(driver.completed).toBe(QUEUE_SIZE);
  });
});

describe('a broken driver stops only its own device, until it resets it', () => {
  const header: Descriptor = [BUFFER, 16, NEXT];
  const post =
    (...chain: Descriptor[]) =>
    (driver: VirtioDriver) =>
      driver.post(chain);
  const indirect =
    (length: number, ...table: Descriptor[]) =>
    (driver: VirtioDriver) => {
      driver.writeTable(table, TABLE);
      driver.post([[TABLE, length, INDIRECT]]);
    };
  const faults: Record<string, (driver: VirtioDriver) => void> = {
    'a loop': post(header, [BUFFER, 16, NEXT, 0]),
    'a loop of empty buffers': post([BUFFER, 0, NEXT, 0]),
    'a link past the table': post([BUFFER, 16, NEXT, QUEUE_SIZE]),
    'a head past the table': (driver) => driver.post([header], 0xffff),
    'a 4 GiB buffer': post(header, [0, 0xffff_ffff, WRITE]),
    'buffers that add up to too much': post(header, [0, 9 << 20, NEXT | WRITE], [0, 9 << 20, WRITE]),
    'a buffer that runs off the end of RAM': post(header, [RAM_SIZE - 512, 513, WRITE]),
    'a buffer at the top of the address space': post(header, [2n ** 64n - 1n, 513, WRITE]),
    'a buffer in a device': post(header, [0xfee0_0000, 513, WRITE]),
    'a readable buffer after a writable one': post([BUFFER, 1, NEXT | WRITE], [BUFFER, 16]),
    'a request with no status': post([BUFFER, 16]),
    'a short header': post([BUFFER, 15, NEXT], [BUFFER, 1, WRITE]),
    'an indirect loop': indirect(0xffff_fff0, [BUFFER, 1, NEXT, 0]),
    'a nested indirect table': indirect(16, [TABLE, 16, INDIRECT]),
    'an empty indirect table': indirect(0),
    'a ragged indirect table': indirect(17, header),
    'an indirect table outside RAM': post([RAM_SIZE, 16, INDIRECT]),
    'an index that leaps ahead': (driver) => {
      driver.posted = QUEUE_SIZE;
      driver.post([header, [BUFFER, 1, WRITE]]);
    },
  };

  test.each(Object.keys(faults))('%s', (name) => {
    const { bench, driver } = setUp(2);
    faults[name](driver);
    expect([driver.status & NEEDS_RESET, driver.isr(), driver.completed]).toEqual([NEEDS_RESET, 2, 0]);
    expect(new VirtioDriver(bench, 2).start().block(0, 0, 512).status).toBe(0);
    expect(driver.start().block(0, 0, 512).status).toBe(0);
  });
});
