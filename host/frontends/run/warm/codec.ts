import { crc32 } from 'node:zlib';
import { MIB, PAGE } from '../../../../common/numbers.js';
import type { Ram } from '../../../machine/core/ram.js';
import type { Codec } from '../../../machine/snapshot/codec.js';

/**
 * A cached machine is compressed only if it has written more RAM than this. For a smaller one, compressing would take
 * much of the time of the first run, and decompressing much of the time of each later run.
 */
const LARGEST_UNCOMPRESSED = 192 * MIB;

const uncompressed: Codec = {
  deflate: async (bytes) => bytes,
  inflate: async (bytes) => new Uint8Array(bytes),
  inflateAtOnce: (bytes) => bytes,
  // The snapshot format's default checksum is JavaScript, and a run from the cache is over before V8 has optimised it.
  // zlib's CRC-32 is native code, and so is fast from the start.
  checksum: crc32,
};

export function isWorthCompressing(ram: Ram): boolean {
  return ram.writtenPages().length * PAGE > LARGEST_UNCOMPRESSED;
}

export async function codecOfEntry(isCompressed: boolean): Promise<Codec> {
  return isCompressed ? (await import('../../../node/codec.js')).nodeCodec : uncompressed;
}
