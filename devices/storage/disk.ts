export const SECTOR_SIZE = 512;

/** A raw image. Callers pass only ranges that lie inside it. If a method throws, the guest gets an I/O error. */
export interface DiskImage {
  /** The image's name in error messages. */
  readonly name: string;
  /** In bytes: a whole number of sectors. */
  readonly size: number;
  /** Whether the guest's writes go to the image. If not, they are kept in memory. */
  readonly writeThrough: boolean;
  /** Fills all of `into`. */
  read(offset: number, into: Uint8Array): void;
  write(offset: number, bytes: Uint8Array): void;
  /** Returns once everything written is on stable storage. */
  flush(): void;
}
