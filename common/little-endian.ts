/** For small fields on hot paths: a `DataView` would make V8 move each short array off its heap, which is slow. */

/** Exact up to 2^53, and beyond that still too large for any address or size. */
export function readNumber(bytes: Uint8Array, offset: number, size: number): number {
  let value = 0;
  for (let index = offset + size - 1; index >= offset; index--) value = value * 256 + (bytes[index] ?? 0);
  return value;
}

export function bytesOfNumber(value: number, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let index = 0, rest = value; index < size; index++, rest = Math.floor(rest / 256)) bytes[index] = rest % 256;
  return bytes;
}
