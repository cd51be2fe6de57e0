/** What snapshots need of the platform. */
export interface Codec {
  deflate(bytes: Uint8Array): Promise<Uint8Array>;
  /** `size` is the length of the result. */
  inflate(bytes: Uint8Array, size: number): Promise<Uint8Array>;
  /** Where this is possible, a page of RAM is unpacked only when the guest first touches it. */
  inflateAtOnce?(bytes: Uint8Array, size: number): Uint8Array;
}

async function transform(bytes: Uint8Array, stream: CompressionStream | DecompressionStream): Promise<Uint8Array> {
  const transformed = new Blob([bytes as Uint8Array<ArrayBuffer>]).stream().pipeThrough(stream);
  return new Uint8Array(await new Response(transformed).arrayBuffer());
}

/** By the web's standards. host/node/codec.ts is faster where there is Node. */
export const webCodec: Codec = {
  deflate: (bytes) => transform(bytes, new CompressionStream('deflate-raw')),
  inflate: (bytes) => transform(bytes, new DecompressionStream('deflate-raw')),
};
