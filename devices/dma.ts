import type { GuestMemory } from './processor.js';

/** An entry of a scatter-gather list. */
export interface Segment {
  address: number;
  length: number;
}

/**
 * The fast way to move large amounts of data between a back end and guest memory. The data passes through a bounce
 * buffer, into which a back end can read a file directly. All devices share the buffer, so its content is valid only
 * during one request.
 *
 * `scatter` and `gather` treat the segments as one sequence of bytes, and start `skip` bytes into that sequence. They
 * copy to or from the range `start` to `end` of the bounce buffer, and stop early if the segments run out.
 */
export interface BulkMemory {
  /** 1 MiB long. */
  readonly bounceBuffer: Uint8Array;
  /** Copies from the bounce buffer to guest memory. */
  scatter(segments: readonly Segment[], skip: number, start: number, end: number): void;
  /** Copies from guest memory to the bounce buffer. */
  gather(segments: readonly Segment[], skip: number, start: number, end: number): void;
}

/** Guest memory as a device sees it during DMA. */
export type DmaMemory = Pick<GuestMemory, 'contains' | 'read' | 'write'> & BulkMemory;

export function totalLength(segments: readonly Segment[]): number {
  let total = 0;
  for (let index = 0; index < segments.length; index++) total += segments[index].length;
  return total;
}

/** The loop shared by `scatter` and `gather`. `copy` gets a guest address and an offset in the bounce buffer. */
export function eachSegmentPart(
  segments: readonly Segment[],
  skip: number,
  start: number,
  end: number,
  copy: (address: number, offset: number, length: number) => void,
): void {
  for (let index = 0, toSkip = skip, offset = start; index < segments.length && offset < end; index++) {
    const { address, length } = segments[index];
    if (toSkip < length) {
      const size = Math.min(length - toSkip, end - offset);
      copy(address + toSkip, offset, size);
      offset += size;
    }
    toSkip = Math.max(toSkip - length, 0);
  }
}

/**
 * Wraps `GuestMemory` for DMA. `GuestMemory` allows writes to ROM, because the firmware needs them. The wrapper drops
 * such writes, as the CPU's writes to ROM are dropped.
 */
export function dmaMemory(memory: () => GuestMemory & BulkMemory): DmaMemory {
  return {
    contains: (address, length) => memory().contains(address, length),
    read: (address, length) => memory().read(address, length),
    write: (address, bytes) => memory().write(address, bytes, true),
    get bounceBuffer() {
      return memory().bounceBuffer;
    },
    scatter: (segments, skip, start, end) => memory().scatter(segments, skip, start, end),
    gather: (segments, skip, start, end) => memory().gather(segments, skip, start, end),
  };
}
