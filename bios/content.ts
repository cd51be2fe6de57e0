/**
 * File content that is either in memory or read on demand. A large file is copied to guest RAM in pieces, because
 * reading it into one buffer first would double the host's page faults.
 */
import type { NamedBytes } from './firmware.js';

/** Bytes that are read only when they are needed. */
export interface Unread {
  readonly length: number;
  /** Fills `into` with the bytes from `start`. The caller must keep the range within `length`. */
  read(start: number, into: Uint8Array): void;
}

export type Content = Uint8Array | Unread;

const PIECE_SIZE = 2 ** 17;

export function contentOf(file: NamedBytes): Content {
  return file.unread ?? file.bytes;
}

/** Reads `length` bytes from `start`, or fewer if the content ends first. */
export function bytesOf(content: Content, start = 0, length = content.length): Uint8Array {
  if (!('read' in content)) return content.subarray(start, start + length);
  const bytes = new Uint8Array(Math.max(Math.min(length, content.length - start), 0));
  if (bytes.length > 0) content.read(start, bytes);
  return bytes;
}

/** A range of the content, without reading it. By default the range runs to the end. */
export function partOf(content: Content, start: number, length = content.length - start): Content {
  if (!('read' in content)) return content.subarray(start, start + length);
  return { length, read: (offset, into) => content.read(start + offset, into) };
}

/** Yields the content in pieces. The pieces share one buffer, so each is valid only until the next is yielded. */
export function* piecesOf(content: Content): Generator<Uint8Array> {
  if (!('read' in content)) {
    yield content;
    return;
  }
  const scratch = new Uint8Array(Math.min(PIECE_SIZE, content.length));
  for (let start = 0; start < content.length; start += PIECE_SIZE) {
    const piece = scratch.subarray(0, content.length - start);
    content.read(start, piece);
    yield piece;
  }
}
