/** The text's UTF-8 bytes. */
export function utf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

/** The text's UTF-8 bytes and a closing NUL. */
export function cString(text: string): Uint8Array {
  return utf8(`${text}\0`);
}

/** Bytes from pairs of hexadecimal digits, which may have spaces between them. */
export function fromHex(digits: string): Uint8Array {
  return Uint8Array.from(digits.match(/[0-9a-f]{2}/gi) ?? [], (pair) => Number.parseInt(pair, 16));
}

export function littleEndian(value: number | bigint, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let index = 0, rest = BigInt(value); index < size; index++, rest >>= 8n) bytes[index] = Number(rest & 0xffn);
  return bytes;
}

export function concat(parts: readonly ArrayLike<number>[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Whether the bytes at `offset` spell `magic`, with one byte per character. */
export function hasMagic(bytes: Uint8Array, offset: number, magic: string): boolean {
  return [...magic].every((character, index) => bytes[offset + index] === character.charCodeAt(0));
}

/** The byte that makes the sum of these bytes and itself zero, as PC firmware tables require. */
export function checksum(bytes: Uint8Array): number {
  return -bytes.reduce((sum, byte) => sum + byte, 0) & 0xff;
}

/** Two lower-case digits for each byte. */
export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
