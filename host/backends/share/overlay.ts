import { FileError } from '../../../devices/ninep/errors.js';
import {
  type FileStatus,
  isFolder,
  type OpenFile,
  type OpenOptions,
  type SharedFolder,
  type Space,
} from '../../../devices/ninep/folder.js';
import { WriteLog } from '../write-log.js';

const REGULAR_FILE = 0o100000;
const FOLDER = 0o040000;
const SYMLINK = 0o120000;
const PERMISSIONS = 0o7777;
const FIRST_OWN_ID = 1n << 63n;

/** A file, folder or link, with the guest's changes applied. */
interface Inode {
  status: FileStatus;
  /** The file's path in the underlying folder. It is absent for a file that the guest has created. */
  origin?: string;
  /** For a folder: the names that have been looked up or changed. A removed name maps to `null`. */
  children: Map<string, Inode | null>;
  target?: string;
  writes: WriteLog;
}

function split(path: string): [string, string] {
  const slash = path.lastIndexOf('/');
  return [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)];
}

/**
 * A view of a shared folder that keeps all changes in memory. It is used only by short-lived copies of a machine
 * (host/session/machine-copy.ts), so it does not update timestamps or link counts.
 */
export class OverlayFolder implements SharedFolder {
  readonly writable: boolean;
  readonly #root: Inode;
  readonly #room = WriteLog.room();
  #nextId = FIRST_OWN_ID;

  constructor(private readonly base: SharedFolder) {
    this.writable = base.writable;
    this.#root = this.#inode(base.stat(''), '');
  }

  stat(path: string): FileStatus {
    return this.#at(path).status;
  }

  list(path: string): string[] {
    const { origin, children } = this.#at(path);
    const names = new Set([...(origin === undefined ? [] : this.base.list(origin)), ...children.keys()]);
    return [...names].filter((name) => children.get(name) !== null);
  }

  readLink(path: string): string {
    const { origin, target = '' } = this.#at(path);
    return origin === undefined ? target : this.base.readLink(origin);
  }

  space(): Space {
    return this.base.space();
  }

  open(path: string, { truncate, create }: OpenOptions): OpenFile {
    const isNew = create && (create.exclusive || !this.#find(path));
    const inode = isNew ? this.#make(path, REGULAR_FILE | create.mode) : this.#at(path);
    const { status, origin, writes } = inode;
    const file = origin === undefined ? undefined : this.base.open(origin, { read: true, write: false });
    const resize = (size: number): void => {
      writes.truncate(Math.min(size, Number(status.size)));
      status.size = BigInt(size);
    };
    if (truncate) resize(0);
    return {
      read(offset, into) {
        const part = into.subarray(0, Math.max(0, Number(status.size) - offset)).fill(0);
        file?.read(offset, part);
        writes.applyTo(offset, part);
        return part.length;
      },
      write(offset, bytes) {
        if (!writes.add(offset, bytes)) throw new FileError('ENOSPC');
        status.size = BigInt(Math.max(Number(status.size), offset + bytes.length));
        return bytes.length;
      },
      stat: () => status,
      truncate: resize,
      setMode: (mode) => setPermissions(status, mode),
      setTimes() {},
      sync() {},
      close: () => file?.close(),
    };
  }

  makeFolder(path: string, mode: number): void {
    this.#make(path, FOLDER | mode);
  }

  makeSymlink(path: string, target: string): void {
    this.#make(path, SYMLINK | 0o777).target = target;
  }

  makeLink(path: string, existing: string): void {
    if (this.#find(path)) throw new FileError('EEXIST');
    this.#set(path, this.#at(existing));
  }

  rename(from: string, to: string): void {
    if (from === to) return;
    this.#set(to, this.#at(from));
    this.#set(from, null);
  }

  removeFile(path: string): void {
    if (isFolder(this.stat(path))) throw new FileError('EISDIR');
    this.#set(path, null);
  }

  removeFolder(path: string): void {
    if (this.list(path).length > 0) throw new FileError('ENOTEMPTY');
    this.#set(path, null);
  }

  setMode(path: string, mode: number): void {
    setPermissions(this.stat(path), mode);
  }

  setTimes(): void {}

  #inode(status: FileStatus, origin?: string): Inode {
    return { status: { ...status }, origin, children: new Map(), writes: new WriteLog(this.#room) };
  }

  #find(path: string): Inode | undefined {
    if (path === '') return this.#root;
    const [folder, name] = split(path);
    const { origin, children } = this.#at(folder);
    if (children.has(name) || origin === undefined) return children.get(name) ?? undefined;
    const own = origin === '' ? name : `${origin}/${name}`;
    try {
      return children.set(name, this.#inode(this.base.stat(own), own)).get(name) ?? undefined;
    } catch (error) {
      if ((error as FileError).code === 'ENOENT') return undefined;
      throw error;
    }
  }

  #at(path: string): Inode {
    const inode = this.#find(path);
    if (!inode) throw new FileError('ENOENT');
    return inode;
  }

  #set(path: string, inode: Inode | null): void {
    const [folder, name] = split(path);
    this.#at(folder).children.set(name, inode);
  }

  #make(path: string, mode: number): Inode {
    if (this.#find(path)) throw new FileError('EEXIST');
    const inode = this.#inode({ ...this.#root.status, id: this.#nextId++, mode, links: 1n, size: 0n });
    this.#set(path, inode);
    return inode;
  }
}

function setPermissions(status: FileStatus, mode: number): void {
  status.mode = (status.mode & ~PERMISSIONS) | (mode & PERMISSIONS);
}
