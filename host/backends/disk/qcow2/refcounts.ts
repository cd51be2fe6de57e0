/** Allocates the clusters of a qcow2 file, and maintains their 16-bit reference counts. */
import { MIB } from '../../../../common/numbers.js';
import type { ImageFile } from '../file.js';
import { ClusterCache } from './cache.js';
import { AT, type Header, LARGEST_REFCOUNT_TABLE, readU64, u64 } from './header.js';

export class Refcounts {
  readonly #clusterSize: number;
  readonly #countsPerBlock: number;
  readonly #blocks: ClusterCache;
  #table: Buffer;
  /** The refcount table's offset in the file. It is null while `#growTable` has a new table that is not written yet. */
  #tableOffset: number | null;
  /**
   * The index of the next cluster to allocate. We always allocate at the end of the file, and never reuse a cluster.
   */
  #end: number;

  constructor(
    private readonly file: ImageFile,
    { clusterBits, refcountOffset, refcountClusters }: Header,
  ) {
    this.#clusterSize = 2 ** clusterBits;
    this.#countsPerBlock = this.#clusterSize / 2;
    this.#blocks = new ClusterCache(4 * MIB, this.#clusterSize);
    this.#table = file.bytesAt(refcountOffset, refcountClusters * this.#clusterSize);
    this.#tableOffset = refcountOffset;
    this.#end = Math.ceil(file.length / this.#clusterSize);
    // A cluster past the end of the file can already have a refcount, if it was allocated but never written. Skip such
    // clusters.
    while (this.#countOf(this.#end) > 0) this.#end++;
  }

  /** Writes whole clusters at the end of the file, sets their refcounts to 1, and returns their offset. */
  append(content: Uint8Array): number {
    const first = this.#reserve(content.length);
    this.file.write(first * this.#clusterSize, content);
    this.#add(first, content.length / this.#clusterSize, 1);
    return first * this.#clusterSize;
  }

  /** Decrements the refcount of each cluster that a range of the file touches. */
  release(offset: number, length: number): void {
    const first = Math.floor(offset / this.#clusterSize);
    this.#add(first, Math.ceil((offset + length) / this.#clusterSize) - first, -1);
  }

  #reserve(bytes: number): number {
    this.#end += bytes / this.#clusterSize;
    return this.#end - bytes / this.#clusterSize;
  }

  #blockOffset(cluster: number): number {
    const entry = 8 * Math.floor(cluster / this.#countsPerBlock);
    const offset = entry < this.#table.length ? readU64(this.#table, entry) : 0;
    const isPlaced = offset % this.#clusterSize === 0 && offset < this.#end * this.#clusterSize;
    if (!isPlaced) throw new Error('a refcount block is misplaced');
    return offset;
  }

  #block(offset: number): Buffer {
    return this.#blocks.get(offset, () => this.file.bytesAt(offset, this.#clusterSize));
  }

  #countOf(cluster: number): number {
    const offset = this.#blockOffset(cluster);
    return offset && this.#block(offset).readUInt16BE(2 * (cluster % this.#countsPerBlock));
  }

  #add(first: number, count: number, change: 1 | -1): void {
    for (let cluster = first; cluster < first + count; ) {
      if (change < 0 && this.#countOf(cluster) === 0) throw new Error('a cluster is in use with no refcount');
      const offset = this.#blockOffset(cluster) || this.#addBlock(cluster);
      const block = this.#block(offset);
      const start = 2 * (cluster % this.#countsPerBlock);
      const end = Math.min(start + 2 * (first + count - cluster), block.length);
      for (let at = start; at < end; at += 2) block.writeUInt16BE(block.readUInt16BE(at) + change, at);
      this.file.write(offset + start, block.subarray(start, end));
      cluster += (end - start) / 2;
    }
  }

  /**
   * Creates the refcount block for a cluster, and returns the block's offset. The block is entered in the table last,
   * after its own refcount has been set.
   */
  #addBlock(cluster: number): number {
    const index = Math.floor(cluster / this.#countsPerBlock);
    if (8 * index >= this.#table.length) this.#growTable();
    if (this.#blockOffset(cluster)) return this.#blockOffset(cluster);
    const own = this.#reserve(this.#clusterSize);
    const offset = own * this.#clusterSize;
    const block = Buffer.alloc(this.#clusterSize);
    const countsItself = Math.floor(own / this.#countsPerBlock) === index;
    if (countsItself) block.writeUInt16BE(1, 2 * (own % this.#countsPerBlock));
    this.file.write(offset, block);
    if (!countsItself) this.#add(own, 1, 1);
    this.#table.set(u64(offset), 8 * index);
    if (this.#tableOffset !== null) this.file.write(this.#tableOffset + 8 * index, u64(offset));
    return offset;
  }

  /** Builds a larger refcount table. Once the new table is complete, a single write points the header at it. */
  #growTable(): void {
    const [oldOffset, oldSize] = [this.#tableOffset, this.#table.length];
    const needed = (8 * this.#end) / this.#countsPerBlock;
    const size = Math.ceil((2 * Math.max(needed, oldSize)) / this.#clusterSize) * this.#clusterSize;
    if (oldOffset === null || size > LARGEST_REFCOUNT_TABLE) throw new Error('the refcount table is full');
    this.#table = Buffer.concat([this.#table], size);
    this.#tableOffset = null;
    const first = this.#reserve(size);
    this.#add(first, size / this.#clusterSize, 1);
    const offset = first * this.#clusterSize;
    this.file.write(offset, this.#table);
    this.file.write(AT.refcountOffset, Buffer.concat([u64(offset), u64(size / this.#clusterSize).subarray(4)]));
    this.#tableOffset = offset;
    this.release(oldOffset, oldSize);
  }
}
