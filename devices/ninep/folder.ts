/**
 * The host's side of a shared folder. Names are raw bytes, held as Latin-1 strings. A path is a list of names joined by
 * `/`, and the empty path is the shared folder itself. The server never passes a path in which a name is empty, `.` or
 * `..`.
 *
 * No method may follow a symbolic link, in any part of a path. A method that fails throws an error whose `code` is the
 * errno's name, such as `ENOENT`.
 */
export interface SharedFolder {
  /** If this is false, the server never calls a method that changes anything. */
  readonly writable: boolean;
  stat(path: string): FileStatus;
  /** The names in a folder, in any order. */
  list(path: string): string[];
  readLink(path: string): string;
  space(): Space;
  /** Only a regular file can be opened. */
  open(path: string, options: OpenOptions): OpenFile;
  makeFolder(path: string, mode: number): void;
  makeSymlink(path: string, target: string): void;
  makeLink(path: string, existing: string): void;
  rename(from: string, to: string): void;
  removeFile(path: string): void;
  removeFolder(path: string): void;
  setMode(path: string, mode: number): void;
  setTimes(path: string, times: FileTimes): void;
}

export interface OpenOptions {
  read: boolean;
  write: boolean;
  truncate?: boolean;
  create?: { mode: number; exclusive: boolean };
}

export interface OpenFile {
  /** `read` and `write` return the number of bytes that they moved. */
  read(offset: number, into: Uint8Array): number;
  write(offset: number, bytes: Uint8Array): number;
  stat(): FileStatus;
  truncate(size: number): void;
  setMode(mode: number): void;
  setTimes(times: FileTimes): void;
  sync(): void;
  close(): void;
}

/** Times are in nanoseconds since 1970. */
export interface FileStatus {
  /** Unique among the files of the share, like an inode number. */
  id: bigint;
  /** The type and the permissions, as in `st_mode`. */
  mode: number;
  links: bigint;
  /**
   * For a device file: its major and minor number, as in Linux's `st_rdev`. They name a device of the guest, not the
   * host.
   */
  device?: bigint;
  size: bigint;
  accessed: bigint;
  modified: bigint;
  changed: bigint;
}

/** A time that is omitted is left unchanged. */
export interface FileTimes {
  accessed?: bigint | 'now';
  modified?: bigint | 'now';
}

/** The size and the free space of the file system, in bytes. */
export interface Space {
  total: bigint;
  free: bigint;
}

const TYPE_MASK = 0o170000;

export function isFolder({ mode }: FileStatus): boolean {
  return (mode & TYPE_MASK) === 0o040000;
}

export function isSymlink({ mode }: FileStatus): boolean {
  return (mode & TYPE_MASK) === 0o120000;
}
