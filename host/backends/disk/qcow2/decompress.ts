import { constants, inflateRawSync } from 'node:zlib';
import { decompress } from 'fzstd';
import type { Header } from './header.js';

/**
 * Decompresses a cluster, and throws if its data is damaged. `stored` is rounded up to the end of a sector, so it may
 * end with the first bytes of another compressed cluster.
 */
export function decompressCluster(stored: Buffer, { compression, clusterBits }: Header): Buffer {
  const size = 2 ** clusterBits;
  const cluster =
    compression === 'zlib'
      ? inflateRawSync(stored, { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: size })
      : Buffer.from(decompress(firstZstdFrame(stored, size), new Uint8Array(size)));
  if (cluster.length !== size) throw new Error('a compressed cluster is too short');
  return cluster;
}

/**
 * Returns the first zstd frame in `stored`. We find the frame's end by walking its header and its block headers (RFC
 * 8878, section 3.1.1).
 */
function firstZstdFrame(stored: Buffer, size: number): Buffer {
  const descriptor = stored[4];
  const isOneSegment = (descriptor >> 5) & 1;
  const sizeField = [isOneSegment, 2, 4, 8][descriptor >> 6];
  let at = 5 + (1 - isOneSegment) + [0, 1, 2, 4][descriptor & 3] + sizeField;
  // The decoder allocates as much memory as the frame's header declares, so check the declared sizes first.
  const declared = sizeField
    ? Number(stored.subarray(at - sizeField, at).reduceRight((sum, byte) => sum * 256 + byte, 0))
    : 0;
  const windowBits = isOneSegment ? 0 : 10 + (stored[5] >> 3);
  if (declared > size || windowBits > 23) throw new Error('a compressed cluster is too large');
  for (let isLast = 0; !isLast; ) {
    const header = stored.readUIntLE(at, 3);
    const isOneRepeatedByte = ((header >> 1) & 3) === 1;
    at += 3 + (isOneRepeatedByte ? 1 : header >> 3);
    isLast = header & 1;
  }
  const hasChecksum = descriptor & 4;
  return stored.subarray(0, at + (hasChecksum ? 4 : 0));
}
