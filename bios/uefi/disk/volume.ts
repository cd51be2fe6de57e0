/** The ESP as a tree in memory, with FAT's rules for names. A file is copied when the guest first changes it. */
import { InputError } from '../../../common/input-error.js';
import { MIB } from '../../../common/numbers.js';
import type { EspEntry } from '../options.js';
import { Refusal } from '../status.js';

export const FileAttribute = { readOnly: 1, directory: 0x10, archive: 0x20, all: 0x37 } as const;

export const VOLUME_LABEL = 'ZEROPAGE';
/** Every file has this time, so that runs repeat wherever the folder was made. */
export const FILE_TIME = { year: 2026, month: 1, day: 1 } as const;
export const ROOT = 0;
/** How much the guest may write, counting each changed file whole. */
export const WRITE_CAPACITY = 256 * MIB;
const MAX_NODES = 20_000;
const MAX_NAME_LENGTH = 255;
const MAX_PATH_LENGTH = 1024;

export interface FileNode {
  id: number;
  parent: number;
  name: string;
  attributes: number;
  children: number[];
  size: number;
  /** The index of the entry that holds its bytes, or its own buffer, which may be longer than `size`. */
  content: number | Uint8Array;
}

export interface VolumeState {
  nodes: Record<number, FileNode>;
  count: number;
  lastId: number;
  /** The sum of the nodes' own buffers. */
  written: number;
}

export function isDirectory(node: FileNode): boolean {
  return (node.attributes & FileAttribute.directory) !== 0;
}

function isLegalName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && /^[^\p{Cc}"*/:<>?\\|]+$/u.test(name) && name !== '.' && name !== '..';
}

function newNode(id: number, parent: number, name: string, attributes: number): FileNode {
  return { id, parent, name, attributes, children: [], size: 0, content: new Uint8Array() };
}

/** Throws an `InputError` for what a FAT volume cannot hold. */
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

export class Volume {
  constructor(
    private readonly state: VolumeState,
    private readonly entries: readonly EspEntry[],
  ) {}

  get freeBytes(): number {
    return WRITE_CAPACITY - this.state.written;
  }

  get usedBytes(): number {
    return Object.values(this.state.nodes).reduce((sum, { size }) => sum + size, 0);
  }

  /** Refuses a file that has been deleted through another handle. */
  node(id: number): FileNode {
    const node = this.state.nodes[id];
    if (!node) throw new Refusal('DEVICE_ERROR');
    return node;
  }

  children(directory: FileNode): FileNode[] {
    return directory.children.map((id) => this.node(id));
  }

  /** A relative path starts at `from`, or beside it if that is a file. Nothing lies above the root. */
  find(from: FileNode, path: string): FileNode | undefined {
    if (path.length > MAX_PATH_LENGTH) throw new Refusal('INVALID_PARAMETER');
    let node: FileNode | undefined = this.node(
      path.startsWith('\\') ? ROOT : isDirectory(from) ? from.id : from.parent,
    );
    for (const name of path.split('\\')) {
      if (name === '') continue;
      if (!node || !isDirectory(node)) return undefined;
      if (name === '..') node = node.id === ROOT ? undefined : this.node(node.parent);
      else if (name !== '.') node = this.#child(node, name);
    }
    return node;
  }

  create(from: FileNode, path: string, attributes: number): FileNode {
    const { parent, name } = this.#place(from, path);
    if (this.state.count >= MAX_NODES) throw new Refusal('VOLUME_FULL');
    const node = newNode(++this.state.lastId, parent.id, name, attributes);
    this.state.nodes[node.id] = node;
    this.state.count++;
    parent.children.push(node.id);
    return node;
  }

  /** Only a file or an empty folder can go. */
  remove(node: FileNode): boolean {
    if (node.id === ROOT || node.children.length > 0) return false;
    this.#unlink(node);
    this.state.written -= ownBytes(node);
    this.state.count--;
    return delete this.state.nodes[node.id];
  }

  rename(node: FileNode, path: string): void {
    const from = this.node(node.parent);
    const { parent, name } = this.#place(from, path);
    if ((this.#child(parent, name) ?? node) !== node) throw new Refusal('ACCESS_DENIED');
    for (let above = parent; ; above = this.node(above.parent)) {
      if (above === node) throw new Refusal('ACCESS_DENIED');
      if (above.id === ROOT) break;
    }
    this.#unlink(node);
    parent.children.push(node.id);
    Object.assign(node, { parent: parent.id, name });
  }

  bytes({ content, size }: FileNode): Uint8Array {
    return (typeof content === 'number' ? (this.entries[content].bytes as Uint8Array) : content).subarray(0, size);
  }

  /** Returns the file's bytes for writing. What it grows by is zero. */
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

  #child(directory: FileNode, name: string): FileNode | undefined {
    const wanted = name.toUpperCase();
    return this.children(directory).find((child) => child.name.toUpperCase() === wanted);
  }

  #place(from: FileNode, path: string): { parent: FileNode; name: string } {
    const cut = path.lastIndexOf('\\') + 1;
    const [parent, name] = [this.find(from, path.slice(0, cut)), path.slice(cut)];
    if (!parent || !isDirectory(parent) || name === '..') throw new Refusal('NOT_FOUND');
    if (!isLegalName(name)) throw new Refusal('INVALID_PARAMETER');
    return { parent, name };
  }

  #unlink(node: FileNode): void {
    const { children } = this.node(node.parent);
    children.splice(children.indexOf(node.id), 1);
  }
}

function ownBytes({ content }: FileNode): number {
  return typeof content === 'number' ? 0 : content.length;
}
