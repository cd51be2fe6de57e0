import { createHash } from 'node:crypto';
import { closeSync, constants, fdatasyncSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { InputError } from '../../../common/input-error.js';
import { type DiskImage, SECTOR_SIZE } from '../../../devices/storage/disk.js';
import { describeContainer } from './formats.js';
import { type ImageLock, lockImage } from './lock.js';

const MIB = 2 ** 20;
/** Up to this size, a fingerprint covers every byte. */
const FULLY_HASHED = 256 * MIB;

/** A raw image in a file, read on demand. A last sector that the file does not fill ends in zeros. */
export class FileDisk implements DiskImage {
  readonly size: number;
  #descriptor: number;

  constructor(
    readonly name: string,
    descriptor: number,
    readonly writeThrough: boolean,
    private readonly lock?: ImageLock,
  ) {
    this.#descriptor = descriptor;
    this.size = Math.ceil(fstatSync(descriptor).size / SECTOR_SIZE) * SECTOR_SIZE;
  }

  read(offset: number, into: Uint8Array): void {
    for (let done = 0; done < into.length; ) {
      const count = readSync(this.#descriptor, into, done, into.length - done, offset + done);
      if (count === 0) into.fill(0, done);
      done += count || into.length;
    }
  }

  write(offset: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      done += writeSync(this.#descriptor, bytes, done, bytes.length - done, offset + done);
    }
  }

  flush(): void {
    fdatasyncSync(this.#descriptor);
  }

  /**
   * Changes when the image does. A small image is hashed whole, so a copy of it matches. A large one is known by its
   * size, its first MiB and its time of modification.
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
    this.lock?.release();
    this.#descriptor = -1;
  }
}

/** Opens the image behind `--disk` or `--disk-rw`, or throws an `InputError`. */
export function openDisk(path: string, { writeThrough = false } = {}): FileDisk {
  const descriptor = openImage(path, writeThrough);
  let lock: ImageLock | undefined;
  try {
    const status = fstatSync(descriptor);
    if (status.isDirectory()) throw folderError(path);
    if (!status.isFile()) throw new InputError(`${path} is not a regular file, and a disk must be a raw image in one.`);
    if (status.size === 0) throw new InputError(`${path} is empty. Give it a size first, as with truncate -s 1G.`);
    lock = lockImage(path, descriptor, writeThrough);
    const disk = new FileDisk(path, descriptor, writeThrough, lock);
    const firstSector = new Uint8Array(SECTOR_SIZE);
    disk.read(0, firstSector);
    const container = describeContainer(path, firstSector);
    if (container) throw new InputError(container);
    return disk;
  } catch (error) {
    closeSync(descriptor);
    lock?.release();
    throw error;
  }
}

function openImage(path: string, writeThrough: boolean): number {
  try {
    // Without O_NONBLOCK, opening a FIFO would wait for ever.
    return openSync(path, (writeThrough ? constants.O_RDWR : constants.O_RDONLY) | constants.O_NONBLOCK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EISDIR') throw folderError(path);
    if (code === 'ENOENT') throw new InputError(`${path} does not exist, and the guest needs it as a disk.`);
    if (!writeThrough) throw new InputError(`${path} cannot be read (${code}).`);
    throw new InputError(`${path} cannot be opened for writing (${code}). With --disk, writes stay in memory.`);
  }
}

function folderError(path: string): InputError {
  return new InputError(`${path} is a folder, and a disk is a raw image. Try --share.`);
}
