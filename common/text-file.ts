import { InputError } from './input-error.js';

/**
 * Decodes a text file as editors and shells save it: UTF-8, UTF-16 or UTF-32, with LF, CRLF or CR line endings. The BOM
 * is optional, but UTF-16 and UTF-32 without one should start with an ASCII character.
 */
export function decodeText(name: string, bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  const text = encoding.startsWith('utf-32') ? decodeUtf32(bytes, encoding === 'utf-32le') : decode(bytes, encoding);
  if (text === undefined) {
    const lines = new TextDecoder(encoding.startsWith('utf-16') ? encoding : 'utf-8').decode(bytes).split('\n');
    const line = lines.findIndex((each) => each.includes('\ufffd')) + 1 || 1;
    throw new InputError(`${name}:${line} is not valid ${encoding.toUpperCase()} text. Save the file as UTF-8.`);
  }
  return text.replace(/^\ufeff+/, '').replace(/\r{0,2}\n|\r/g, '\n');
}

function detectEncoding([a, b, c, d]: Uint8Array): string {
  if (c === 0 && d === 0 && ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0))) return 'utf-32le';
  if (a === 0 && b === 0) return 'utf-32be';
  // Without a BOM, UTF-16 is recognised by its first character: if that is ASCII, one of its two bytes is zero.
  if ((a === 0xff && b === 0xfe) || b === 0) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || a === 0) return 'utf-16be';
  return 'utf-8';
}

function decode(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string | undefined {
  if (bytes.length % 4) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const points = Array.from({ length: bytes.length / 4 }, (_, index) => view.getUint32(index * 4, littleEndian));
  return points.every((point) => point <= 0x10ffff)
    ? points.map((point) => String.fromCodePoint(point)).join('')
    : undefined;
}
