/**
 * What the UEFI file protocol needs of a volume. There are two implementations: `Volume`, for the host folder that
 * `--esp` names, and `FatVolume`, for a volume on a drive.
 */
import { Refusal } from '../status.js';

export const FileAttribute = { readOnly: 1, directory: 0x10, archive: 0x20, all: 0x37 } as const;

/** The id of the root folder. */
export const ROOT = 0;
const MAX_NAME_LENGTH = 255;
const MAX_PATH_LENGTH = 1024;

export interface FileTime {
  year: number;
  month: number;
  day: number;
  hour?: number;
  minute?: number;
  second?: number;
}

export interface FileEntry {
  /** An open file keeps this id to find its entry again. */
  id: number | string;
  parent: number | string;
  name: string;
  attributes: number;
  size: number;
  modified?: FileTime;
}

export function isDirectory(entry: FileEntry): boolean {
  return (entry.attributes & FileAttribute.directory) !== 0;
}

export function isLegalName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && /^[^\p{Cc}"*/:<>?\\|]+$/u.test(name) && name !== '.' && name !== '..';
}

/** On failure, the methods throw a `Refusal`, which carries the EFI status for the guest. */
export abstract class FileSystem<Entry extends FileEntry = FileEntry> {
  abstract readonly label: string;
  abstract readonly readOnly: boolean;
  abstract readonly usedBytes: number;
  abstract readonly freeBytes: number;
  abstract readonly largestFile: number;

  /** Finds an entry by its id. Throws if the file has been deleted through another handle. */
  abstract node(id: Entry['id']): Entry;
  abstract children(directory: Entry): Entry[];
  abstract create(from: Entry, path: string, attributes: number): Entry;
  /** Deletes an entry. Returns false, and deletes nothing, for the root or a folder that is not empty. */
  abstract remove(entry: Entry): boolean;
  /** Returns the entry under its new name. */
  abstract rename(entry: Entry, path: string): Entry;
  abstract setAttributes(entry: Entry, attributes: number): void;
  /** Reads `length` bytes, or fewer if the file ends first. */
  abstract read(file: Entry, position: number, length: number): Uint8Array;
  /** `position` is at most the file's size. */
  abstract write(file: Entry, position: number, bytes: Uint8Array): void;
  /** When a file grows, the new bytes are zero. */
  abstract resize(file: Entry, size: number): void;

  /** Looks up a path. A relative path starts at `from`, or at its folder if `from` is a file. The root has no `..`. */
  find(from: Entry, path: string): Entry | undefined {
    if (path.length > MAX_PATH_LENGTH) throw new Refusal('INVALID_PARAMETER');
    let entry: Entry | undefined = this.node(path.startsWith('\\') ? ROOT : isDirectory(from) ? from.id : from.parent);
    for (const name of path.split('\\')) {
      if (name === '') continue;
      if (!entry || !isDirectory(entry)) return undefined;
      if (name === '..') entry = entry.id === ROOT ? undefined : this.node(entry.parent);
      else if (name !== '.') entry = this.child(entry, name);
    }
    return entry;
  }

  /** Finds a folder's child by name, ignoring letter case. */
  protected child(directory: Entry, name: string): Entry | undefined {
    const wanted = name.toUpperCase();
    return this.children(directory).find((child) => child.name.toUpperCase() === wanted);
  }

  /** The folder and the name that a new entry with this path would have. */
  protected place(from: Entry, path: string): { parent: Entry; name: string } {
    const cut = path.lastIndexOf('\\') + 1;
    const [parent, name] = [this.find(from, path.slice(0, cut)), path.slice(cut)];
    if (!parent || !isDirectory(parent) || name === '..') throw new Refusal('NOT_FOUND');
    if (!isLegalName(name)) throw new Refusal('INVALID_PARAMETER');
    return { parent, name };
  }

  /**
   * Like `place`, for an entry that is being renamed. Throws if it would replace another entry, or move into itself.
   */
  protected newPlace(entry: Entry, path: string): { parent: Entry; name: string } {
    const { parent, name } = this.place(this.node(entry.parent), path);
    if ((this.child(parent, name) ?? entry).id !== entry.id) throw new Refusal('ACCESS_DENIED');
    for (let above = parent; ; above = this.node(above.parent)) {
      if (above.id === entry.id) throw new Refusal('ACCESS_DENIED');
      if (above.id === ROOT) return { parent, name };
    }
  }
}
