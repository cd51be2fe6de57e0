/**
 * A FAT volume on a drive. It keeps no state between UEFI service calls: every call reads the medium, and every change
 * is written at once.
 */
import { concat } from '../../../common/bytes.js';
import { MIB } from '../../../common/numbers.js';
import type { Medium } from '../../media/medium.js';
import type { Range } from '../../memory-map.js';
import { Refusal } from '../status.js';
import {
  composeRecord,
  DELETED,
  type DirectoryRecord,
  findFreeSlots,
  readRecords,
  type ShortEntry,
  spellShortName,
} from './fat-directory.js';
import { decodeTime, ENTRY_SIZE, encodeTime, shortEntry, VOLUME_ID } from './fat-format.js';
import { type FatLayout, FatTable } from './fat-table.js';
import { FileAttribute, type FileEntry, FileSystem, type FileTime, isDirectory, ROOT } from './file-system.js';

/** A file or folder of the volume. Except for the root, its `id` is its full path. */
export interface FatEntry extends FileEntry {
  cluster: number;
  /** Its entries in the parent folder. The root has none. */
  record?: DirectoryRecord;
}

/** The specification allows 65,536 entries in a folder. */
const MAX_DIRECTORY_SIZE = 2 * MIB;
const MAX_PATH_LENGTH = 1024;
/**
 * These limits bound the host time of one service call. The first limits how many bytes of folders the call reads, and
 * the second how many zeros it adds to a file.
 */
const MAX_FOLDER_BYTES_PER_CALL = 16 * MIB;
const MAX_GROWTH = 256 * MIB;

const clusterFields = (cluster: number): Partial<ShortEntry> => ({
  clusterHigh: cluster >>> 16,
  clusterLow: cluster & 0xffff,
});

export class FatVolume extends FileSystem<FatEntry> {
  readonly largestFile = 2 ** 32 - 1;
  readonly #table: FatTable;
  /** The records of the folders that have been read during this service call, by each folder's first cluster. */
  readonly #listings = new Map<number, DirectoryRecord[]>();
  #folderBytesRead = 0;

  /** Create a new instance for each service call. `now` is the timestamp for files that change. */
  constructor(
    private readonly medium: Medium,
    private readonly layout: FatLayout,
    readonly readOnly: boolean,
    private readonly now: FileTime,
  ) {
    super();
    this.#table = new FatTable(medium, layout);
  }

  get label(): string {
    const label = this.#records(this.node(ROOT)).find(({ short }) => short.attributes & VOLUME_ID);
    return label?.short.name.trimEnd() ?? '';
  }

  get freeBytes(): number {
    return this.#table.freeClusters * this.layout.clusterSize;
  }

  get usedBytes(): number {
    return this.layout.clusters * this.layout.clusterSize - this.freeBytes;
  }

  node(id: number | string): FatEntry {
    const { root } = this.layout;
    const cluster = typeof root === 'number' ? root : 0;
    let entry: FatEntry | undefined = {
      id: ROOT,
      parent: ROOT,
      name: '',
      attributes: FileAttribute.directory,
      size: 0,
      cluster,
    };
    for (const name of String(id).split('\\').slice(1)) {
      entry = entry && isDirectory(entry) ? this.child(entry, name) : undefined;
    }
    if (!entry) throw new Refusal('DEVICE_ERROR');
    return entry;
  }

  children(directory: FatEntry): FatEntry[] {
    return this.#files(directory).map((record) => this.#entryOf(directory, record));
  }

  protected override child(directory: FatEntry, name: string): FatEntry | undefined {
    const wanted = name.toUpperCase();
    const record = this.#files(directory).find((it) =>
      [it.name, spellShortName(it.short)].some((text) => text.toUpperCase() === wanted),
    );
    return record && this.#entryOf(directory, record);
  }

  create(from: FatEntry, path: string, attributes: number): FatEntry {
    const { parent, name } = this.place(from, path);
    const stamp = encodeTime(this.now);
    const created = this.#addRecord(parent, name, { attributes, ...stamp });
    if (!isDirectory(created)) return created;
    try {
      const [cluster] = this.#table.resize([], 1);
      const link = (dots: string, to: number): Uint8Array =>
        shortEntry.encode({
          name: dots.padEnd(11),
          attributes: FileAttribute.directory,
          ...stamp,
          ...clusterFields(to),
        });
      const content = new Uint8Array(this.layout.clusterSize);
      content.set(concat([link('.', cluster), link('..', parentCluster(parent))]));
      this.#transfer(this.#table.rangesOf([cluster]), 0, content, 'write');
      this.#update(created, clusterFields(cluster));
      return { ...created, cluster };
    } catch (thrown) {
      this.#eraseRecord(created);
      throw thrown;
    }
  }

  remove(entry: FatEntry): boolean {
    if (entry.id === ROOT || (isDirectory(entry) && this.#files(entry).length > 0)) return false;
    const chain = this.#table.chain(entry.cluster);
    this.#eraseRecord(entry);
    this.#table.resize(chain, 0);
    return true;
  }

  rename(entry: FatEntry, path: string): FatEntry {
    const { parent, name } = this.newPlace(entry, path);
    // Write the new record before erasing the old one, so that the file is not lost if the target folder is full.
    const moved = this.#addRecord(parent, name, entry.record?.short ?? {});
    this.#eraseRecord(entry);
    if (isDirectory(entry)) this.#updateSlot(entry, 1, clusterFields(parentCluster(parent)));
    return moved;
  }

  setAttributes(entry: FatEntry, attributes: number): void {
    if (attributes !== entry.attributes) this.#update(entry, { attributes });
  }

  read(file: FatEntry, position: number, length: number): Uint8Array {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, file.size - position)));
    const chain = this.#table.chain(file.cluster, this.#clustersFor(position + bytes.length));
    this.#transfer(this.#table.rangesOf(chain), position, bytes, 'read');
    return bytes;
  }

  write(file: FatEntry, position: number, bytes: Uint8Array): void {
    this.#transfer(this.#setSize(file, Math.max(file.size, position + bytes.length)), position, bytes, 'write');
  }

  resize(file: FatEntry, size: number): void {
    const old = file.size;
    if (size > this.largestFile || size - old > MAX_GROWTH) throw new Refusal('VOLUME_FULL');
    this.#transfer(this.#setSize(file, size), old, new Uint8Array(Math.max(size - old, 0)), 'write');
  }

  /** Sets the file's size, and returns the ranges of the medium that the file now occupies. */
  #setSize(file: FatEntry, size: number): Range[] {
    const chain = this.#table.resize(this.#table.chain(file.cluster), this.#clustersFor(size));
    Object.assign(file, { size, cluster: chain[0] ?? 0 });
    this.#update(file, { size, ...clusterFields(file.cluster), ...encodeTime(this.now) });
    return this.#table.rangesOf(chain);
  }

  #clustersFor(size: number): number {
    return Math.ceil(size / this.layout.clusterSize);
  }

  /** Reads or writes `bytes` at `position` in the file or folder that occupies `ranges`. */
  #transfer(ranges: readonly Range[], position: number, bytes: Uint8Array, direction: 'read' | 'write'): void {
    let [skip, done] = [position, 0];
    for (const { start, size } of ranges) {
      const length = Math.min(size - skip, bytes.length - done);
      if (length > 0) this.medium[direction](start + skip, bytes.subarray(done, done + length));
      done += Math.max(length, 0);
      skip = Math.max(skip - size, 0);
    }
    if (done < bytes.length) throw new Refusal('VOLUME_CORRUPTED');
  }

  #rangesOf(directory: FatEntry): Range[] {
    const { root } = this.layout;
    if (directory.id === ROOT && typeof root !== 'number') return [root];
    return this.#table.rangesOf(this.#table.chain(directory.cluster, this.#clustersFor(MAX_DIRECTORY_SIZE)));
  }

  #content(directory: FatEntry): Uint8Array {
    const ranges = this.#rangesOf(directory);
    const bytes = new Uint8Array(ranges.reduce((sum, { size }) => sum + size, 0));
    this.#folderBytesRead += bytes.length;
    if (this.#folderBytesRead > MAX_FOLDER_BYTES_PER_CALL) throw new Refusal('OUT_OF_RESOURCES');
    this.#transfer(ranges, 0, bytes, 'read');
    return bytes;
  }

  #records(directory: FatEntry): DirectoryRecord[] {
    // A subfolder must not start at the root's cluster (0 on FAT12 and FAT16), or a damaged volume could form a loop.
    if (directory.id !== ROOT && directory.cluster === this.node(ROOT).cluster) throw new Refusal('VOLUME_CORRUPTED');
    const records = this.#listings.get(directory.cluster) ?? readRecords(this.#content(directory));
    this.#listings.set(directory.cluster, records);
    return records;
  }

  #files(directory: FatEntry): DirectoryRecord[] {
    return this.#records(directory).filter(
      ({ name, short }) => !(short.attributes & VOLUME_ID) && /^[^\\]+$/.test(name),
    );
  }

  #entryOf(directory: FatEntry, record: DirectoryRecord): FatEntry {
    const { name, short } = record;
    const id = `${directory.id === ROOT ? '' : directory.id}\\${name}`;
    if (id.length > MAX_PATH_LENGTH) throw new Refusal('INVALID_PARAMETER');
    return {
      id,
      parent: directory.id,
      name,
      record,
      attributes: short.attributes & FileAttribute.all,
      size: short.attributes & FileAttribute.directory ? 0 : short.size,
      cluster: short.clusterLow + (this.layout.bits === 32 ? short.clusterHigh * 0x10000 : 0),
      modified: decodeTime(short.date, short.time),
    };
  }

  #writeSlots(directory: FatEntry, slot: number, bytes: Uint8Array): void {
    this.#transfer(this.#rangesOf(directory), slot * ENTRY_SIZE, bytes, 'write');
    this.#listings.delete(directory.cluster);
  }

  #updateSlot(directory: FatEntry, slot: number, fields: Partial<ShortEntry>): void {
    const bytes = new Uint8Array(ENTRY_SIZE);
    this.#transfer(this.#rangesOf(directory), slot * ENTRY_SIZE, bytes, 'read');
    shortEntry.write(bytes, fields);
    this.#writeSlots(directory, slot, bytes);
  }

  #update({ parent, record }: FatEntry, fields: Partial<ShortEntry>): void {
    if (!record) throw new Refusal('ACCESS_DENIED');
    this.#updateSlot(this.node(parent), record.slot, fields);
    Object.assign(record.short, fields);
  }

  #eraseRecord({ parent, record }: FatEntry): void {
    if (!record) throw new Refusal('ACCESS_DENIED');
    const slots = new Uint8Array((record.slot + 1 - record.firstSlot) * ENTRY_SIZE);
    for (let at = 0; at < slots.length; at += ENTRY_SIZE) slots[at] = DELETED;
    this.#writeSlots(this.node(parent), record.firstSlot, slots);
  }

  #addRecord(directory: FatEntry, name: string, fields: Partial<ShortEntry>): FatEntry {
    const slots = composeRecord(name, fields, this.#records(directory));
    const content = this.#content(directory);
    const first = findFreeSlots(content, slots.length / ENTRY_SIZE);
    const end = first * ENTRY_SIZE + slots.length;
    if (end > content.length) {
      if (directory.cluster === 0 || end > MAX_DIRECTORY_SIZE) throw new Refusal('VOLUME_FULL');
      const chain = this.#table.resize(this.#table.chain(directory.cluster), this.#clustersFor(end));
      const added = new Uint8Array(chain.length * this.layout.clusterSize - content.length);
      this.#writeSlots(directory, content.length / ENTRY_SIZE, added);
    }
    this.#writeSlots(directory, first, slots);
    const short = shortEntry.read(slots, slots.length - ENTRY_SIZE);
    return this.#entryOf(directory, { name, short, firstSlot: first, slot: end / ENTRY_SIZE - 1 });
  }
}

/** The cluster to store in a folder's `..` entry. If the parent is the root, it is 0, even on FAT32. */
function parentCluster(parent: FatEntry): number {
  return parent.id === ROOT ? 0 : parent.cluster;
}
