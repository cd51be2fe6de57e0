import type { DiskImage } from '../../../devices/storage/disk.js';

/** A disk image that holds files open. */
export interface OpenImage extends DiskImage {
  /** A hash that changes when the image or any of its backing files changes. */
  fingerprint(): string;
  close(): void;
}
