/** The length of `bytes` must be a multiple of four. */
export function isZero(bytes: Uint8Array): boolean {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at < bytes.length; at += 4) if (words.getInt32(at) !== 0) return false;
  return true;
}
