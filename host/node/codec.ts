import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { constants, deflateRaw, inflateRaw } from 'node:zlib';
import type { Codec } from '../snapshot/codec.js';

/** With a chunk that holds the whole result, each call is one job on the thread pool, and nothing is copied. */
function chunkFor(size: number): number {
  return Math.max(size + 1, constants.Z_MIN_CHUNK);
}

export const nodeCodec: Codec = {
  deflate: (bytes) => promisify(deflateRaw)(bytes, { level: 3, chunkSize: chunkFor(bytes.length >>> 2) }),
  inflate: (bytes, size) => promisify(inflateRaw)(bytes, { chunkSize: chunkFor(size), maxOutputLength: size + 1 }),
  sha256: async (bytes) => createHash('sha256').update(bytes).digest(),
};
