/** Large files are copied to guest RAM in pieces. Reading a file whole first would double the host's page faults. */
import type { NamedBytes } from './firmware.js';

/** Bytes that are read only when they are needed. */
export interface Unread {
  readonly length: number;
  /** The caller keeps the range within `length`. */
  read(start: number, into: Uint8Array): void;
}

export type Content = Uint8Array | Unread;

const PIECE_SIZE = 2 ** 17;

export function contentOf(file: NamedBytes): Content {
  return file.unread ?? file.bytes;
}

/** Up to `length` bytes, fewer where the content ends. */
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

/** The pieces share one buffer, so each is valid only until the next is taken. */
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
