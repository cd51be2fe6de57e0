import type { Checksum } from './checksum.js';

/** The compression functions that snapshots need from the platform. */
export interface Codec {
  deflate(bytes: Uint8Array): Promise<Uint8Array>;
  /** `size` is the length of the result. */
  inflate(bytes: Uint8Array, size: number): Promise<Uint8Array>;
  /**
   * A synchronous `inflate`. If the platform has one, a page of RAM is unpacked only when the guest first touches it.
   */
  inflateAtOnce?(bytes: Uint8Array, size: number): Uint8Array;
  /**
   * A checksum for the parts of a snapshot file (see container.ts), to use instead of the one in checksum.ts. The
   * snapshot can then be read only by a codec that has the same checksum.
   */
  checksum?: Checksum;
}

async function transform(bytes: Uint8Array, stream: CompressionStream | DecompressionStream): Promise<Uint8Array> {
  const transformed = new Blob([bytes as Uint8Array<ArrayBuffer>]).stream().pipeThrough(stream);
  return new Uint8Array(await new Response(transformed).arrayBuffer());
}

/** Uses the web's compression streams. On Node, host/node/codec.ts is faster. */
export const webCodec: Codec = {
  deflate: (bytes) => transform(bytes, new CompressionStream('deflate-raw')),
  inflate: (bytes) => transform(bytes, new DecompressionStream('deflate-raw')),
};
