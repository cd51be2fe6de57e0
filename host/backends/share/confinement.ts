import { closeSync, existsSync, openSync, readlinkSync, realpathSync } from 'node:fs';
import { sep } from 'node:path';
import { FileError } from '../../../devices/ninep/errors.js';
import { parentOf } from '../../../devices/ninep/paths.js';

/** Linux's `open` flag that returns a handle on a file's location, without opening the file for reading or writing. */
const O_PATH = 0o10000000;
const HANDLES = '/proc/self/fd';

/**
 * Converts a path to bytes. We keep paths as Latin-1 strings, one character for each byte, so that names which are not
 * valid UTF-8 are preserved.
 */
export function bytesOf(path: string): Buffer {
  return Buffer.from(path, 'latin1');
}

/**
 * Turns the guest's paths into host paths, and refuses any that leads through a symbolic link: a path is accepted only
 * if resolving its links leaves it unchanged. On Linux the file is held open from the check until the use, so that no
 * other process, such as a second guest, can swap in a link meanwhile. Node has no `openat`, so we reach the held file
 * by its path under /proc/self/fd.
 */
export class Confinement {
  readonly #root: string;

  constructor(
    root: string,
    private readonly canHold = process.platform === 'linux' && existsSync(HANDLES),
  ) {
    this.#root = realpathSync.native(root, 'latin1');
  }

  /** Calls `use` with a host path for the file at `path`. No part of `path` may be a symbolic link. */
  at<Result>(path: string, use: (hostPath: string) => Result): Result {
    const wanted = this.#hostPath(path);
    if (!this.canHold) {
      if (orNotFound(() => realpathSync.native(bytesOf(wanted), 'latin1')) !== wanted) throw new FileError('ENOENT');
      return use(wanted);
    }
    const handle = orNotFound(() => openSync(bytesOf(wanted), O_PATH));
    try {
      const held = `${HANDLES}/${handle}`;
      if (readlinkSync(held, 'latin1') !== wanted) throw new FileError('ENOENT');
      return use(held);
    } finally {
      closeSync(handle);
    }
  }

  /**
   * Like `at`, but the last component of `path` need not exist and may be a link, in which case `use` must not follow
   * it.
   */
  entry<Result>(path: string, use: (hostPath: Buffer) => Result): Result {
    const name = path.slice(path.lastIndexOf('/') + 1);
    // On Windows, a backslash would separate path components, and a colon would name a drive or an NTFS stream.
    if (sep !== '/' && /[\\:]/.test(name)) throw new FileError('EINVAL');
    return this.at(parentOf(path), (parent) => use(bytesOf(`${parent}${sep}${name || '.'}`)));
  }

  #hostPath(path: string): string {
    if (path === '') return this.#root;
    return `${this.#root.endsWith(sep) ? this.#root : this.#root + sep}${path.replaceAll('/', sep)}`;
  }
}

/**
 * Reports a failed lookup as ENOENT, unless we are out of file descriptors. The lookup may have followed a link out of
 * the shared folder, and the real error would then tell the guest which files exist outside.
 */
function orNotFound<Result>(search: () => Result): Result {
  try {
    return search();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw code === 'EMFILE' || code === 'ENFILE' ? error : new FileError('ENOENT');
  }
}
