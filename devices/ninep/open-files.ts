import { FileError } from './errors.js';
import type { OpenFile } from './folder.js';

export const MAX_OPEN_FILES = 900;

export type Access = { read: boolean; write: boolean };

/** A file that is open on the host, for one or several fids. A fid is the guest's handle on a file in 9P. */
export interface Handle {
  readonly file: OpenFile;
  readonly id: string;
  readonly access: Access;
  users: number;
}

/** The files that the host holds open for the guest, indexed by fid and by the file's identity. */
export class OpenFiles {
  readonly #byFid = new Map<number, Handle>();
  readonly #byId = new Map<string, Set<Handle>>();

  of(fid: number): Handle | undefined {
    return this.#byFid.get(fid);
  }

  /** Returns any open handle on the file `id` that allows at least the given access. */
  find(id: string, { read = false, write = false }: Partial<Access> = {}): Handle | undefined {
    for (const handle of this.#byId.get(id) ?? []) {
      if ((handle.access.read || !read) && (handle.access.write || !write)) return handle;
    }
    return undefined;
  }

  /** Opens a file for `fid` by calling `openFile`. `id` is the file's identity, and defaults to what `stat` reports. */
  open(fid: number, access: Access, openFile: () => OpenFile, id?: string): Handle {
    if (this.#byFid.size >= MAX_OPEN_FILES) throw new FileError('ENFILE');
    const file = openFile();
    const handle = { file, id: id || String(file.stat().id), access, users: 0 };
    this.#byId.set(handle.id, (this.#byId.get(handle.id) ?? new Set<Handle>()).add(handle));
    return this.share(fid, handle);
  }

  share(fid: number, handle: Handle): Handle {
    handle.users++;
    this.#byFid.set(fid, handle);
    return handle;
  }

  close(fid: number): void {
    const handle = this.#byFid.get(fid);
    this.#byFid.delete(fid);
    if (!handle || --handle.users > 0) return;
    const handles = this.#byId.get(handle.id);
    handles?.delete(handle);
    if (handles?.size === 0) this.#byId.delete(handle.id);
    handle.file.close();
  }
}
