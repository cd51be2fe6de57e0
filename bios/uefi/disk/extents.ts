/** A sparse disk, stored as a list of its non-empty extents. */

export const BLOCK_SIZE = 512;

export interface Extent {
  offset: number;
  bytes: Uint8Array;
}

export interface SparseDisk {
  blocks: number;
  extents: Extent[];
}

export function readDisk({ extents }: SparseDisk, offset: number, length: number): Uint8Array {
  const result = new Uint8Array(length);
  for (const extent of extents) {
    const from = Math.max(offset, extent.offset);
    const to = Math.min(offset + length, extent.offset + extent.bytes.length);
    if (from < to) result.set(extent.bytes.subarray(from - extent.offset, to - extent.offset), from - offset);
  }
  return result;
}
