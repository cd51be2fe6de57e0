/** Converts QEMU's key names to scan codes. */
import { InputError } from '../../../../common/input-error.js';
import { keyEvent } from '../../../machine/keys.js';

/**
 * Maps QEMU's key names to the browser's (`KeyboardEvent.code`), where they differ by more than case and underscores.
 */
const BROWSER_NAMES = new Map(
  Object.entries({
    ret: 'Enter',
    spc: 'Space',
    dot: 'Period',
    apostrophe: 'Quote',
    grave_accent: 'Backquote',
    asterisk: 'NumpadMultiply',
    less: 'IntlBackslash',
    pgup: 'PageUp',
    pgdn: 'PageDown',
    print: 'PrintScreen',
    menu: 'ContextMenu',
    compose: 'ContextMenu',
    shift_r: 'ShiftRight',
    ctrl_r: 'ControlRight',
    alt_r: 'AltRight',
    altgr: 'AltRight',
    meta_l: 'MetaLeft',
    meta_r: 'MetaRight',
  }),
);
const RELEASE = 0x80;
const EXTENDED = 0xe0;

/**
 * The scan codes for pressing or releasing one key. `key` is either QEMU's name for the key or a set 1 scan code, with
 * 0x80 added for an extended key.
 */
export function moveKey(key: string | number, isDown: boolean): number[] {
  if (typeof key === 'number' && Number.isInteger(key) && key > 0 && key <= 0xff) {
    return [...(key & 0x80 ? [EXTENDED] : []), (key & 0x7f) | (isDown ? 0 : RELEASE)];
  }
  const name = String(key);
  const bytes = keyEvent(BROWSER_NAMES.get(name) ?? name.replace(/^kp_/, 'numpad').replaceAll('_', ''), isDown);
  if (bytes.length === 0) throw new InputError(`invalid parameter: ${key}`);
  return [...bytes];
}

/** Presses the keys in order, and releases them in reverse. */
export function pressKeys(keys: (string | number)[]): number[] {
  return [...keys.flatMap((key) => moveKey(key, true)), ...keys.toReversed().flatMap((key) => moveKey(key, false))];
}
