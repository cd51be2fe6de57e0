/** JSON files in the cache that carry a checksum, so that a damaged one is never taken for a good one. */
import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { storeFile } from './cache.js';

/**
 * Writes a line with the CRC-32 of the JSON, and then the JSON. A failure to write is ignored, because it only makes
 * the next run slower.
 */
export function storeChecked(path: string, value: unknown): void {
  const json = JSON.stringify(value);
  try {
    storeFile(path, `${crc32(json)}\n`, json);
  } catch {
    // The next run computes the value again.
  }
}

/** Returns the value that `storeChecked` wrote, or undefined if the file is missing or damaged. */
export function readChecked<T>(path: string): T | undefined {
  try {
    const text = readFileSync(path, 'utf8');
    const json = text.slice(text.indexOf('\n') + 1);
    return text.startsWith(`${crc32(json)}\n`) ? JSON.parse(json) : undefined;
  } catch {
    return undefined;
  }
}
