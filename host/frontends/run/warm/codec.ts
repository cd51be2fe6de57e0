import { MIB, PAGE } from '../../../../common/numbers.js';
import type { Ram } from '../../../machine/core/ram.js';
import type { Codec } from '../../../machine/snapshot/codec.js';

/**
 * Compression takes much of the time of a first run, and decompression much of the time of a warm one. So a machine is
 * compressed only if it has written more RAM than this.
 */
const LARGEST_UNCOMPRESSED = 192 * MIB;

const uncompressed: Codec = {
  deflate: async (bytes) => bytes,
  inflate: async (bytes) => new Uint8Array(bytes),
  inflateAtOnce: (bytes) => bytes,
};

export function isWorthCompressing(ram: Ram): boolean {
  return ram.writtenPages().length * PAGE > LARGEST_UNCOMPRESSED;
}

export async function codecOfEntry(isCompressed: boolean): Promise<Codec> {
  return isCompressed ? (await import('../../../node/codec.js')).nodeCodec : uncompressed;
}
