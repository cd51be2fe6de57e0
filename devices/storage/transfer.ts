/**
 * The data phase of a storage command, in a form that all controllers share. It is plain data, so that a snapshot can
 * hold a transfer that is in progress.
 */
import { type DmaMemory, type Segment, totalLength } from '../dma.js';
import type { Drive } from './drive.js';

export type Transfer = {
  direction: 'toGuest' | 'toDevice';
  length: number;
  /**
   * The data's offset on the drive, or null if the drive is not accessed. In that case, data for the guest comes from
   * `reply`, and data from the guest (such as MODE SELECT's parameters) is discarded.
   */
  offset: number | null;
  reply: Uint8Array | null;
  /** If true, the drive is flushed before the command completes. */
  flushes: boolean;
};

export const NO_DATA: Transfer = { direction: 'toGuest', length: 0, offset: null, reply: null, flushes: false };
export const FLUSH: Transfer = { ...NO_DATA, flushes: true };

/** A transfer of `reply`, truncated to the length that the guest has room for. */
export function replyWith(reply: Uint8Array, room = reply.length): Transfer {
  return { ...NO_DATA, length: Math.min(reply.length, room), reply };
}

export function onDrive(direction: Transfer['direction'], offset: number, length: number, flushes = false): Transfer {
  return { direction, length, offset, reply: null, flushes };
}

/**
 * Moves one part of a transfer to or from `bytes`. The part begins `start` bytes into the transfer, and is as long as
 * `bytes`. Returns false for an I/O error on the host.
 */
export function movePart(drive: Drive | undefined, transfer: Transfer, start: number, bytes: Uint8Array): boolean {
  const { direction, offset, reply } = transfer;
  if (reply) bytes.set(reply.subarray(start, start + bytes.length));
  if (offset === null || !drive) return true;
  return drive.attempt(() =>
    direction === 'toGuest' ? drive.read(offset + start, bytes) : drive.write(offset + start, bytes),
  );
}

/** Flushes the drive if the transfer asks for it. Call it after the last part. Returns false for a host I/O error. */
export function finishTransfer(drive: Drive | undefined, { flushes }: Transfer): boolean {
  return !flushes || !drive || drive.attempt(() => drive.flush());
}

/** Carries out as much of a transfer as the segments hold, by DMA. Nothing moves if any segment is outside RAM. */
export function moveByDma(
  drive: Drive | undefined,
  transfer: Transfer,
  segments: readonly Segment[],
  memory: DmaMemory,
): 'done' | 'bad address' | 'I/O error' {
  if (!segments.every(({ address, length }) => memory.contains(address, length))) return 'bad address';
  const length = Math.min(transfer.length, totalLength(segments));
  const toGuest = transfer.direction === 'toGuest';
  const { bounceBuffer } = memory;
  for (let start = 0; start < length; start += bounceBuffer.length) {
    const size = Math.min(bounceBuffer.length, length - start);
    if (!toGuest) memory.gather(segments, start, 0, size);
    if (!movePart(drive, transfer, start, bounceBuffer.subarray(0, size))) return 'I/O error';
    if (toGuest) memory.scatter(segments, start, 0, size);
  }
  return finishTransfer(drive, transfer) ? 'done' : 'I/O error';
}
