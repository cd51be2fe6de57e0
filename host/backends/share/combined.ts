import { FileError } from '../../../devices/ninep/errors.js';
import type {
  FileStatus,
  FileTimes,
  OpenFile,
  OpenOptions,
  SharedFolder,
  Space,
} from '../../../devices/ninep/folder.js';

export interface Branch {
  folder: SharedFolder;
  /** Names at the top level of `folder` that the guest sees as empty folders, whatever they really hold. */
  emptied?: string[];
}

const EMPTY_FOLDER = { mode: 0o040555, links: 2n, size: 0n, accessed: 0n, modified: 0n, changed: 0n };
/**
 * Each of the folders that `CombinedFolder` combines is a branch. The top bits of a file's id are XORed with its
 * branch's index, so that files of different branches get different ids.
 */
const BRANCH_SHIFT = 58n;
const OWN_IDS = 31n << BRANCH_SHIFT;

/**
 * Presents several shared folders, the branches, as subfolders of one root. Each branch keeps its own write permission,
 * and no file can be moved from one branch to another.
 */
export class CombinedFolder implements SharedFolder {
  readonly writable: boolean;
  readonly #branches: Map<string, Branch & { idMask: bigint }>;

  constructor(branches: Record<string, Branch>) {
    const entries = Object.entries(branches);
    this.#branches = new Map(
      entries.map(([name, each], index) => [name, { ...each, idMask: BigInt(index) << BRANCH_SHIFT }]),
    );
    this.writable = entries.some(([, { folder }]) => folder.writable);
  }

  stat(path: string): FileStatus {
    if (path === '') return { ...EMPTY_FOLDER, id: OWN_IDS };
    const { folder, inner, idMask, emptiedIndex } = this.#locate(path);
    if (emptiedIndex >= 0) return { ...EMPTY_FOLDER, id: OWN_IDS + BigInt(emptiedIndex + 1) };
    return withMask(folder.stat(inner), idMask);
  }

  list(path: string): string[] {
    if (path === '') return [...this.#branches.keys()];
    const { folder, inner, emptiedIndex } = this.#locate(path);
    return emptiedIndex >= 0 ? [] : folder.list(inner);
  }

  readLink(path: string): string {
    const { folder, inner } = this.#locate(path);
    return folder.readLink(inner);
  }

  space(): Space {
    const writable = [...this.#branches.values()].find(({ folder }) => folder.writable);
    return writable?.folder.space() ?? { total: 0n, free: 0n };
  }

  open(path: string, options: OpenOptions): OpenFile {
    if (options.write || options.truncate || options.create) this.#forChange(path);
    const { folder, inner, idMask } = this.#locate(path);
    const file = folder.open(inner, options);
    const refuse = (): never => {
      throw new FileError('EROFS');
    };
    // In a read-only branch, refuse `setMode` and `setTimes` ourselves. The host would allow them, because a file's
    // owner may change its mode and times even through a read-only descriptor.
    const changes = folder.writable ? {} : { setMode: refuse, setTimes: refuse };
    return { ...file, ...changes, stat: () => withMask(file.stat(), idMask) };
  }

  makeFolder(path: string, mode: number): void {
    this.#change(path, (folder, inner) => folder.makeFolder(inner, mode));
  }

  makeSymlink(path: string, target: string): void {
    this.#change(path, (folder, inner) => folder.makeSymlink(inner, target));
  }

  makeLink(path: string, existing: string): void {
    this.#change(path, (folder, inner) => folder.makeLink(inner, this.#inside(folder, existing)));
  }

  rename(from: string, to: string): void {
    this.#change(from, (folder, inner) => folder.rename(inner, this.#inside(folder, to)));
  }

  removeFile(path: string): void {
    this.#change(path, (folder, inner) => folder.removeFile(inner));
  }

  removeFolder(path: string): void {
    this.#change(path, (folder, inner) => folder.removeFolder(inner));
  }

  setMode(path: string, mode: number): void {
    this.#change(path, (folder, inner) => folder.setMode(inner, mode), true);
  }

  setTimes(path: string, times: FileTimes): void {
    this.#change(path, (folder, inner) => folder.setTimes(inner, times), true);
  }

  #locate(path: string): { folder: SharedFolder; inner: string; idMask: bigint; emptiedIndex: number } {
    const [name, ...names] = path.split('/');
    const branch = this.#branches.get(name);
    const emptiedIndex = branch?.emptied?.indexOf(names[0]) ?? -1;
    if (!branch || (emptiedIndex >= 0 && names.length > 1)) throw new FileError('ENOENT');
    return { folder: branch.folder, inner: names.join('/'), idMask: branch.idMask, emptiedIndex };
  }

  #forChange(path: string, mayBeTop = false): { folder: SharedFolder; inner: string } {
    if (!this.#branches.get(path.split('/')[0])?.folder.writable) throw new FileError('EROFS');
    const place = this.#locate(path);
    if (place.inner === '' && !mayBeTop) throw new FileError('EBUSY');
    return place;
  }

  #change(path: string, change: (folder: SharedFolder, inner: string) => void, mayBeTop = false): void {
    const { folder, inner } = this.#forChange(path, mayBeTop);
    change(folder, inner);
  }

  #inside(folder: SharedFolder, path: string): string {
    if (this.#locate(path).folder !== folder) throw new FileError('EXDEV');
    return this.#forChange(path).inner;
  }
}

function withMask(status: FileStatus, idMask: bigint): FileStatus {
  return { ...status, id: status.id ^ idMask };
}
