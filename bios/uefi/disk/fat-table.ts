/** The layout of a FAT12, FAT16 or FAT32 volume on a medium, and the chains of clusters in its allocation table. */
import { bytesOfNumber, readNumber } from '../../../common/little-endian.js';
import { alignDown, alignUp, isPowerOfTwo, PAGE } from '../../../common/numbers.js';
import { type Medium, readAt } from '../../media/medium.js';
import type { Range } from '../../memory-map.js';
import { Refusal } from '../status.js';
import { bootSector, ENTRY_SIZE, FIRST_CLUSTER, infoSector } from './fat-format.js';

/** Offsets and sizes are in bytes. */
export interface FatLayout {
  bits: 12 | 16 | 32;
  size: number;
  clusterSize: number;
  clusters: number;
  /** The offset of each copy of the allocation table. */
  tables: number[];
  /** The root folder: its first cluster on FAT32, or a fixed byte range on FAT12 and FAT16. */
  root: Range | number;
  dataStart: number;
  /** The offset of FAT32's FSInfo sector, which holds the count of free clusters. */
  info?: number;
}

/** The limit on a volume's clusters, which bounds the time to walk its table. With 4 KiB clusters it allows 16 GiB. */
const MAX_CLUSTERS = 2 ** 22;
const FREE = 0;

/**
 * Reads the layout from the boot sector. Returns undefined unless the medium starts with a FAT volume that fits in it.
 */
export function readFatLayout(medium: Medium): FatLayout | undefined {
  const boot = bootSector.read(readAt(medium, 0, bootSector.size));
  const { blockSize, blocksPerCluster, reservedBlocks } = boot;
  const isPlausible =
    isPowerOfTwo(blockSize) && blockSize >= 512 && blockSize <= 4096 && isPowerOfTwo(blocksPerCluster);
  if (!isPlausible || reservedBlocks === 0 || boot.tables === 0 || boot.tables > 4) return undefined;

  const size = (boot.blocks16 || boot.blocks) * blockSize;
  const tableSize = (boot.blocksPerTable16 || boot.blocksPerTable) * blockSize;
  const tables = Array.from({ length: boot.tables }, (_, index) => reservedBlocks * blockSize + index * tableSize);
  const root = { start: tables[0] + boot.tables * tableSize, size: boot.rootEntries * ENTRY_SIZE };
  const dataStart = root.start + alignUp(root.size, blockSize);
  const clusterSize = blocksPerCluster * blockSize;
  const clusters = Math.floor((size - dataStart) / clusterSize);
  // mkfs.fat can make FAT32 volumes with fewer clusters than the specification allows, so the cluster count cannot
  // identify FAT32. A volume is FAT32 if its 16-bit table size field is zero.
  const bits = boot.blocksPerTable16 === 0 ? 32 : clusters < 4085 ? 12 : 16;
  const tableHoldsAll = (FIRST_CLUSTER + clusters) * bits <= 8 * tableSize;
  if (size > medium.size || clusters < 1 || clusters > MAX_CLUSTERS || !tableHoldsAll) return undefined;
  const layout = { bits, size, clusterSize, clusters, tables, dataStart } as const;
  if (bits !== 32) return { ...layout, root };
  const hasInfo = boot.infoBlock > 0 && boot.infoBlock < reservedBlocks;
  return { ...layout, root: boot.rootCluster, info: hasInfo ? boot.infoBlock * blockSize : undefined };
}

/**
 * The allocation table of a volume. Use an instance for one UEFI service call only. It caches pages of the table, and
 * between calls the guest can change the table through the BlockIo protocol.
 */
export class FatTable {
  readonly #pages = new Map<number, Uint8Array>();
  readonly #endOfChain: number;

  constructor(
    private readonly medium: Medium,
    readonly layout: FatLayout,
  ) {
    this.#endOfChain = 2 ** Math.min(layout.bits, 28) - 1;
  }

  get freeClusters(): number {
    let free = 0;
    for (let cluster = FIRST_CLUSTER; this.#exists(cluster); cluster++) if (this.#next(cluster) === FREE) free++;
    return free;
  }

  /** Up to `limit` clusters of the chain that starts at `first`. For an empty file, `first` is 0. */
  chain(first: number, limit: number = Number.POSITIVE_INFINITY): number[] {
    const chain: number[] = [];
    for (let cluster = first; first !== FREE && chain.length < limit && cluster < this.#endOfChain - 7; ) {
      // A chain with more clusters than the whole volume must contain a loop.
      if (!this.#exists(cluster) || chain.length === this.layout.clusters) throw new Refusal('VOLUME_CORRUPTED');
      chain.push(cluster);
      cluster = this.#next(cluster);
    }
    return chain;
  }

  /** The byte ranges of the clusters on the medium, with adjacent clusters merged. */
  rangesOf(chain: readonly number[]): Range[] {
    const { dataStart, clusterSize } = this.layout;
    const ranges: Range[] = [];
    for (const cluster of chain) {
      const start = dataStart + (cluster - FIRST_CLUSTER) * clusterSize;
      const last = ranges.at(-1);
      if (last && last.start + last.size === start) last.size += clusterSize;
      else ranges.push({ start, size: clusterSize });
    }
    return ranges;
  }

  /**
   * Grows or shrinks a chain to `count` clusters, and returns it. If the volume is full, it throws and changes nothing.
   */
  resize(chain: readonly number[], count: number): number[] {
    const resized = chain.slice(0, count);
    for (let cluster = FIRST_CLUSTER; resized.length < count; cluster++) {
      if (!this.#exists(cluster)) throw new Refusal('VOLUME_FULL');
      if (this.#next(cluster) === FREE) resized.push(cluster);
    }
    if (count === chain.length) return resized;
    const changed = new Set<number>();
    for (const cluster of chain.slice(count)) this.#set(cluster, FREE, changed);
    for (let index = Math.max(Math.min(chain.length, count) - 1, 0); index < count; index++) {
      this.#set(resized[index], resized[index + 1] ?? this.#endOfChain, changed);
    }
    this.#writeBack(changed);
    this.#countFreed(chain.length - count);
    return resized;
  }

  #exists(cluster: number): boolean {
    return cluster >= FIRST_CLUSTER && cluster < FIRST_CLUSTER + this.layout.clusters;
  }

  /**
   * The size of a cached page, which must hold a whole number of entries. FAT12 entries take 1.5 bytes, so a page of a
   * FAT12 table is 12 KiB instead of 4 KiB.
   */
  get #pageSize(): number {
    return this.layout.bits === 12 ? 3 * PAGE : PAGE;
  }

  /** The page that holds an entry, the entry's first byte in that page, and how many bits into that byte it starts. */
  #locate(cluster: number): { start: number; page: Uint8Array; at: number; shift: number } {
    const bit = cluster * this.layout.bits;
    const start = alignDown(bit / 8, this.#pageSize);
    const tableLength = Math.ceil(((FIRST_CLUSTER + this.layout.clusters) * this.layout.bits) / 8);
    const page =
      this.#pages.get(start) ??
      readAt(this.medium, this.layout.tables[0] + start, Math.min(this.#pageSize, tableLength - start));
    this.#pages.set(start, page);
    return { start, page, at: Math.floor(bit / 8) - start, shift: bit % 8 };
  }

  #next(cluster: number): number {
    const { page, at, shift } = this.#locate(cluster);
    return (readNumber(page, at, Math.ceil(this.layout.bits / 8)) >>> shift) & this.#endOfChain;
  }

  #set(cluster: number, value: number, changed: Set<number>): void {
    const { start, page, at, shift } = this.#locate(cluster);
    const size = Math.ceil(this.layout.bits / 8);
    const others = readNumber(page, at, size) & ~(this.#endOfChain << shift);
    page.set(bytesOfNumber((others | (value << shift)) >>> 0, size), at);
    changed.add(start);
  }

  #writeBack(changed: ReadonlySet<number>): void {
    for (const [start, page] of this.#pages) {
      if (changed.has(start)) for (const table of this.layout.tables) this.medium.write(table + start, page);
    }
  }

  #countFreed(count: number): void {
    const { info, clusters } = this.layout;
    if (info === undefined) return;
    const sector = readAt(this.medium, info, infoSector.size);
    const { lead, free } = infoSector.read(sector);
    // A count above the number of clusters means "unknown".
    if (lead !== 'RRaA' || free > clusters) return;
    infoSector.write(sector, { free: free + count });
    this.medium.write(info, sector);
  }
}
