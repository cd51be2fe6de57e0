/** A cache of the most recently used clusters, limited to a number of bytes. */
export class ClusterCache {
  readonly #clusters = new Map<number, Buffer>();
  readonly #capacity: number;

  constructor(bytes: number, clusterSize: number) {
    this.#capacity = Math.max(bytes / clusterSize, 2);
  }

  /** Returns the cluster at this offset in the file, and calls `load` if it is not cached. */
  get(offset: number, load: () => Buffer): Buffer {
    const cluster = this.#clusters.get(offset) ?? load();
    // A map keeps the order of insertion, so the first entry is the one that has gone unused for longest.
    this.#clusters.delete(offset);
    this.#clusters.set(offset, cluster);
    if (this.#clusters.size > this.#capacity) this.#clusters.delete(this.#clusters.keys().next().value as number);
    return cluster;
  }
}
