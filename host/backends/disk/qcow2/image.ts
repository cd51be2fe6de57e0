/**
 * A qcow2 image. Two levels of tables map each cluster of the disk to a cluster in the file.
 *
 * To add a cluster, we write its data, then set its refcount, and then enter it in its table. The cluster that it
 * replaces is released last. With this order, no table ever points to an unwritten or free cluster, so killing the
 * process at any moment can at worst leak a cluster.
 */
import { createHash } from 'node:crypto';
import { InputError } from '../../../../common/input-error.js';
import { alignDown, alignUp, MIB } from '../../../../common/numbers.js';
import { SECTOR_SIZE } from '../../../../devices/storage/disk.js';
import type { ImageFile } from '../file.js';
import type { OpenImage } from '../image.js';
import { ClusterCache } from './cache.js';
import { decompressCluster } from './decompress.js';
import { AT, type Header, u64 } from './header.js';
import { Refcounts } from './refcounts.js';

/**
 * The flags in the first byte of an L1 or L2 entry. `ONLY_USE`, which the specification calls COPIED, means that the
 * cluster's refcount is 1.
 */
const [ONLY_USE, COMPRESSED] = [0x80, 0x40];
const READS_AS_ZEROS = 1;

/**
 * Where a cluster of the disk is stored. `offset` and `length` give the bytes that are allocated to it in the file.
 * Even a cluster of kind `zeros` may have bytes allocated.
 */
interface Cluster {
  kind: 'absent' | 'zeros' | 'data' | 'compressed';
  offset: number;
  length: number;
}

function offsetIn(table: Buffer, at: number): number {
  return (table.readUInt32BE(at) & 0x00ff_ffff) * 2 ** 32 + ((table.readUInt32BE(at + 4) & ~0x1ff) >>> 0);
}

function entryFor(offset: number): Buffer {
  return u64(offset).fill(ONLY_USE, 0, 1);
}

export class Qcow2Image implements OpenImage {
  readonly name: string;
  readonly size: number;
  readonly writeThrough: boolean;
  readonly #clusterSize: number;
  readonly #l1: Buffer;
  readonly #l2Tables: ClusterCache;
  readonly #decompressed: ClusterCache;
  readonly #refcounts: Refcounts | undefined;
  #hasWritten = false;

  constructor(
    private readonly file: ImageFile,
    private readonly header: Header,
    private readonly backing: OpenImage | undefined,
  ) {
    this.name = file.path;
    this.size = alignUp(header.size, SECTOR_SIZE);
    this.writeThrough = file.isWritable;
    this.#clusterSize = 2 ** header.clusterBits;
    this.#l1 = file.bytesAt(header.l1Offset, 8 * header.l1Entries);
    this.#l2Tables = new ClusterCache(8 * MIB, this.#clusterSize);
    this.#decompressed = new ClusterCache(4 * MIB, this.#clusterSize);
    try {
      this.#refcounts = file.isWritable ? new Refcounts(file, header) : undefined;
    } catch (error) {
      throw new InputError(`${file.path} is a damaged qcow2 image: ${(error as Error).message}.`);
    }
  }

  read(offset: number, into: Uint8Array): void {
    this.#eachCluster(offset, into, (start, within, part) => this.#readFrom(this.#find(start), start, within, part));
  }

  write(offset: number, bytes: Uint8Array): void {
    const refcounts = this.#refcounts;
    if (!refcounts) throw new Error('it is not open for writing');
    // Clear the header's autoclear bits. They promise that optional data, such as dirty bitmaps, is up to date, and we
    // do not update that data.
    if (!this.#hasWritten && this.header.version === 3) this.file.write(AT.autoclear, u64(0));
    this.#hasWritten = true;
    this.#eachCluster(offset, bytes, (start, within, part) => {
      const old = this.#find(start);
      if (old.kind === 'data') return this.file.write(this.#checked(old.offset) + within, part);
      const content = new Uint8Array(this.#clusterSize);
      if (part.length < content.length) this.#readFrom(old, start, 0, content);
      content.set(part, within);
      const table = this.#l2Offset(start) || this.#addL2Table(start, refcounts);
      const at = this.#l2Index(start);
      const l2 = this.#l2Table(table);
      const entry = entryFor(refcounts.append(content));
      this.file.write(table + at, entry);
      l2.set(entry, at);
      if (old.length > 0) refcounts.release(old.offset, old.length);
    });
  }

  flush(): void {
    this.file.flush();
  }

  fingerprint(): string {
    return createHash('sha256')
      .update(`${this.file.fingerprint()} ${this.backing?.fingerprint() ?? ''}`)
      .digest('hex');
  }

  close(): void {
    this.file.close();
    this.backing?.close();
  }

  /**
   * Calls `visit` for each part of a range that lies in one cluster. `start` is the cluster's offset on the disk, and
   * `within` is the part's offset in the cluster.
   */
  #eachCluster(
    offset: number,
    bytes: Uint8Array,
    visit: (start: number, within: number, part: Uint8Array) => void,
  ): void {
    for (let done = 0; done < bytes.length; ) {
      const within = (offset + done) % this.#clusterSize;
      const part = bytes.subarray(done, done + this.#clusterSize - within);
      visit(offset + done - within, within, part);
      done += part.length;
    }
  }

  #l1Index(start: number): number {
    return 8 * Math.floor(start / this.#clusterSize / (this.#clusterSize / 8));
  }

  #l2Index(start: number): number {
    return 8 * ((start / this.#clusterSize) % (this.#clusterSize / 8));
  }

  #l2Offset(start: number): number {
    return offsetIn(this.#l1, this.#l1Index(start));
  }

  #l2Table(offset: number): Buffer {
    return this.#l2Tables.get(offset, () => this.file.bytesAt(this.#checked(offset), this.#clusterSize));
  }

  #addL2Table(start: number, refcounts: Refcounts): number {
    const offset = refcounts.append(new Uint8Array(this.#clusterSize));
    this.file.write(this.header.l1Offset + this.#l1Index(start), entryFor(offset));
    this.#l1.set(entryFor(offset), this.#l1Index(start));
    return offset;
  }

  #find(start: number): Cluster {
    const tableOffset = this.#l2Offset(start);
    if (tableOffset === 0) return { kind: 'absent', offset: 0, length: 0 };
    const table = this.#l2Table(tableOffset);
    const at = this.#l2Index(start);
    if (table[at] & COMPRESSED) {
      // The low bits are a byte offset in the file. The high bits count the additional sectors that the data extends
      // into.
      const entry = BigInt.asUintN(62, table.readBigUInt64BE(at));
      const offsetBits = 70 - this.header.clusterBits;
      const offset = Number(BigInt.asUintN(offsetBits, entry));
      const end = alignDown(offset, SECTOR_SIZE) + (Number(entry >> BigInt(offsetBits)) + 1) * SECTOR_SIZE;
      return { kind: 'compressed', offset, length: end - offset };
    }
    const offset = offsetIn(table, at);
    const kind = table[at + 7] & READS_AS_ZEROS ? 'zeros' : offset ? 'data' : 'absent';
    return { kind, offset, length: offset ? this.#clusterSize : 0 };
  }

  #readFrom({ kind, offset, length }: Cluster, start: number, within: number, into: Uint8Array): void {
    if (kind === 'data') this.file.read(this.#checked(offset) + within, into);
    else if (kind === 'compressed') {
      const cluster = this.#decompressed.get(offset, () =>
        decompressCluster(this.file.bytesAt(offset, length), this.header),
      );
      into.set(cluster.subarray(within, within + into.length));
    } else {
      // A backing file may be shorter than the disk.
      const inherited = kind === 'absent' && this.backing ? Math.max(this.backing.size - start - within, 0) : 0;
      if (inherited > 0) this.backing?.read(start + within, into.subarray(0, inherited));
      into.fill(0, inherited);
    }
  }

  /**
   * Checks a cluster offset that was read from a table, and returns it. Throws if it is unaligned or outside the file,
   * which means that the table is damaged.
   */
  #checked(offset: number): number {
    if (offset % this.#clusterSize !== 0 || offset >= this.file.length) {
      throw new Error('a cluster is misplaced, or the file is cut short');
    }
    return offset;
  }
}
