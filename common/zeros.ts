function isAlignedZero({ buffer, byteOffset, length }: Uint8Array): boolean {
  const w = new Int32Array(buffer, byteOffset, length / 4);
  for (let at = 0; at < w.length; at += 8) {
    if (w[at] | w[at + 1] | w[at + 2] | w[at + 3] | w[at + 4] | w[at + 5] | w[at + 6] | w[at + 7]) return false;
  }
  return true;
}

/** Whether all the bytes are zero. The length of `bytes` must be a multiple of four. */
export function isZero(bytes: Uint8Array): boolean {
  if (bytes.byteOffset % 4 === 0 && bytes.length % 32 === 0) return isAlignedZero(bytes);
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at < bytes.length; at += 4) if (words.getInt32(at) !== 0) return false;
  return true;
}
