/**
 * The host folder that `--esp` names, as a tree in memory, with FAT's rules for names. It is the guest's EFI system
 * partition (ESP). When the guest first changes a file, the file is copied in memory, so the original stays as it was.
 */
import { InputError } from '../../../common/input-error.js';
import { MIB } from '../../../common/numbers.js';
import type { EspEntry } from '../options.js';
import { Refusal } from '../status.js';
import { FileAttribute, type FileEntry, FileSystem, isDirectory, isLegalName, ROOT } from './file-system.js';

export const VOLUME_LABEL = 'ZEROPAGE';
/** Every file has this timestamp, so that a run does not depend on when the host's files were written. */
export const FILE_TIME = { year: 2026, month: 1, day: 1 } as const;
/** The limit on the total size of the files that the guest has changed. A changed file counts with its whole size. */
export const WRITE_CAPACITY = 256 * MIB;
const MAX_NODES = 20_000;

export interface FileNode extends FileEntry {
  id: number;
  parent: number;
  children: number[];
  /**
   * For an unchanged file, the index of the `EspEntry` that holds its bytes. For a changed file, its own buffer, which
   * may be longer than `size`.
   */
  content: number | Uint8Array;
}

export interface VolumeState {
  nodes: Record<number, FileNode>;
  count: number;
  lastId: number;
  /** The total size of the buffers of all changed files. */
  written: number;
}

function newNode(id: number, parent: number, name: string, attributes: number): FileNode {
  return { id, parent, name, attributes, children: [], size: 0, content: new Uint8Array() };
}

/** Builds the tree from the folder's entries. Throws an `InputError` for a name that a FAT volume cannot hold. */
export function volumeOf(entries: readonly EspEntry[]): VolumeState {
  const root = newNode(ROOT, ROOT, '', FileAttribute.directory);
  const state: VolumeState = { nodes: { [ROOT]: root }, count: 1, lastId: ROOT, written: 0 };
  const byPath = new Map<string, FileNode>();
  for (const [index, { path, bytes }] of entries.entries()) {
    let parent = root;
    const names = path.split('/');
    for (const [depth, name] of names.entries()) {
      if (!isLegalName(name))
        throw new InputError(`${JSON.stringify(path)} cannot be in the ESP: FAT allows no such name.`);
      const isFile = bytes !== undefined && depth === names.length - 1;
      const key = `${parent.id}/${name.toUpperCase()}`;
      let node = byPath.get(key);
      if (node && (node.name !== name || isFile || !isDirectory(node))) {
        throw new InputError(`${path} cannot be in the ESP beside ${node.name}: FAT does not tell the names apart.`);
      }
      if (!node) {
        node = newNode(++state.lastId, parent.id, name, isFile ? FileAttribute.archive : FileAttribute.directory);
        if (isFile) Object.assign(node, { size: bytes.length, content: index });
        byPath.set(key, node);
        state.nodes[node.id] = node;
        state.count++;
        parent.children.push(node.id);
      }
      parent = node;
    }
  }
  return state;
}

export class Volume extends FileSystem<FileNode> {
  readonly label = VOLUME_LABEL;
  readonly readOnly = false;
  readonly largestFile = WRITE_CAPACITY;

  constructor(
    private readonly state: VolumeState,
    private readonly entries: readonly EspEntry[],
  ) {
    super();
  }

  get freeBytes(): number {
    return WRITE_CAPACITY - this.state.written;
  }

  get usedBytes(): number {
    return Object.values(this.state.nodes).reduce((sum, { size }) => sum + size, 0);
  }

  node(id: number): FileNode {
    const node = this.state.nodes[id];
    if (!node) throw new Refusal('DEVICE_ERROR');
    return node;
  }

  children(directory: FileNode): FileNode[] {
    return directory.children.map((id) => this.node(id));
  }

  create(from: FileNode, path: string, attributes: number): FileNode {
    const { parent, name } = this.place(from, path);
    if (this.state.count >= MAX_NODES) throw new Refusal('VOLUME_FULL');
    const node = newNode(++this.state.lastId, parent.id, name, attributes);
    this.state.nodes[node.id] = node;
    this.state.count++;
    parent.children.push(node.id);
    return node;
  }

  remove(node: FileNode): boolean {
    if (node.id === ROOT || node.children.length > 0) return false;
    this.#unlink(node);
    this.state.written -= ownBytes(node);
    this.state.count--;
    return delete this.state.nodes[node.id];
  }

  rename(node: FileNode, path: string): FileNode {
    const { parent, name } = this.newPlace(node, path);
    this.#unlink(node);
    parent.children.push(node.id);
    return Object.assign(node, { parent: parent.id, name });
  }

  setAttributes(node: FileNode, attributes: number): void {
    node.attributes = attributes;
  }

  read(node: FileNode, position: number, length: number): Uint8Array {
    return this.bytes(node).subarray(position, position + length);
  }

  write(node: FileNode, position: number, bytes: Uint8Array): void {
    this.resize(node, Math.max(node.size, position + bytes.length)).set(bytes, position);
  }

  bytes({ content, size }: FileNode): Uint8Array {
    return (typeof content === 'number' ? (this.entries[content].bytes as Uint8Array) : content).subarray(0, size);
  }

  /** Sets the file's size, and returns its bytes in a buffer that may be written to. */
  resize(node: FileNode, size: number): Uint8Array {
    if (typeof node.content === 'number' || size > node.content.length) {
      const room = this.freeBytes + ownBytes(node);
      if (size > room) throw new Refusal('VOLUME_FULL');
      const content = new Uint8Array(Math.min(room, Math.max(size, 2 * ownBytes(node))));
      content.set(this.bytes(node).subarray(0, size));
      this.state.written += content.length - ownBytes(node);
      node.content = content;
    }
    node.content.fill(0, size, node.size);
    node.size = size;
    return this.bytes(node);
  }

  #unlink(node: FileNode): void {
    const { children } = this.node(node.parent);
    children.splice(children.indexOf(node.id), 1);
  }
}

function ownBytes({ content }: FileNode): number {
  return typeof content === 'number' ? 0 : content.length;
}
