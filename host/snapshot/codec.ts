/** What snapshots need of the platform. */
export interface Codec {
  deflate(bytes: Uint8Array): Promise<Uint8Array>;
  /** `size` is the length of the result. */
  inflate(bytes: Uint8Array, size: number): Promise<Uint8Array>;
  sha256(bytes: Uint8Array): Promise<Uint8Array>;
}

async function transform(bytes: Uint8Array, stream: CompressionStream | DecompressionStream): Promise<Uint8Array> {
  const transformed = new Blob([bytes.slice()]).stream().pipeThrough(stream);
  return new Uint8Array(await new Response(transformed).arrayBuffer());
}

/** By the web's standards. host/node/codec.ts is faster where there is Node. */
export const webCodec: Codec = {
  deflate: (bytes) => transform(bytes, new CompressionStream('deflate-raw')),
  inflate: (bytes) => transform(bytes, new DecompressionStream('deflate-raw')),
  sha256: async (bytes) => new Uint8Array(await crypto.subtle.digest('SHA-256', bytes.slice())),
};
