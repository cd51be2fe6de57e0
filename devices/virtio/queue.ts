import { bytesOfNumber, readNumber, readUint32 } from '../../common/little-endian.js';
import { type DmaMemory, type Segment, totalLength } from '../dma.js';

export const MAX_QUEUE_SIZE = 256;
/** The limit on the total size of one request's buffers. */
export const MAX_REQUEST_BYTES = 16 * 2 ** 20;

/**
 * Data longer than this is copied through the bounce buffer (devices/dma.ts), which is faster despite the extra copy.
 */
const LONGEST_DIRECT_COPY = 2048;
const DESCRIPTOR_SIZE = 16;
const FLAG_NEXT = 1;
const FLAG_WRITE = 2;
const FLAG_INDIRECT = 4;
const AVAILABLE_NO_INTERRUPT = 1;
/** Each ring starts with its flags and its index. */
const RING_INDEX = 2;
const RING_ENTRIES = 4;

/** Thrown when the driver breaks the protocol. The device then stops until it is reset. */
export class DriverError extends Error {}

export type QueueState = {
  size: number;
  enabled: boolean;
  /** The low and high words of the addresses of the descriptors, the available ring and the used ring. */
  addressWords: number[];
  /** How many requests have been served, modulo 65,536. They complete in order. */
  served: number;
};

export function newQueue(): QueueState {
  return { size: MAX_QUEUE_SIZE, enabled: false, addressWords: [0, 0, 0, 0, 0, 0], served: 0 };
}

interface Table {
  address: number;
  entries: number;
  indirect: boolean;
  /** The table's bytes, if it is an indirect table that is small enough to read all at once. */
  copy: Uint8Array | undefined;
}

/**
 * A validated chain of descriptors, seen as two byte streams: the driver's input, and the space for the device's
 * output.
 */
export class Request {
  readonly inputLength: number;
  readonly outputLength: number;
  /** How many bytes of output have been produced: the highest end offset of any `write` or `scatter`. */
  written = 0;

  constructor(
    private readonly memory: DmaMemory,
    readonly head: number,
    private readonly readable: Segment[],
    private readonly writable: Segment[],
  ) {
    this.inputLength = totalLength(readable);
    this.outputLength = totalLength(writable);
  }

  /** See `BulkMemory` in devices/dma.ts. `read` and `write` also use this buffer, and may overwrite its content. */
  get bounceBuffer(): Uint8Array {
    return this.memory.bounceBuffer;
  }

  /** A copy of the input, or of its first bytes. */
  read(length = this.inputLength): Uint8Array {
    const first = this.readable[0];
    if (first && first.length >= length && length <= LONGEST_DIRECT_COPY)
      return this.memory.read(first.address, length);
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length; done += this.bounceBuffer.length) {
      bytes.set(this.gather(done, Math.min(length - done, this.bounceBuffer.length)), done);
    }
    return bytes;
  }

  /** Copies a part of the input to the start of the bounce buffer, and returns a view of it there. */
  gather(offset: number, length: number): Uint8Array {
    this.memory.gather(this.readable, offset, 0, length);
    return this.bounceBuffer.subarray(0, length);
  }

  /** Like `write`, but takes the bytes from a range of the bounce buffer. */
  scatter(offset: number, start: number, end: number): void {
    this.memory.scatter(this.writable, offset, start, end);
    const last = Math.min(offset + end - start, this.outputLength);
    if (last > offset) this.written = Math.max(this.written, last);
  }

  /** Writes `bytes` at `offset` in the output. Bytes beyond the end of the output space are dropped. */
  write(offset: number, bytes: Uint8Array): void {
    if (bytes.length <= LONGEST_DIRECT_COPY || bytes.length + 8 > this.bounceBuffer.length) {
      this.#writeDirectly(offset, bytes);
      return;
    }
    // The bounce buffer is in shared memory. V8 copies into shared memory byte by byte, which is slow, unless the
    // source and the destination have the same alignment. So the data starts at the same offset modulo 8 as in its
    // source.
    const start = bytes.byteOffset % 8;
    this.bounceBuffer.set(bytes, start);
    this.scatter(offset, start, start + bytes.length);
  }

  #writeDirectly(offset: number, bytes: Uint8Array): void {
    let start = 0;
    for (let index = 0; index < this.writable.length && start < offset + bytes.length; index++) {
      const { address, length } = this.writable[index];
      const from = Math.max(start, offset);
      const to = Math.min(start + length, offset + bytes.length);
      if (from < to) {
        const part = to - from === bytes.length ? bytes : bytes.subarray(from - offset, to - offset);
        this.memory.write(address + from - start, part);
        this.written = Math.max(this.written, to);
      }
      start += length;
    }
  }
}

/**
 * The device's side of a split virtqueue. Nothing in guest memory is trusted: invalid content throws a `DriverError`.
 */
export class SplitQueue {
  readonly #descriptors: number;
  readonly #available: number;
  readonly #used: number;

  constructor(
    private readonly memory: DmaMemory,
    private readonly state: QueueState,
  ) {
    const address = (index: number): number => state.addressWords[index] + state.addressWords[index + 1] * 2 ** 32;
    this.#descriptors = address(0);
    this.#available = address(2);
    this.#used = address(4);
  }

  get hasRequest(): boolean {
    const waiting = (this.#readWord(this.#available + RING_INDEX) - this.state.served) & 0xffff;
    if (waiting > this.state.size) throw new DriverError('more requests are available than the queue holds');
    return waiting > 0;
  }

  get wantsInterrupt(): boolean {
    return !(this.#readWord(this.#available) & AVAILABLE_NO_INTERRUPT);
  }

  /** The oldest request that is not complete. */
  peek(): Request {
    const { size, served } = this.state;
    const head = this.#readWord(this.#available + RING_ENTRIES + 2 * (served % size));
    const readable: Segment[] = [];
    const writable: Segment[] = [];
    let table: Table = { address: this.#descriptors, entries: size, indirect: false, copy: undefined };
    for (let index = head, bytes = 0; ; ) {
      if (index >= table.entries) throw new DriverError('a descriptor lies outside its table');
      const descriptors = table.copy ?? this.#read(table.address + index * DESCRIPTOR_SIZE, DESCRIPTOR_SIZE);
      const at = table.copy ? index * DESCRIPTOR_SIZE : 0;
      const address = readUint32(descriptors, at) + readUint32(descriptors, at + 4) * 2 ** 32;
      const length = readUint32(descriptors, at + 8);
      const flags = descriptors[at + 12];
      if (flags & FLAG_INDIRECT) {
        if (table.indirect || length % DESCRIPTOR_SIZE) throw new DriverError('an indirect table is malformed');
        const isShort = length <= MAX_QUEUE_SIZE * DESCRIPTOR_SIZE;
        const copy = isShort && this.memory.contains(address, length) ? this.memory.read(address, length) : undefined;
        table = { address, entries: length / DESCRIPTOR_SIZE, indirect: true, copy };
        index = 0;
        continue;
      }
      bytes += length;
      if (bytes > MAX_REQUEST_BYTES) throw new DriverError('a request is too large');
      if (readable.length + writable.length === MAX_QUEUE_SIZE) throw new DriverError('a chain loops or is too long');
      if (!(flags & FLAG_WRITE) && writable.length > 0)
        throw new DriverError('a readable buffer follows a writable one');
      this.#check(address, length);
      (flags & FLAG_WRITE ? writable : readable).push({ address, length });
      if (!(flags & FLAG_NEXT)) return new Request(this.memory, head, readable, writable);
      index = descriptors[at + 14] | (descriptors[at + 15] << 8);
    }
  }

  complete({ head, written }: Request): void {
    const { state } = this;
    const entry = this.#used + RING_ENTRIES + 8 * (state.served % state.size);
    this.#write(entry, 4, head);
    this.#write(entry + 4, 4, written);
    state.served = (state.served + 1) & 0xffff;
    this.#write(this.#used + RING_INDEX, 2, state.served);
  }

  #check(address: number, length: number): void {
    if (!this.memory.contains(address, length)) throw new DriverError('a ring or a buffer lies outside RAM');
  }

  #read(address: number, length: number): Uint8Array {
    this.#check(address, length);
    return this.memory.read(address, length);
  }

  #readWord(address: number): number {
    return readNumber(this.#read(address, 2), 0, 2);
  }

  #write(address: number, size: number, value: number): void {
    this.#check(address, size);
    this.memory.write(address, bytesOfNumber(value, size));
  }
}
