/** Turns the bytes that a terminal sends into UEFI's keys. */

/** A key has either a scan code or a character. The other field is 0. */
export interface Key {
  scan: number;
  character: number;
}

const ESCAPE = 0x1b;
const ESCAPE_SCAN = 0x17;
const MAX_SEQUENCE = 8;

/**
 * The characters that follow ESC [ or ESC O, in the order of UEFI's scan codes from 1: the arrows, the editing keys,
 * and F1 to F12.
 */
const SCAN_CODES = ['A', 'B', 'C', 'D', 'H 1~', 'F 4~', '2~', '3~', '5~', '6~']
  .concat(['P 11~', 'Q 12~', 'R 13~', 'S 14~', '15~', '17~', '18~', '19~', '20~', '21~', '23~', '24~'])
  .map((sequences) => sequences.split(' '));

/** Translates a terminal's line feed into Enter, and its DEL into Backspace. */
const CONTROLS: Record<number, number> = { 10: 0x0d, 127: 0x08 };

/**
 * Returns the key that `bytes` encode, `'more'` if they are an incomplete key, or `'none'` if UEFI has no such key.
 * `paused` means that no byte has followed for a while, so a lone ESC is the Escape key and not the start of a
 * sequence.
 */
export function decodeKey(bytes: readonly number[], paused: boolean): Key | 'more' | 'none' {
  const unfinished = paused || bytes.length >= MAX_SEQUENCE ? 'none' : 'more';
  if (bytes[0] === ESCAPE) {
    if (bytes.length === 1) return paused ? { scan: ESCAPE_SCAN, character: 0 } : 'more';
    const rest = String.fromCharCode(...bytes.slice(2));
    if (!/[@-~]$/.test(rest)) return unfinished;
    const scan = SCAN_CODES.findIndex((sequences) => sequences.includes(rest)) + 1;
    return scan === 0 ? 'none' : { scan, character: 0 };
  }
  const text = new TextDecoder().decode(Uint8Array.from(bytes), { stream: true });
  if (text === '') return unfinished;
  const character = text.charCodeAt(0);
  return text.length > 1 || character === 0xfffd ? 'none' : { scan: 0, character: CONTROLS[character] ?? character };
}

/** Whether `byte` starts a new key after a lone ESC. Any byte does, except `[` and `O`, which continue a sequence. */
export function interrupts(bytes: readonly number[], byte: number): boolean {
  return bytes.length === 1 && bytes[0] === ESCAPE && !'[O'.includes(String.fromCharCode(byte));
}
