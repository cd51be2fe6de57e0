export type Checksum = (bytes: Uint8Array) => number;

/**
 * MurmurHash3 (x86, 32 bits, seed 0). It always detects a change that is confined to one 32-bit word. We use it because
 * every restore checks the whole file, and it is several times faster than the CRC-32 of Node 20's zlib.
 */
export function checksum(bytes: Uint8Array): number {
  const { length } = bytes;
  const view = new DataView(bytes.buffer, bytes.byteOffset, length);
  const whole = length - (length % 4);
  let hash = 0;
  for (let offset = 0; offset < whole; offset += 4) {
    hash ^= scramble(view.getInt32(offset, true));
    hash = (Math.imul((hash << 13) | (hash >>> 19), 5) + (0xe6546b64 | 0)) | 0;
  }
  let rest = 0;
  for (let offset = length - 1; offset >= whole; offset--) rest = (rest << 8) | bytes[offset];
  hash ^= scramble(rest) ^ length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

function scramble(word: number): number {
  const product = Math.imul(word, 0xcc9e2d51);
  return Math.imul((product << 15) | (product >>> 17), 0x1b873593);
}
