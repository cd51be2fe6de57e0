import type { DiskImage } from '../../../devices/storage/disk.js';
import type { Bench } from './bench.js';

export const NEXT = 1;
export const WRITE = 2;
export const INDIRECT = 4;
export const NEEDS_RESET = 0x40;
export const QUEUE_SIZE = 8;

export type Descriptor = [address: number | bigint, length: number, flags?: number, next?: number];

/** A driver written from the virtio 1.1 specification. It finds everything through configuration space. */
export class VirtioDriver {
  readonly structures: Record<number, number> = {};
  readonly table: number;
  readonly available: number;
  readonly used: number;
  readonly buffers: number;
  posted = 0;

  constructor(
    readonly bench: Bench,
    readonly slot = 1,
  ) {
    [this.table, this.available, this.used, this.buffers] = [0, 0x1000, 0x2000, 0x3000].map((at) => (slot << 20) + at);
    for (let at = this.config(0x34); at !== 0; at = (this.config(at) >> 8) & 0xff) {
      this.structures[this.config(at) >>> 24] = this.config(0x10) + this.config(at + 8);
    }
  }

  config(offset: number, value?: number) {
    this.bench.outWide(0xcf8, 4, 0x8000_0000 + (this.slot << 11) + offset);
    if (value !== undefined) this.bench.outWide(0xcfc, 4, value);
    return this.bench.in(0xcfc, 4);
  }

  get common() {
    return this.structures[1];
  }

  get status() {
    return this.bench.peek(this.common + 0x14, 1);
  }

  isr() {
    return this.bench.peek(this.structures[3], 1);
  }

  start(features = 0, highFeatures = 1) {
    const { bench, common } = this;
    this.posted = 0;
    bench.memory.fill(this.table, 0x3000, 0);
    bench.poke(common + 0x14, 0, 1);
    bench.poke(common + 0x14, 3, 1);
    for (const [select, word] of [features, highFeatures].entries()) {
      bench.poke(common + 0x08, select);
      bench.poke(common + 0x0c, word);
    }
    bench.poke(common + 0x14, 0x0b, 1);
    if (this.status !== 0x0b) return this;
    bench.poke(common + 0x18, QUEUE_SIZE, 2);
    for (const [index, at] of [this.table, this.available, this.used].entries())
      bench.poke(common + 0x20 + 8 * index, at);
    bench.poke(common + 0x1c, 1, 2);
    bench.poke(common + 0x14, 0x0f, 1);
    return this;
  }

  writeTable(descriptors: Descriptor[], table = this.table) {
    const ram = this.bench.memory.bytes;
    for (const [index, [address, length, flags = 0, next = index + 1]] of descriptors.entries()) {
      const at = table + 16 * index;
      ram.writeBigUInt64LE(BigInt(address), at);
      ram.writeUInt32LE(length, at + 8);
      ram.writeUInt16LE(flags, at + 12);
      ram.writeUInt16LE(next, at + 14);
    }
  }

  post(descriptors: Descriptor[], head = 0) {
    const ram = this.bench.memory.bytes;
    this.writeTable(descriptors);
    ram.writeUInt16LE(head, this.available + 4 + 2 * (this.posted % QUEUE_SIZE));
    ram.writeUInt16LE(++this.posted & 0xffff, this.available + 2);
    this.notify();
  }

  notify() {
    this.bench.poke(this.structures[2], 0, 2);
  }

  get completed() {
    return this.bench.memory.bytes.readUInt16LE(this.used + 2);
  }

  /** Sends a request and waits for it. Returns as many bytes of the output as the device says that it wrote. */
  transact(input: Uint8Array, room: number) {
    const { bench, buffers } = this;
    const output = buffers + input.length;
    bench.memory.write(buffers, input);
    this.post([
      [buffers, input.length, NEXT],
      [output, room, WRITE],
    ]);
    if (this.completed !== (this.posted & 0xffff)) bench.wait(bench.board.clock.nextDeadline - bench.ticks);
    const length = bench.memory.bytes.readUInt32LE(this.used + 8 + 8 * ((this.posted - 1) % QUEUE_SIZE));
    return Buffer.from(bench.memory.read(output, length));
  }

  /** Sends a virtio-blk request. */
  block(type: number, sector: number | bigint, data: Uint8Array | number = 0) {
    const sent = typeof data === 'number' ? [] : [data];
    const room = typeof data === 'number' ? data : 0;
    const reply = this.transact(Buffer.concat([blockHeader(type, sector), ...sent]), room + 1);
    return { status: reply[room], data: reply.subarray(0, room) };
  }
}

export function blockHeader(type: number, sector: number | bigint) {
  const header = Buffer.alloc(16);
  header.writeUInt32LE(type);
  header.writeBigUInt64LE(BigInt(sector), 8);
  return header;
}

/** A disk filled with a byte pattern, which records the calls made to it. */
export class MemoryDisk implements DiskImage {
  readonly name = 'test.img';
  readonly bytes: Buffer;
  calls: string[] = [];

  constructor(
    readonly size: number,
    readonly writeThrough = false,
  ) {
    this.bytes = Buffer.alloc(size, 'A pattern of odd length');
  }

  read(offset: number, into: Uint8Array) {
    if (offset + into.length > this.size) this.calls.push('read past the end');
    into.set(this.bytes.subarray(offset, offset + into.length));
  }

  write(offset: number, bytes: Uint8Array) {
    this.calls.push('write');
    this.bytes.set(bytes, offset);
  }

  flush() {
    this.calls.push('flush');
  }
}
