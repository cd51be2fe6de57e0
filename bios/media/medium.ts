/** A disk, a CD or a part of one, as the readers of partition tables and file systems see it. */

export const SECTOR_SIZE = 512;
export const CD_SECTOR_SIZE = 2048;

/** `Drive` implements this interface. Ranges must lie inside the medium, and an exception means an I/O error. */
export interface Medium {
  readonly size: number;
  read(offset: number, into: Uint8Array): void;
  write(offset: number, bytes: Uint8Array): void;
}

/** Reads any range. Bytes past the end of the medium are zero, so an offset from a damaged table is harmless. */
export function readAt(medium: Pick<Medium, 'size' | 'read'>, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  if (offset < medium.size && length > 0) medium.read(offset, bytes.subarray(0, medium.size - offset));
  return bytes;
}

/** A range of a medium, cut short where the medium ends. */
export function partOf(medium: Medium, start: number, size: number): Medium {
  return {
    size: Math.max(0, Math.min(size, medium.size - start)),
    read: (offset, into) => medium.read(start + offset, into),
    write: (offset, bytes) => medium.write(start + offset, bytes),
  };
}
