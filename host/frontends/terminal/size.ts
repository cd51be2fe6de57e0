import { utf8 } from '../../../common/bytes.js';

/**
 * A serial console has no way to signal its window size, so we send the size as text on COM2, where the default guest's
 * init reads it.
 */
export const SIZE_PORT = 1;

export function sizeMessage(rows: number, columns: number): Uint8Array {
  return utf8(`${rows} ${columns}\n`);
}
