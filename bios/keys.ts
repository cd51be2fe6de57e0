/** A US keyboard in scan code set 1, which is the set that the 8042 delivers. The PC BIOS and the UEFI both use it. */

export const SCAN = {
  escape: 0x01,
  enter: 0x1c,
  control: 0x1d,
  leftShift: 0x2a,
  slash: 0x35,
  rightShift: 0x36,
  alt: 0x38,
  capsLock: 0x3a,
  f1: 0x3b,
  f10: 0x44,
  numLock: 0x45,
  scrollLock: 0x46,
  keypad7: 0x47,
  keypadDelete: 0x53,
  f11: 0x57,
  f12: 0x58,
} as const;

/** The bit that is set in a scan code when the key is released. */
export const RELEASE = 0x80;
/** The byte before the code of a key that the PC/AT's keyboard did not have. */
export const EXTENDED_PREFIX = 0xe0;

export const KEYBOARD_PORTS = { data: 0x60, status: 0x64 } as const;

/** For each row of keys: its first scan code, its plain characters, and its shifted characters. */
const KEY_ROWS: readonly [number, string, string][] = [
  [0x01, '\x1b1234567890-=\b\tqwertyuiop[]\r', '\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}\r'],
  [0x1e, "asdfghjkl;'`", 'ASDFGHJKL:"~'],
  [0x2b, '\\zxcvbnm,./', '|ZXCVBNM<>?'],
  [0x39, ' ', ' '],
  [0x37, '*', '*'],
  [0x4a, '-', '-'],
  [0x4e, '+', '+'],
];
const KEYPAD = '789-456+1230.';

export interface Modifiers {
  shift: boolean;
  capsLock: boolean;
  numLock: boolean;
}

/** The ASCII code that a key types, or 0 for a key such as an arrow. */
export function characterOf(scan: number, isExtended: boolean, { shift, capsLock, numLock }: Modifiers): number {
  if (isExtended) return scan === SCAN.enter ? 0x0d : scan === SCAN.slash ? 0x2f : 0;
  for (const [first, plain, shifted] of KEY_ROWS) {
    const character = plain[scan - first];
    if (character) return (shift !== (capsLock && /[a-z]/.test(character)) ? shifted : plain).charCodeAt(scan - first);
  }
  return (numLock !== shift && KEYPAD.charCodeAt(scan - SCAN.keypad7)) || 0;
}

/** The scan code of the key that types a character, whether or not the character needs Shift. */
export function scanCodeOf(character: number): number | undefined {
  for (const [first, ...levels] of KEY_ROWS) {
    const index = Math.max(...levels.map((keys) => keys.indexOf(String.fromCharCode(character))));
    if (index >= 0) return first + index;
  }
  return undefined;
}
