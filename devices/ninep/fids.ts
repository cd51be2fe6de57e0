import { FileError } from './errors.js';
import type { OpenFile, OpenOptions, SharedFolder } from './folder.js';
import { type Access, OpenFiles } from './open-files.js';

/** The most memory that a guest may make the host use for fids and for the folder listings that it is reading. */
const MAX_BYTES = 64 * 2 ** 20;
const BYTES_PER_FID = 256;
const BYTES_PER_NAME = 32;

/** The guest's handle on a file. */
export type Fid = {
  number: number;
  path: string;
  /**
   * The identity (`FileStatus.id`) of the file that `path` named when the fid was made. The path may name another file
   * by now.
   */
  id: string;
  /** Set in a snapshot for an open file that had been unlinked or replaced, and so cannot be reopened by its path. */
  lost?: boolean;
  /** The access mode with which this fid opened a regular file, or null if it has not opened one. */
  access: Access | null;
  /**
   * A folder's entries as they were when reading began, so that offsets stay valid while files are added and removed.
   */
  listing: string[] | null;
};

function costOf({ path, listing }: Fid): number {
  return (listing ?? []).reduce((sum, name) => sum + BYTES_PER_NAME + name.length, BYTES_PER_FID + path.length);
}

/** The guest's fids. As long as a file is open, its fids keep referring to it even if it is renamed or unlinked. */
export class FidTable {
  readonly #fids = new Map<number, Fid>();
  readonly #files = new OpenFiles();
  #bytes = 0;
  #needsReopening = false;

  constructor(private readonly folder: SharedFolder) {}

  get size(): number {
    return this.#fids.size;
  }

  get(number: number): Readonly<Fid> {
    if (this.#needsReopening) this.#reopenAll();
    const fid = this.#fids.get(number);
    if (!fid) throw new FileError('EBADF');
    return fid;
  }

  add(number: number, path: string, id: string): void {
    if (this.#fids.has(number)) throw new FileError('EBADF');
    this.#put({ number, path, id, access: null, listing: null });
  }

  update(fid: Fid, changes: Partial<Fid>): void {
    this.#put({ ...fid, ...changes });
  }

  remove(fid: Fid): void {
    this.#bytes -= costOf(fid);
    this.#fids.delete(fid.number);
    this.#files.close(fid.number);
  }

  /** Opens the file at `path`, and binds `fid` to it. */
  open(fid: Fid, path: string, options: OpenOptions): OpenFile {
    if (fid.access) throw new FileError('EBADF');
    const access = { read: options.read, write: options.write };
    this.#checkRoom(path.length - fid.path.length);
    if (!options.create && this.#hasLostName(fid)) return this.#openNameless(fid, access, options.truncate);
    const { file, id } = this.#files.open(fid.number, access, () => this.folder.open(path, options));
    this.update(fid, { path, id, access });
    return file;
  }

  /** The file that was opened through this fid. */
  fileOf({ number, path, id, access, lost }: Fid): OpenFile {
    if (!access) throw new FileError('EBADF');
    if (lost) throw new FileError('ESTALE');
    return (this.#files.of(number) ?? this.#files.open(number, access, () => this.folder.open(path, access), id)).file;
  }

  /**
   * Returns an open handle on the fid's file that allows the `wanted` access, if there is one. The handle may belong to
   * another fid: Linux asks for the attributes of an open file through a second fid, which is not open itself.
   */
  openFileOf(fid: Fid, wanted: Partial<Access> = {}): OpenFile | undefined {
    if (fid.access && (fid.access.write || !wanted.write)) return this.fileOf(fid);
    return this.#files.find(fid.id, wanted)?.file;
  }

  /**
   * Renames a file or a folder. The paths of the affected fids are updated, and any growth of those paths counts
   * towards `MAX_BYTES`.
   */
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
    return [...this.#fids.values()].map((fid) =>
      structuredClone(this.#hasLostName(fid) ? { ...fid, lost: true } : fid),
    );
  }

  load(fids: Fid[]): void {
    for (const fid of this.#fids.values()) {
      try {
        this.remove(fid);
      } catch {
        // A failure to close the file is ignored. The fid has been removed anyway, and there is no request to report
        // the failure to.
      }
    }
    for (const fid of structuredClone(fids)) {
      // Older snapshots do not store `id`.
      this.#fids.set(fid.number, { ...fid, id: fid.id ?? '' });
      this.#bytes += costOf(fid);
    }
    this.#needsReopening = fids.length > 0;
  }

  /** Reopens the open files after `load`, before the first request can rename or unlink one of them. */
  #reopenAll(): void {
    this.#needsReopening = false;
    for (const fid of this.#fids.values()) {
      try {
        if (fid.access) this.fileOf(fid);
      } catch {
        // The error is not lost: the guest's next use of this fid tries to open the file again, and fails there.
      }
    }
  }

  /** Whether the fid's file is open but has been unlinked or replaced, so that the fid's path no longer leads to it. */
  #hasLostName({ id, path }: Fid): boolean {
    const file = this.#files.find(id)?.file;
    if (!file) return false;
    try {
      return this.folder.stat(path).id !== file.stat().id;
    } catch {
      return true;
    }
  }

  /**
   * Opens an unlinked file, as a guest can through /proc/self/fd. The host cannot open it by path, so the fid shares an
   * existing handle.
   */
  #openNameless(fid: Fid, access: Access, truncate = false): OpenFile {
    const handle = this.#files.find(fid.id, access);
    if (!handle) throw new FileError('EACCES');
    if (truncate) handle.file.truncate(0);
    this.update(fid, { access });
    return this.#files.share(fid.number, handle).file;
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
