/**
 * A boot depends on a disk only through the few sectors that it reads, such as a partition table. So a cached machine
 * is checked against only those sectors, and stays valid when the rest of the image changes.
 */
import { createHash } from 'node:crypto';
import { MIB } from '../../../../common/numbers.js';
import type { DiskImage } from '../../../../devices/storage/disk.js';
import { NETWORK_ID } from '../../../options/rows/network.js';
import type { Attachment } from '../../../session/assembly.js';

/** The ranges that a boot has read, as offsets and lengths, keyed by the id of the disk. */
export type DiskReads = Record<string, [number, number][]>;

const MAX_BYTES_READ = 16 * MIB;

function isDisk(backend: object): backend is DiskImage {
  return 'read' in backend && 'size' in backend && 'writeThrough' in backend;
}

/** Gives each disk a fingerprint that covers the ranges in `reads`, and nothing else of its content. */
export function fingerprintedBy(reads: DiskReads, attachment: Attachment): Attachment {
  const { id, backend, source } = attachment;
  if (!source || !isDisk(backend)) return attachment;
  const fingerprint = (): string => {
    const hash = createHash('sha256').update(String(backend.size));
    for (const [offset, length] of reads[id] ?? []) {
      const bytes = new Uint8Array(length);
      if (offset + length <= backend.size) backend.read(offset, bytes);
      hash.update(bytes);
    }
    return hash.digest('hex');
  };
  return { ...attachment, source: { ...source, fingerprint } };
}

/** Notes what a boot does with the user's disks and folders. */
export class StorageWatch {
  readonly reads: DiskReads = {};
  /** False once the boot has written to a disk, read a lot of one, or used a share. Such a boot cannot be cached. */
  isRepeatable = true;
  #bytesRead = 0;

  watch(attachment: Attachment): Attachment {
    // The network is not watched. Bringing the card up sends a few frames, but none reaches the host. `warmKey` refuses
    // to cache a boot that would talk to the host.
    if (!attachment.source || attachment.id.startsWith(NETWORK_ID)) return attachment;
    const backend = new Proxy(attachment.backend, {
      get: (target, key) => {
        const value = Reflect.get(target, key);
        if (typeof value !== 'function') return value;
        return (...values: unknown[]) => {
          if (isDisk(target) && key === 'read') this.#noteRead(attachment.id, ...(values as [number, Uint8Array]));
          else this.isRepeatable = false;
          return value.apply(target, values);
        };
      },
    });
    return { ...fingerprintedBy(this.reads, attachment), backend };
  }

  #noteRead(id: string, offset: number, { length }: Uint8Array): void {
    this.#bytesRead += length;
    this.reads[id] ??= [];
    if (this.#bytesRead > MAX_BYTES_READ) this.isRepeatable = false;
    else this.reads[id].push([offset, length]);
  }
}
