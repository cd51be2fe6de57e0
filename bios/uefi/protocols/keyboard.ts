/** Reads keys from the PS/2 keyboard. The firmware polls the 8042, and leaves its interrupt masked. */
import type { Platform } from '../../firmware.js';
import { characterOf, EXTENDED_PREFIX, KEYBOARD_PORTS, RELEASE, SCAN } from '../../keys.js';
import type { Key } from './keys.js';

export interface HeldKeys {
  afterPrefix: boolean;
  shift: boolean;
  control: boolean;
  capsLock: boolean;
  numLock: boolean;
}

export const NO_HELD_KEYS: HeldKeys = {
  afterPrefix: false,
  shift: false,
  control: false,
  capsLock: false,
  numLock: false,
};

const STATUS = { outputFull: 0x01, fromMouse: 0x20 } as const;
const MAX_BYTES_PER_POLL = 64;

/** PS/2 scan codes, in the order of UEFI's scan codes from 1: the arrows, the editing keys, F1 to F12, and Escape. */
const SPECIAL_KEYS = [0x48, 0x50, 0x4d, 0x4b, 0x47, 0x4f, 0x52, 0x53, 0x49, 0x51].concat(
  Array.from({ length: 10 }, (_, index) => SCAN.f1 + index),
  [SCAN.f11, SCAN.f12, SCAN.escape],
);

function decode(held: HeldKeys, code: number): Key | undefined {
  const [scan, isDown, isExtended] = [code & ~RELEASE, !(code & RELEASE), held.afterPrefix];
  held.afterPrefix = code === EXTENDED_PREFIX;
  if ((scan === SCAN.leftShift || scan === SCAN.rightShift) && !isExtended) held.shift = isDown;
  if (scan === SCAN.control) held.control = isDown;
  if (!isDown) return undefined;
  if (scan === SCAN.capsLock) held.capsLock = !held.capsLock;
  if (scan === SCAN.numLock) held.numLock = !held.numLock;
  const character = scan === SCAN.escape ? 0 : characterOf(scan, isExtended, held);
  if (character) return { scan: 0, character: held.control && character >= 0x40 ? character & 0x1f : character };
  return SPECIAL_KEYS.includes(scan) ? { scan: SPECIAL_KEYS.indexOf(scan) + 1, character: 0 } : undefined;
}

export function readKeyboard(platform: Platform, held: HeldKeys): Key | undefined {
  for (let count = 0; count < MAX_BYTES_PER_POLL; count++) {
    const status = platform.readPort(KEYBOARD_PORTS.status, 1);
    if (!(status & STATUS.outputFull)) break;
    const code = platform.readPort(KEYBOARD_PORTS.data, 1);
    const key = status & STATUS.fromMouse ? undefined : decode(held, code);
    if (key) return key;
  }
  return undefined;
}
