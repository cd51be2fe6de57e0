/** Decompresses xz, zstd and gzip without running a host program. Each library is loaded on first use. */
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const MAX_EMPTY_CHUNKS = 16;

async function* unxz(input: Chunks): AsyncGenerator<Uint8Array> {
  // The package is CommonJS, and Node cannot detect its named exports.
  const library = await import('xz-decompress');
  const { XzReadableStream } = 'default' in library ? library.default : library;
  const source = (async function* () {
    yield* input;
  })();
  let inputEnded = false;
  const compressed = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { value } = await source.next();
      inputEnded = !value;
      controller.enqueue(value ?? new Uint8Array());
    },
  });
  // The decoder does not notice a truncated stream, and yields empty chunks for ever. Count them to detect that.
  let emptyChunks = 0;
  for await (const chunk of new XzReadableStream(compressed) as unknown as AsyncIterable<Uint8Array>) {
    emptyChunks = inputEnded && chunk.length === 0 ? emptyChunks + 1 : 0;
    if (emptyChunks > MAX_EMPTY_CHUNKS) throw new Error('it is cut short');
    yield chunk;
  }
}

async function* unzstd(input: Chunks): AsyncGenerator<Uint8Array> {
  const { Decompress } = await import('fzstd');
  const ready: Uint8Array[] = [];
  const decoder = new Decompress((chunk) => ready.push(chunk));
  for await (const chunk of input) {
    decoder.push(chunk);
    yield* ready.splice(0);
  }
  decoder.push(new Uint8Array(), true);
  yield* ready;
}

/**
 * Decompresses in the format that the suffix of `name` gives. With any other suffix, the data passes through unchanged.
 */
export function decompress(name: string, input: Chunks): Chunks {
  if (name.endsWith('.xz')) return unxz(input);
  if (name.endsWith('.zst')) return unzstd(input);
  return name.endsWith('.gz') ? pipeline(Readable.from(input), createGunzip(), () => {}) : input;
}

/** Decompresses into one buffer. Throws if the result would be larger than `limit` bytes. */
export async function decompressWhole(name: string, bytes: Uint8Array, limit: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of decompress(name, [bytes])) {
    size += chunk.length;
    if (size > limit) throw new RangeError(`it unpacks to more than ${limit / 2 ** 20} MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
