/** A small device driver for each disk controller, written from the controller's specification. */
import type { DeviceDescription } from '../../../devices/description.js';
import { Bench, MILLISECOND } from '../support/bench.js';
import type { MemoryDisk } from '../support/virtio-driver.js';

const SLOT = 2;
/** The drivers keep their rings and tables in the pages that start here. The sectors that they move are at `DATA`. */
export const TABLES = 0x10_0000;
export const TABLES_SIZE = 0x8000;
const DATA = 0x20_0000;

/**
 * A board (`bench`) with one disk controller. `beforeAccess` runs before each access to a register, and may replace
 * `bench` with another board.
 */
export class Rig {
  bench: Bench;
  beforeAccess = () => {};

  constructor(
    readonly devices: DeviceDescription[],
    readonly disk: MemoryDisk,
  ) {
    this.bench = this.newBench();
  }

  newBench() {
    return new Bench({ devices: this.devices, backends: { disk: this.disk, net: {} } });
  }

  get ram() {
    return this.bench.memory.bytes;
  }

  config(offset: number, value?: number) {
    this.bench.outWide(0xcf8, 4, 0x8000_0000 + (SLOT << 11) + offset);
    if (value !== undefined) this.bench.outWide(0xcfc, 4, value);
    return this.bench.in(0xcfc, 4);
  }

  /** Turns on decoding and bus mastering, and returns a BAR's address. */
  bar(index: number) {
    this.config(4, 7);
    const value = this.config(0x10 + 4 * index);
    return value - (value % (value & 1 ? 4 : 16));
  }

  /** Reads a register. An address below 64 KiB is taken as a port number, and any other as MMIO. */
  read(address: number, size: 1 | 2 | 4 = 4) {
    this.beforeAccess();
    return address < 0x1_0000 ? this.bench.in(address, size) : this.bench.peek(address, size);
  }

  write(address: number, value: number, size: 1 | 2 | 4 = 4) {
    this.beforeAccess();
    if (address < 0x1_0000) this.bench.board.ports.write(address, size, value);
    else this.bench.poke(address, value, size);
  }

  /** Waits for the condition. Returns false if it does not come true within 100 ms. */
  until(condition: () => unknown) {
    for (let tries = 0; tries < 20; tries++) {
      this.beforeAccess();
      if (condition()) return true;
      this.bench.wait(5 * MILLISECOND);
    }
    return false;
  }

  words(address: number, ...words: number[]) {
    for (const [index, word] of words.entries()) this.ram.writeUInt32LE(word >>> 0, address + 4 * index);
  }
}

/** Moves sectors between the disk and `DATA`, and returns whether the device reported success. */
type Move = (writes: boolean, sector: number, count: number) => boolean;

export interface Driver {
  devices: DeviceDescription[];
  /** The BARs and ports that the driver uses, so that a test can make stray accesses to them. */
  registers(rig: Rig): [base: number, size: number][];
  start(rig: Rig): Move;
}

const onController = (type: string, driveType: string, media = 'disk') => [
  { type, id: 'controller', slot: SLOT },
  { type: driveType, id: 'disk', controller: 'controller', unit: 0, media },
];

function readOrWrite10(writes: boolean, block: number, count: number) {
  const cdb = Buffer.alloc(12);
  cdb[0] = writes ? 0x2a : 0x28;
  cdb.writeUInt32BE(block, 2);
  cdb.writeUInt16BE(count, 7);
  return cdb;
}

const ideRegisters = (rig: Rig): [number, number][] => [
  [0x1f0, 8],
  [0x3f6, 1],
  [rig.bar(4), 16],
];

function ideCommand(rig: Rig, command: number, sector: number, count: number) {
  rig.write(0x1f6, 0xe0, 1);
  const previous = [count >> 8, sector >> 24, 0, 0];
  for (const bytes of [previous, [count, sector, sector >> 8, sector >> 16]]) {
    for (const [index, byte] of bytes.entries()) rig.write(0x1f2 + index, byte & 0xff, 1);
  }
  rig.write(0x1f7, command, 1);
}

const ideSucceeded = (rig: Rig) => rig.until(() => !(rig.read(0x3f6, 1) & 0x88)) && !(rig.read(0x1f7, 1) & 1);

function idePio(rig: Rig, writes: boolean, start: number, length: number) {
  for (let at = start; at < start + length; at += 4) {
    if (writes) rig.write(0x1f0, rig.ram.readUInt32LE(at));
    else {
      const word = rig.read(0x1f0);
      rig.ram.writeUInt32LE(word, at);
    }
  }
}

const ideByPio: Driver = {
  devices: onController('piix-ide', 'ata-drive'),
  registers: ideRegisters,
  start: (rig) => (writes, sector, count) => {
    ideCommand(rig, writes ? 0x34 : 0x24, sector, count);
    for (let index = 0; index < count && rig.read(0x1f7, 1) & 8; index++) idePio(rig, writes, DATA + 512 * index, 512);
    return ideSucceeded(rig);
  },
};

const ideByDma: Driver = {
  ...ideByPio,
  start: (rig) => (writes, sector, count) => {
    const busMaster = rig.bar(4);
    for (let index = 0; index * 128 < count; index++) {
      const left = count - index * 128;
      rig.words(TABLES + 8 * index, DATA + index * 0x1_0000, left > 128 ? 0 : 2 ** 31 + ((left * 512) & 0xffff));
    }
    rig.write(busMaster + 4, TABLES);
    rig.write(busMaster + 2, 6, 1);
    ideCommand(rig, writes ? 0x35 : 0x25, sector, count);
    rig.write(busMaster, writes ? 1 : 9, 1);
    const hasInterrupted = rig.until(() => rig.read(busMaster + 2, 1) & 4);
    rig.write(busMaster, 0, 1);
    return hasInterrupted && ideSucceeded(rig);
  },
};

/** A driver for an ATAPI CD drive, which only reads. A CD's block is four 512-byte sectors. */
export const atapiByPio: Driver = {
  devices: onController('piix-ide', 'ata-drive', 'cdrom'),
  registers: ideRegisters,
  start: (rig) => (writes, sector, count) => {
    // For a PACKET command, the LBA registers hold the byte count limit, which is 3,000 here.
    ideCommand(rig, 0xa0, 3000 << 8, 0);
    const packet = readOrWrite10(writes, sector >> 2, count >> 2);
    for (let at = 0; at < 12; at += 2) rig.write(0x1f0, packet.readUInt16LE(at), 2);
    for (let at = DATA; at < DATA + count * 512 && rig.read(0x1f7, 1) & 8; ) {
      const length = Math.max(rig.read(0x1f4, 1) | (rig.read(0x1f5, 1) << 8), 4);
      idePio(rig, false, at, length);
      at += length;
    }
    return ideSucceeded(rig);
  },
};

const ahci: Driver = {
  devices: onController('ich9-ahci', 'ata-drive'),
  registers: (rig) => [
    [rig.bar(5), 0x180],
    [rig.bar(4), 0x20],
  ],
  start(rig) {
    const port = rig.bar(5) + 0x100;
    const [list, received, table] = [TABLES, TABLES + 0x400, TABLES + 0x500];
    rig.write(port, list);
    rig.write(port + 8, received);
    return (writes, sector, count) => {
      for (const command of [0x10, 0x11]) rig.write(port + 0x18, command);
      rig.words(list, (2 << 16) | (writes ? 0x45 : 0x05), 0, table, 0);
      rig.words(
        table,
        ((writes ? 0x35 : 0x25) << 16) | 0x8027,
        (0x40 << 24) | (sector & 0xff_ffff),
        sector >> 24,
        count,
      );
      rig.words(table + 0x80, DATA, 0, 0, 99, DATA + 100, 0, 0, count * 512 - 101);
      rig.write(port + 0x10, -1);
      rig.write(port + 0x38, 1);
      const hasAnswered = rig.until(() => rig.read(port + 0x10) & 1);
      return hasAnswered && rig.read(port + 0x38) === 0 && rig.ram.readUInt32LE(list + 4) === count * 512;
    };
  },
};

const nvme: Driver = {
  devices: [{ type: 'nvme', id: 'disk', slot: SLOT }],
  registers: (rig) => [
    [rig.bar(0), 0x40],
    [rig.bar(0) + 0x1000, 0x20],
  ],
  start(rig) {
    const base = rig.bar(0);
    const sent = [0, 0];
    const page = (number: number) => TABLES + number * 0x1000;
    /** Submits an NVMe command, waits for it, and returns whether it succeeded. Each queue has four entries. */
    function submit(queue: number, ...words: number[]) {
      const [slot, phase] = [sent[queue] % 4, ((sent[queue] >> 2) + 1) & 1];
      const next = ++sent[queue] % 4;
      rig.words(page(2 * queue) + 64 * slot, ...words);
      rig.write(base + 0x1000 + 8 * queue, next);
      const status = () => rig.ram.readUInt16LE(page(2 * queue + 1) + 16 * slot + 14);
      const hasCompleted = rig.until(() => (status() & 1) === phase);
      rig.write(base + 0x1004 + 8 * queue, next);
      return hasCompleted && status() >> 1 === 0;
    }
    rig.write(base + 0x14, 0);
    rig.ram.fill(0, TABLES, TABLES + TABLES_SIZE);
    for (const [offset, value] of [
      [0x24, 0x3_0003],
      [0x28, page(0)],
      [0x30, page(1)],
      [0x14, 0x46_0001],
    ])
      rig.write(base + offset, value);
    submit(0, 0x05, 0, 0, 0, 0, 0, page(3), 0, 0, 0, 0x3_0001, 3);
    submit(0, 0x01, 0, 0, 0, 0, 0, page(2), 0, 0, 0, 0x3_0001, 0x1_0001);
    return (writes, sector, count) => {
      // The PRP list starts in the last two entries of a page, so that a longer list has to continue on another page.
      const list = page(5) - 16;
      const pages = Array.from({ length: Math.ceil(count / 8) }, (_, index) => [DATA + (index + 1) * 0x1000, 0]);
      rig.words(list, ...pages[0], ...(count > 24 ? [page(6), 0] : (pages[1] ?? [])));
      rig.words(page(6), ...pages.slice(1).flat());
      return submit(
        1,
        writes ? 1 : 2,
        1,
        0,
        0,
        0,
        0,
        DATA,
        0,
        count > 16 ? list : DATA + 0x1000,
        0,
        sector,
        0,
        count - 1,
      );
    };
  },
};

/**
 * Sets up a virtqueue through virtio's legacy interface. Returns a function that sends buffers to that queue, each
 * given as [address, length, writable].
 */
export function legacyQueue(rig: Rig, number: number) {
  const base = rig.bar(0);
  rig.ram.fill(0, TABLES, TABLES + TABLES_SIZE);
  for (const status of [0, 1, 3]) rig.write(base + 0x12, status, 1);
  rig.write(base + 4, 0);
  rig.write(base + 0x0e, number, 2);
  const size = rig.read(base + 0x0c, 2) || 256;
  rig.write(base + 8, TABLES >> 12);
  rig.write(base + 0x12, 7, 1);
  const available = TABLES + 16 * Math.min(size, 256);
  const used = Math.ceil((available + 6 + 2 * Math.min(size, 256)) / 4096) * 4096;
  let posted = 0;
  return (...buffers: [number, number, boolean][]) => {
    for (const [index, [address, length, isWritable]] of buffers.entries()) {
      const flags = (index + 1 < buffers.length ? 1 : 0) | (isWritable ? 2 : 0);
      rig.words(TABLES + 16 * index, address, 0, length, ((index + 1) << 16) | flags);
    }
    rig.ram.writeUInt16LE(++posted, available + 2);
    rig.write(base + 0x10, number, 2);
    return rig.until(() => rig.ram.readUInt16LE(used + 2) === posted) && rig.read(base + 0x13, 1) === 1;
  };
}

const [HEADER, ANSWER] = [TABLES + 0x4000, TABLES + 0x4100];
const virtioRegisters = (rig: Rig): [number, number][] => [
  [rig.bar(0), 0x40],
  [rig.bar(1), 0x40],
  [rig.bar(4), 0x40],
  [rig.bar(4) + 0x2000, 0x40],
];

const legacyVirtioBlk: Driver = {
  devices: [{ type: 'virtio-blk', id: 'disk', slot: SLOT, interface: 'transitional' }],
  registers: virtioRegisters,
  start(rig) {
    const send = legacyQueue(rig, 0);
    return (writes, sector, count) => {
      rig.words(HEADER, Number(writes), 0, sector, 0);
      return send([HEADER, 16, false], [DATA, count * 512, !writes], [ANSWER, 1, true]) && rig.ram[ANSWER] === 0;
    };
  },
};

const virtioScsi: Driver = {
  devices: onController('virtio-scsi', 'scsi-drive'),
  registers: virtioRegisters,
  start(rig) {
    const send = legacyQueue(rig, 2);
    return (writes, sector, count) => {
      rig.words(HEADER, 0x0040_0001, 0);
      rig.ram.set(readOrWrite10(writes, sector, count), HEADER + 19);
      const [data, answer]: [number, number, boolean][] = [
        [DATA, count * 512, !writes],
        [ANSWER, 108, true],
      ];
      const isDone = send([HEADER, 51, false], ...(writes ? [data, answer] : [answer, data]));
      return isDone && rig.ram.readUInt16LE(ANSWER + 10) === 0;
    };
  },
};

export const DRIVERS = { ideByPio, ideByDma, ahci, nvme, legacyVirtioBlk, virtioScsi };

export function write(rig: Rig, move: Move, sector: number, bytes: Uint8Array) {
  rig.ram.set(bytes, DATA);
  return move(true, sector, bytes.length / 512);
}

export function read(rig: Rig, move: Move, sector: number, count: number) {
  rig.ram.fill(0, DATA, DATA + count * 512);
  return move(false, sector, count) ? Buffer.from(rig.ram.subarray(DATA, DATA + count * 512)) : undefined;
}
