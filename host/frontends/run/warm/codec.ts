import { MIB, PAGE } from '../../../../common/numbers.js';
import type { Ram } from '../../../machine/core/ram.js';
import type { Codec } from '../../../machine/snapshot/codec.js';

/** Compressing takes much of a first run, and unpacking much of a warm one. So only a larger machine is compressed. */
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
