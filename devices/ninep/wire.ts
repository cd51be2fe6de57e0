import { FileError } from './errors.js';
import { type FileStatus, isFolder, isSymlink } from './folder.js';

/** Each message starts with its size, its type and its tag. */
export const HEADER_SIZE = 7;
export const QID_SIZE = 13;
const QID_FOLDER = 0x80;
const QID_SYMLINK = 0x02;
const NANOSECONDS = 1_000_000_000n;

/** Reads a message's fields in order. Reading past its end throws EPROTO. */
export class Reader {
  readonly #view: DataView;
  #position = 0;

  constructor(private readonly message: Uint8Array) {
    this.#view = new DataView(message.buffer, message.byteOffset, message.length);
  }

  u8(): number {
    return this.#view.getUint8(this.#take(1));
  }

  u16(): number {
    return this.#view.getUint16(this.#take(2), true);
  }

  u32(): number {
    return this.#view.getUint32(this.#take(4), true);
  }

  u64(): bigint {
    return this.#view.getBigUint64(this.#take(8), true);
  }

  /** A size or an offset in a file. */
  offset(): number {
    const value = Number(this.u64());
    if (value > 2 ** 52) throw new FileError('EFBIG');
    return value;
  }

  time(): bigint {
    return BigInt.asIntN(64, this.u64()) * NANOSECONDS + this.u64();
  }

  bytes(length: number): Uint8Array {
    return this.message.subarray(this.#take(length), this.#position);
  }

  string(): string {
    return Reflect.apply(String.fromCharCode, undefined, this.bytes(this.u16()));
  }

  #take(length: number): number {
    if (this.#position + length > this.message.length) throw new FileError('EPROTO');
    this.#position += length;
    return this.#position - length;
  }
}

/** Builds a reply in a buffer. Writing past its end throws EMSGSIZE. */
export class Writer {
  readonly #view: DataView;
  #position = HEADER_SIZE;

  constructor(private readonly buffer: Uint8Array) {
    this.#view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }

  get room(): number {
    return this.buffer.length - this.#position;
  }

  u8(value: number): this {
    this.#view.setUint8(this.#take(1), value);
    return this;
  }

  u16(value: number): this {
    this.#view.setUint16(this.#take(2), value, true);
    return this;
  }

  u32(value: number): this {
    this.#view.setUint32(this.#take(4), value, true);
    return this;
  }

  u64(value: bigint): this {
    this.#view.setBigUint64(this.#take(8), value, true);
    return this;
  }

  time(value: bigint): this {
    const fraction = ((value % NANOSECONDS) + NANOSECONDS) % NANOSECONDS;
    return this.u64((value - fraction) / NANOSECONDS).u64(fraction);
  }

  string(text: string): this {
    const start = this.u16(text.length).#take(text.length);
    for (let index = 0; index < text.length; index++) this.buffer[start + index] = text.charCodeAt(index);
    return this;
  }

  /**
   * Writes a file's qid, which is 9P's identifier for a file. Its version field is derived from the file's size and
   * modification time, and is never 0, because Linux does not cache a file with version 0.
   */
  qid(status: FileStatus): this {
    const type = isFolder(status) ? QID_FOLDER : isSymlink(status) ? QID_SYMLINK : 0;
    const version = Number(BigInt.asUintN(32, status.modified ^ status.size)) || 1;
    return this.u8(type).u32(version).u64(status.id);
  }

  /**
   * Writes a count followed by that many bytes. `fill` gets room for up to `limit` bytes, and returns how many it
   * wrote.
   */
  counted(limit: number, fill: (space: Uint8Array) => number): void {
    const countAt = this.#take(4);
    const count = fill(this.buffer.subarray(this.#position, this.#position + limit));
    this.#view.setUint32(countAt, count, true);
    this.#take(count);
  }

  /** Writes a byte count followed by the fields that `write` adds. */
  countedFields(write: () => void): void {
    const countAt = this.#take(4);
    write();
    this.#view.setUint32(countAt, this.#position - countAt - 4, true);
  }

  finish(type: number, tag: number): Uint8Array {
    this.#view.setUint32(0, this.#position, true);
    this.#view.setUint8(4, type);
    this.#view.setUint16(5, tag, true);
    return this.buffer.subarray(0, this.#position);
  }

  #take(length: number): number {
    if (length > this.room) throw new FileError('EMSGSIZE');
    this.#position += length;
    return this.#position - length;
  }
}
