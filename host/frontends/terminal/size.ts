import { utf8 } from '../../../common/bytes.js';

/** A serial line cannot carry a window size, so the default guest's init reads it from COM2. */
export const SIZE_PORT = 1;

export function sizeMessage(rows: number, columns: number): Uint8Array {
  return utf8(`${rows} ${columns}\n`);
}
