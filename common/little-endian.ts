/**
 * Little-endian access to small fields on hot paths. These functions avoid `DataView`: creating a view of a short array
 * makes V8 move the array's bytes off its heap, which is slow.
 */

/**
 * Reads an unsigned number of `size` bytes. It is exact up to 2^53. A larger value is rounded, but stays too large to
 * be a valid address or size.
 */
export function readNumber(bytes: Uint8Array, offset: number, size: number): number {
  let value = 0;
  for (let index = offset + size - 1; index >= offset; index--) value = value * 256 + (bytes[index] ?? 0);
  return value;
}

export function readUint32(bytes: Uint8Array, offset: number): number {
  return (bytes[offset] | (bytes[offset + 1] << 8) | (bytes[offset + 2] << 16) | (bytes[offset + 3] << 24)) >>> 0;
}

export function bytesOfNumber(value: number, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let index = 0, rest = value; index < size; index++, rest = Math.floor(rest / 256)) bytes[index] = rest % 256;
  return bytes;
}
