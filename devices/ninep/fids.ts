import { FileError } from './errors.js';
import type { OpenFile, OpenOptions, SharedFolder } from './folder.js';

/** What a guest may make the host hold: open files, and bytes of fids and of the listings being read. */
export const MAX_OPEN_FILES = 900;
const MAX_BYTES = 64 * 2 ** 20;
const BYTES_PER_FID = 256;
const BYTES_PER_NAME = 32;

/** The guest's handle on a file. */
export type Fid = {
  number: number;
  path: string;
  /** How a regular file was opened. */
  access: { read: boolean; write: boolean } | null;
  /** A folder's names as they were when reading began, so that places in it hold while files come and go. */
  listing: string[] | null;
};

function costOf({ path, listing }: Fid): number {
  return (listing ?? []).reduce((sum, name) => sum + BYTES_PER_NAME + name.length, BYTES_PER_FID + path.length);
}

export class FidTable {
  readonly #fids = new Map<number, Fid>();
  readonly #files = new Map<number, OpenFile>();
  #bytes = 0;

  constructor(private readonly folder: SharedFolder) {}

  get size(): number {
    return this.#fids.size;
  }

  get(number: number): Readonly<Fid> {
    const fid = this.#fids.get(number);
    if (!fid) throw new FileError('EBADF');
    return fid;
  }

  add(number: number, path: string): void {
    if (this.#fids.has(number)) throw new FileError('EBADF');
    this.#put({ number, path, access: null, listing: null });
  }

  update(fid: Fid, changes: Partial<Fid>): void {
    this.#put({ ...fid, ...changes });
  }

  remove(fid: Fid): void {
    const file = this.#files.get(fid.number);
    this.#bytes -= costOf(fid);
    this.#fids.delete(fid.number);
    this.#files.delete(fid.number);
    file?.close();
  }

  /** Makes `fid` stand for the file at `path`, opened. */
  open(fid: Fid, path: string, options: OpenOptions): OpenFile {
    if (fid.access) throw new FileError('EBADF');
    this.update(fid, { path, access: { read: options.read, write: options.write } });
    try {
      return this.#openFile(fid.number, path, options);
    } catch (error) {
      this.#put(fid);
      throw error;
    }
  }

  /** After `load`, a file is opened again at its first use. */
  fileOf({ number, path, access }: Fid): OpenFile {
    if (!access) throw new FileError('EBADF');
    return this.#files.get(number) ?? this.#openFile(number, path, access);
  }

  /** Renames a file or a folder. Fids follow their files, and their longer paths count towards the limit. */
  rename(from: string, to: string): void {
    const inside = `${from}/`;
    const moved = [...this.#fids.values()].filter(({ path }) => path === from || path.startsWith(inside));
    const growth = moved.length * (to.length - from.length);
    this.#checkRoom(growth);
    this.folder.rename(from, to);
    this.#bytes += growth;
    for (const fid of moved) fid.path = to + fid.path.slice(from.length);
  }

  save(): Fid[] {
    return structuredClone([...this.#fids.values()]);
  }

  load(fids: Fid[]): void {
    for (const fid of this.#fids.values()) {
      try {
        this.remove(fid);
      } catch {
        // The file is closed all the same, and no request is left to report the failure to.
      }
    }
    for (const fid of structuredClone(fids)) {
      this.#fids.set(fid.number, fid);
      this.#bytes += costOf(fid);
    }
  }

  #openFile(number: number, path: string, options: OpenOptions): OpenFile {
    if (this.#files.size >= MAX_OPEN_FILES) throw new FileError('ENFILE');
    const file = this.folder.open(path, options);
    this.#files.set(number, file);
    return file;
  }

  #checkRoom(growth: number): void {
    if (growth > 0 && this.#bytes + growth > MAX_BYTES) throw new FileError('ENOMEM');
  }

  #put(fid: Fid): void {
    const old = this.#fids.get(fid.number);
    const growth = costOf(fid) - (old ? costOf(old) : 0);
    this.#checkRoom(growth);
    this.#bytes += growth;
    this.#fids.set(fid.number, fid);
  }
}
