import { promisify } from 'node:util';
import { constants, deflateRaw, inflateRawSync } from 'node:zlib';
import type { Codec } from '../machine/snapshot/codec.js';

/**
 * Inflates synchronously. The chunk size is large enough for the whole result, so zlib need not copy and join chunks.
 */
function inflateAtOnce(bytes: Uint8Array, size: number): Uint8Array {
  return inflateRawSync(bytes, { chunkSize: Math.max(size + 1, constants.Z_MIN_CHUNK), maxOutputLength: size + 1 });
}

export const nodeCodec: Codec = {
  deflate: (bytes) => promisify(deflateRaw)(bytes, { level: 1 }),
  inflate: async (bytes, size) => inflateAtOnce(bytes, size),
  inflateAtOnce,
};
