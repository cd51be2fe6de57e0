/**
 * The PC keyboard's scan codes. The host supplies input in set 1. A guest gets set 2 if it turns off the 8042's
 * translation to set 1.
 */
import { fromHex } from '../common/bytes.js';

const EXTENDED = [0xe0, 0xe1];
const SET_1_RELEASE = 0x80;
const SET_2_RELEASE = 0xf0;

/** The code in set 2 for each code in set 1, from 0 to 0x5D. An extended key has the same prefix in both sets. */
const SET_2 = `
  00 76 16 1e 26 25 2e 36 3d 3e 46 45 4e 55 66 0d 15 1d 24 2d 2c 35 3c 43 44 4d 54 5b 5a 14 1c 1b
  23 2b 34 33 3b 42 4b 4c 52 0e 12 5d 1a 22 21 2a 32 31 3a 41 49 4a 59 7c 11 29 58 05 06 04 0c 03
  0b 83 0a 01 09 77 7e 6c 75 7d 7b 6b 73 74 79 69 72 7a 70 71 84 60 61 78 07 0f 17 1f 27 2f`;

/** The bytes that a keyboard in set 2 sends for one byte of set 1. */
export function toSet2(byte: number): number[] {
  if (EXTENDED.includes(byte)) return [byte];
  const code = fromHex(SET_2)[byte & ~SET_1_RELEASE] ?? 0;
  return byte & SET_1_RELEASE ? [SET_2_RELEASE, code] : [code];
}
