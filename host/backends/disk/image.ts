import type { DiskImage } from '../../../devices/storage/disk.js';

/** A disk image that holds files open. */
export interface OpenImage extends DiskImage {
  /** Changes when the image does, or one that it is based on. */
  fingerprint(): string;
  close(): void;
}
