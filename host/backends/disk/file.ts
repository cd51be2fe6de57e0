import { createHash } from 'node:crypto';
import { closeSync, constants, fdatasyncSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { InputError } from '../../../common/input-error.js';
import { MIB } from '../../../common/numbers.js';
import { type ImageLock, lockImage } from './lock.js';

/** Up to this file size, `fingerprint` hashes every byte. */
const FULLY_HASHED = 256 * MIB;

/** The open and locked file of a disk image, in any format. */
export class ImageFile {
  length: number;
  #descriptor: number;
  readonly #lock: ImageLock;

  /** Throws an `InputError` for a file that cannot be an image. */
  constructor(
    readonly path: string,
    readonly isWritable: boolean,
  ) {
    this.#descriptor = openImage(path, isWritable);
    try {
      const status = fstatSync(this.#descriptor);
      if (status.isDirectory()) throw folderError(path);
      if (!status.isFile()) throw new InputError(`${path} is not a regular file, and a disk must be an image in one.`);
      if (status.size === 0) throw new InputError(`${path} is empty. Give it a size first, as with truncate -s 1G.`);
      this.length = status.size;
      this.#lock = lockImage(path, this.#descriptor, isWritable);
    } catch (error) {
      closeSync(this.#descriptor);
      throw error;
    }
  }

  /** Bytes past the end of the file read as zeros. */
  read(offset: number, into: Uint8Array): void {
    let done = 0;
    while (done < into.length) {
      const count = readSync(this.#descriptor, into, done, into.length - done, offset + done);
      if (count === 0) break;
      done += count;
    }
    into.fill(0, done);
  }

  bytesAt(offset: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    this.read(offset, bytes);
    return bytes;
  }

  write(offset: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      done += writeSync(this.#descriptor, bytes, done, bytes.length - done, offset + done);
    }
    this.length = Math.max(this.length, offset + bytes.length);
  }

  flush(): void {
    fdatasyncSync(this.#descriptor);
  }

  /**
   * A hash that changes when the file changes. A small file is hashed whole, so a copy of it gets the same fingerprint.
   * For a large file, the hash covers only its size, its first MiB and its modification time.
   */
  fingerprint(): string {
    const { size, mtimeNs } = fstatSync(this.#descriptor, { bigint: true });
    const whole = size <= FULLY_HASHED;
    const hash = createHash('sha256').update(`${size} ${whole ? '' : mtimeNs} `);
    const chunk = new Uint8Array(MIB);
    for (let offset = 0; offset < (whole ? size : MIB); offset += MIB) {
      this.read(offset, chunk);
      hash.update(chunk);
    }
    return hash.digest('hex');
  }

  close(): void {
    if (this.#descriptor < 0) return;
    closeSync(this.#descriptor);
    this.#lock.release();
    this.#descriptor = -1;
  }
}

function openImage(path: string, isWritable: boolean): number {
  try {
    // Without O_NONBLOCK, opening a FIFO would wait for ever.
    return openSync(path, (isWritable ? constants.O_RDWR : constants.O_RDONLY) | constants.O_NONBLOCK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EISDIR') throw folderError(path);
    if (code === 'ENOENT') throw new InputError(`${path} does not exist, and the guest needs it as a disk.`);
    if (!isWritable) throw new InputError(`${path} cannot be read (${code}).`);
    throw new InputError(`${path} cannot be opened for writing (${code}). With --disk, writes stay in memory.`);
  }
}

function folderError(path: string): InputError {
  return new InputError(`${path} is a folder, and a disk is an image in a file. Try --share.`);
}
