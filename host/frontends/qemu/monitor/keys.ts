/** QEMU's names of keys. */
import { InputError } from '../../../../common/input-error.js';
import { keyEvent } from '../../../machine/keys.js';

/** The key names that differ from the browser's by more than letter case and underscores. */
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
 * The scan codes of one key going down or up. A number is a scan code of set 1, with 0x80 added for an extended key.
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
