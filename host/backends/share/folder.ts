import * as fs from 'node:fs';
import { InputError } from '../../../common/input-error.js';
import { FileError } from '../../../devices/ninep/errors.js';
import type {
  FileStatus,
  FileTimes,
  OpenFile,
  OpenOptions,
  SharedFolder,
  Space,
} from '../../../devices/ninep/folder.js';
import { bytesOf, Confinement } from './confinement.js';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
const BIG = { bigint: true } as const;
const DEVICE_MIX = 0x9e37_79b9_7f4a_7c15n;

/** A folder on the host, shared with the guest. */
export class HostFolder implements SharedFolder {
  readonly #device: bigint;
  readonly #descriptors = new Set<number>();

  constructor(
    private readonly inside: Confinement,
    readonly writable: boolean,
  ) {
    this.#device = this.#lstat('').dev;
  }

  stat(path: string): FileStatus {
    return this.#describe(this.#lstat(path));
  }

  list(path: string): string[] {
    return this.inside.at(path, (folder) => fs.readdirSync(bytesOf(folder), 'latin1'));
  }

  readLink(path: string): string {
    return this.inside.entry(path, (link) => fs.readlinkSync(link, 'latin1'));
  }

  /**
   * The total and free space. A read-only share reports zeros, because the host's free space would differ between runs.
   */
  space(): Space {
    if (!this.writable) return { total: 0n, free: 0n };
    const { bsize, blocks, bavail } = this.inside.at('', (root) => fs.statfsSync(bytesOf(root), BIG));
    return { total: blocks * bsize, free: bavail * bsize };
  }

  open(path: string, { read, write, truncate, create }: OpenOptions): OpenFile {
    let flags = (write ? (read ? O_RDWR : O_WRONLY) : O_RDONLY) | (truncate ? O_TRUNC : 0) | O_NOFOLLOW | O_NONBLOCK;
    if (create) flags |= O_CREAT | (create.exclusive ? O_EXCL : 0);
    const descriptor = this.inside.entry(path, (file) => {
      // Check the file's type before opening it, because merely opening a device or a FIFO can have side effects.
      const existing = fs.lstatSync(file, { throwIfNoEntry: false });
      if (existing && !existing.isFile()) throw new FileError(refusal(existing, create?.exclusive));
      return fs.openSync(file, flags, create?.mode);
    });
    if (!fs.fstatSync(descriptor).isFile()) {
      fs.closeSync(descriptor);
      throw new FileError('EACCES');
    }
    return this.#openFile(descriptor);
  }

  makeFolder(path: string, mode: number): void {
    this.inside.entry(path, (folder) => fs.mkdirSync(folder, mode));
  }

  makeSymlink(path: string, target: string): void {
    this.inside.entry(path, (link) => fs.symlinkSync(bytesOf(target), link));
  }

  /**
   * Makes a hard link, but only to a regular file. On some systems `link` would follow a symbolic link out of the
   * share.
   */
  makeLink(path: string, existing: string): void {
    this.inside.entry(existing, (file) => {
      if (!fs.lstatSync(file).isFile()) throw new FileError('EPERM');
      this.inside.entry(path, (link) => fs.linkSync(file, link));
    });
  }

  rename(from: string, to: string): void {
    this.inside.entry(from, (source) => this.inside.entry(to, (target) => fs.renameSync(source, target)));
  }

  removeFile(path: string): void {
    this.inside.entry(path, (file) => fs.unlinkSync(file));
  }

  removeFolder(path: string): void {
    this.inside.entry(path, (folder) => fs.rmdirSync(folder));
  }

  setMode(path: string, mode: number): void {
    this.inside.at(path, (file) => fs.chmodSync(bytesOf(file), mode));
  }

  setTimes(path: string, times: FileTimes): void {
    this.inside.entry(path, (file) => fs.lutimesSync(file, ...timeArguments(times, fs.lstatSync(file, BIG))));
  }

  /** Closes the files that the guest left open. */
  close(): void {
    for (const descriptor of this.#descriptors) fs.closeSync(descriptor);
    this.#descriptors.clear();
  }

  #lstat(path: string): fs.BigIntStats {
    return this.inside.entry(path, (file) => fs.lstatSync(file, BIG));
  }

  /**
   * Converts the host's file status to the guest's. Reading a file can change its access time, and the next run would
   * then see a different time. So a read-only share reports the modification time as the access time.
   */
  #describe({ dev, rdev, ino, mode, nlink, size, atimeNs, mtimeNs, ctimeNs }: fs.BigIntStats): FileStatus {
    return {
      id: BigInt.asUintN(64, ino ^ ((dev - this.#device) * DEVICE_MIX)),
      // Windows has no execute permission bit, so we set it on every file. Otherwise the guest could run nothing.
      mode: Number(mode) | (process.platform === 'win32' ? 0o111 : 0),
      links: nlink,
      device: process.platform === 'linux' ? rdev : 0n,
      size,
      accessed: this.writable ? atimeNs : mtimeNs,
      modified: mtimeNs,
      changed: ctimeNs,
    };
  }

  #openFile(descriptor: number): OpenFile {
    this.#descriptors.add(descriptor);
    return {
      read: (offset, into) => fs.readSync(descriptor, into, 0, into.length, offset),
      write: (offset, bytes) => fs.writeSync(descriptor, bytes, 0, bytes.length, offset),
      stat: () => this.#describe(fs.fstatSync(descriptor, BIG)),
      truncate: (size) => fs.ftruncateSync(descriptor, size),
      setMode: (mode) => fs.fchmodSync(descriptor, mode),
      setTimes: (times) => fs.futimesSync(descriptor, ...timeArguments(times, fs.fstatSync(descriptor, BIG))),
      sync: () => fs.fsyncSync(descriptor),
      close: () => {
        if (this.#descriptors.delete(descriptor)) fs.closeSync(descriptor);
      },
    };
  }
}

/**
 * The arguments for `utimes`, as strings of seconds. Strings are needed for times before 1970, which are negative: Node
 * replaces a negative number with the current time, but accepts the same value as a string.
 */
function timeArguments({ accessed, modified }: FileTimes, { atimeNs, mtimeNs }: fs.BigIntStats): [string, string] {
  const seconds = (time: bigint | 'now'): string => String(time === 'now' ? Date.now() / 1e3 : Number(time) / 1e9);
  return [seconds(accessed ?? atimeNs), seconds(modified ?? mtimeNs)];
}

function refusal(existing: fs.Stats, exclusive = false): FileError['code'] {
  if (exclusive) return 'EEXIST';
  if (existing.isDirectory()) return 'EISDIR';
  return existing.isSymbolicLink() ? 'ELOOP' : 'EACCES';
}

/** Opens the folder behind `--share` or `--share-rw`, or throws an `InputError`. */
export function openShare(path: string, { writable = false } = {}): HostFolder {
  try {
    if (!fs.statSync(path).isDirectory())
      throw new InputError(`${path} is a file, and a share is a folder. Try --disk.`);
    fs.accessSync(path, fs.constants.R_OK | fs.constants.X_OK);
    return new HostFolder(new Confinement(path), writable);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    throw new InputError(
      `${path} ${code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`}, so it cannot be shared.`,
    );
  }
}
