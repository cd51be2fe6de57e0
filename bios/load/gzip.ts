/** Unpacks a gzipped kernel, as GRUB does. Xen and the BSDs ship their kernels gzipped. */

import { concat } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { formatSize } from '../../common/numbers.js';
import { bytesOf, contentOf } from '../content.js';
import { MAX_KERNEL_SIZE, type NamedBytes } from '../firmware.js';
import { mediaFor } from '../media/recognise.js';
import { isGzip, looksLikeKernel, SIGNATURE_BYTES } from '../signatures.js';

/** The input is fed in small pieces, so that little is unpacked before we know whether the file holds a kernel. */
const PIECE_SIZE = 2 ** 14;

function streamOf(bytes: Uint8Array): ReadableStream<Uint8Array<ArrayBuffer>> {
  let position = 0;
  return new ReadableStream({
    pull(controller) {
      if (position >= bytes.length) controller.close();
      else controller.enqueue(new Uint8Array(bytes.subarray(position, position + PIECE_SIZE)));
      position += PIECE_SIZE;
    },
  });
}

/** Unpacks a gzipped kernel. Any other file is returned unchanged, including gzip data that is not a kernel. */
export async function unpackKernel(file: NamedBytes): Promise<NamedBytes> {
  if (!isGzip(bytesOf(contentOf(file), 0, 2))) return file;
  const reader = streamOf(file.bytes).pipeThrough(new DecompressionStream('gzip')).getReader();
  const pieces: Uint8Array[] = [];
  let length = 0;
  const readUpTo = async (limit: number): Promise<void> => {
    while (length < limit) {
      const { done, value } = await reader.read().catch(() => {
        throw new InputError(`${file.name} is gzip data that is truncated or damaged.`);
      });
      if (done) return;
      pieces.push(value);
      length += value.length;
    }
  };

  try {
    await readUpTo(SIGNATURE_BYTES);
    const start = concat(pieces);
    if (!looksLikeKernel(start) || mediaFor(start).length > 0) return file;
    await readUpTo(MAX_KERNEL_SIZE + 1);
  } finally {
    await reader.cancel().catch(() => {});
  }
  if (length > MAX_KERNEL_SIZE) {
    throw new InputError(`${file.name} unpacks to more than ${formatSize(MAX_KERNEL_SIZE)}, the limit for a kernel.`);
  }
  return { name: file.name, bytes: concat(pieces) };
}
