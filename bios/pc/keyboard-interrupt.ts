/**
 * INT 09h: turns the keyboard's scan codes into keystrokes, and keeps the shift flags. The keystroke codes are those of
 * the IBM PS/2's BIOS.
 */
import type { Platform } from '../firmware.js';
import { characterOf, EXTENDED_PREFIX, RELEASE, SCAN } from '../keys.js';
import { readDataArea, updateDataArea } from './data-area.js';
import { enqueueKey } from './key-queue.js';

const FLAG = {
  rightShift: 1,
  leftShift: 2,
  control: 4,
  alt: 8,
  scrollLock: 0x10,
  numLock: 0x20,
  capsLock: 0x40,
} as const;
const LOCKS: Record<number, number> = {
  [SCAN.scrollLock]: FLAG.scrollLock,
  [SCAN.numLock]: FLAG.numLock,
  [SCAN.capsLock]: FLAG.capsLock,
};
/**
 * Bits of `keyboardMode` in the BIOS data area. That byte also records whether the right Ctrl and Alt keys are down, at
 * the same bit positions as in `FLAG`.
 */
export const MODE = { afterPrefix: 0x02, enhanced: 0x10 } as const;
/**
 * In the BIOS data area's `heldKeys`, the bits of the left Ctrl and Alt keys are those of `FLAG`, shifted right by this
 * much.
 */
const LEFT_KEY_SHIFT = 2;

/** The scan codes that the keypad's keys report with Ctrl, starting at keypad 7. */
const KEYPAD_WITH_CONTROL = [0x77, 0x8d, 0x84, 0x8e, 0x73, 0x8f, 0x74, 0x90, 0x75, 0x91, 0x76, 0x92, 0x93];
const BACKSPACE = 0x08;

function keystroke(scan: number, isExtended: boolean, flags: number): number {
  const shift = (flags & (FLAG.leftShift | FLAG.rightShift)) !== 0;
  const level = flags & FLAG.alt ? 3 : flags & FLAG.control ? 2 : Number(shift);
  if (scan >= SCAN.f1 && scan <= SCAN.f10) return ([0x3b, 0x54, 0x5e, 0x68][level] + scan - SCAN.f1) << 8;
  if (scan === SCAN.f11 || scan === SCAN.f12) return (0x85 + 2 * level + scan - SCAN.f11) << 8;
  if (scan > SCAN.keypadDelete) return 0;
  // With Alt, the keys from 1 to = (scan codes 02h to 0Dh) report the codes 78h to 83h.
  if (flags & FLAG.alt) return (scan >= 0x02 && scan <= 0x0d ? scan + 0x76 : scan) << 8;

  const marker = isExtended ? EXTENDED_PREFIX : 0;
  const locks = { capsLock: (flags & FLAG.capsLock) !== 0, numLock: (flags & FLAG.numLock) !== 0 };
  const character = characterOf(scan, isExtended, { shift, ...locks });
  if (flags & FLAG.control) {
    if (scan >= SCAN.keypad7) return (KEYPAD_WITH_CONTROL[scan - SCAN.keypad7] << 8) | marker;
    const special = character === BACKSPACE ? 0x7f : scan === SCAN.enter ? 0x0a : character;
    return (scan << 8) | (character >= 0x40 ? character & 0x1f : special);
  }
  // Shift-Tab has no character.
  if (character === 0x09 && shift) return scan << 8;
  return (scan << 8) | (character || marker);
}

export function takeScanCode(platform: Platform, code: number): void {
  const { memory } = platform;
  let { shiftFlags, heldKeys, keyboardMode } = readDataArea(memory);
  const isExtended = (keyboardMode & MODE.afterPrefix) !== 0;
  const [scan, isDown] = [code & ~RELEASE, !(code & RELEASE)];
  const changed = (value: number, bit: number, on = isDown): number => (on ? value | bit : value & ~bit);
  keyboardMode = changed(keyboardMode, MODE.afterPrefix, code === EXTENDED_PREFIX);

  if (scan === SCAN.leftShift || scan === SCAN.rightShift) {
    // The keyboard sends fake Shift presses around some extended keys. They have the E0 prefix, and are ignored.
    if (!isExtended) shiftFlags = changed(shiftFlags, scan === SCAN.leftShift ? FLAG.leftShift : FLAG.rightShift);
  } else if (scan === SCAN.control || scan === SCAN.alt) {
    const flag = scan === SCAN.control ? FLAG.control : FLAG.alt;
    if (isExtended) keyboardMode = changed(keyboardMode, flag);
    else heldKeys = changed(heldKeys, flag >> LEFT_KEY_SHIFT);
    shiftFlags = changed(shiftFlags, flag, ((keyboardMode | (heldKeys << LEFT_KEY_SHIFT)) & flag) !== 0);
  } else if (scan in LOCKS) {
    if (isDown && !(heldKeys & LOCKS[scan])) shiftFlags ^= LOCKS[scan];
    heldKeys = changed(heldKeys, LOCKS[scan]);
  } else if (isDown && scan === SCAN.keypadDelete && shiftFlags & FLAG.control && shiftFlags & FLAG.alt) {
    platform.reset();
  } else if (isDown) {
    const key = keystroke(scan, isExtended, shiftFlags);
    if (key !== 0) enqueueKey(memory, key);
  }
  updateDataArea(memory, { shiftFlags, heldKeys, keyboardMode });
}
