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
    // Move the cluster to the end of the map. A `Map` keeps insertion order, so its first entry is then the least
    // recently used.
    this.#clusters.delete(offset);
    this.#clusters.set(offset, cluster);
    if (this.#clusters.size > this.#capacity) this.#clusters.delete(this.#clusters.keys().next().value as number);
    return cluster;
  }
}
