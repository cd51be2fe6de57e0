/** Turns text, names of keys and the browser's key codes into scan codes of set 1, for a US keyboard. */
import { InputError } from '../../common/input-error.js';

const RELEASE = 0x80;
const EXTENDED = 0xe0;
const SHIFT = 0x2a;

/** For each row of character keys: its first scan code, its plain characters, and its shifted characters. */
const ROWS: [number, string, string][] = [
  [0x02, '1234567890-=', '!@#$%^&*()_+'],
  [0x10, 'qwertyuiop[]', 'QWERTYUIOP{}'],
  [0x1e, "asdfghjkl;'`", 'ASDFGHJKL:"~'],
  [0x2b, '\\zxcvbnm,./', '|ZXCVBNM<>?'],
];
const CONTROL_CHARACTERS: Record<string, string> = {
  ' ': 'Space',
  '\n': 'Enter',
  '\r': 'Enter',
  '\t': 'Tab',
  '\b': 'Backspace',
  '\x1b': 'Escape',
};

/**
 * Groups of keys with consecutive scan codes. Each entry has the first scan code, and the keys' names as in
 * `KeyboardEvent.code`. A dot stands for a code that is not named here. Codes from 0xE000 on are sent with the prefix
 * 0xE0.
 */
const RUNS: [number, string][] = [
  [0x01, 'Escape . . . . . . . . . . Minus Equal Backspace Tab'],
  [0x1a, 'BracketLeft BracketRight Enter ControlLeft'],
  [0x27, 'Semicolon Quote Backquote ShiftLeft Backslash'],
  [0x33, 'Comma Period Slash ShiftRight NumpadMultiply AltLeft Space CapsLock F1 F2 F3 F4 F5 F6 F7 F8 F9 F10 NumLock'],
  [0x46, 'ScrollLock Numpad7 Numpad8 Numpad9 NumpadSubtract Numpad4 Numpad5 Numpad6 NumpadAdd Numpad1 Numpad2 Numpad3'],
  [0x52, 'Numpad0 NumpadDecimal SysRq . IntlBackslash F11 F12'],
  [0xe01c, 'NumpadEnter ControlRight'],
  [0xe035, 'NumpadDivide . PrintScreen AltRight'],
  [0xe047, 'Home ArrowUp PageUp . ArrowLeft . ArrowRight . End ArrowDown PageDown Insert Delete'],
  [0xe05b, 'MetaLeft MetaRight ContextMenu'],
];
const SHORT_NAMES: Record<string, string> = {
  ctrl: 'ControlLeft',
  shift: 'ShiftLeft',
  alt: 'AltLeft',
  meta: 'MetaLeft',
  esc: 'Escape',
  up: 'ArrowUp',
  down: 'ArrowDown',
  left: 'ArrowLeft',
  right: 'ArrowRight',
};

/** Scan codes by lower-case key name. A key that types a character can also be looked up by that character. */
const CODES = new Map<string, number>();
for (const [first, names] of RUNS) {
  for (const [index, name] of names.split(' ').entries())
    if (name !== '.') CODES.set(name.toLowerCase(), first + index);
}
for (const [first, plain] of ROWS) {
  for (const [index, character] of [...plain].entries()) {
    CODES.set(character, first + index);
    if (/\w/.test(character)) CODES.set(/\d/.test(character) ? `digit${character}` : `key${character}`, first + index);
  }
}

function codeOf(name: string): number | undefined {
  const lowerCase = name.toLowerCase();
  return CODES.get(Object.hasOwn(SHORT_NAMES, lowerCase) ? SHORT_NAMES[lowerCase].toLowerCase() : lowerCase);
}

function bytesOf(code: number, isDown: boolean): number[] {
  return [...(code > 0xff ? [EXTENDED] : []), (code & 0xff) | (isDown ? 0 : RELEASE)];
}

/** Presses the keys in order, and releases them in reverse. */
function chord(codes: number[]): number[] {
  return [
    ...codes.flatMap((code) => bytesOf(code, true)),
    ...codes.toReversed().flatMap((code) => bytesOf(code, false)),
  ];
}

/** The scan codes for pressing or releasing one key. An unknown key gives no bytes. */
export function keyEvent(name: string, isDown: boolean): Uint8Array {
  const code = codeOf(name);
  return Uint8Array.from(code === undefined ? [] : bytesOf(code, isDown));
}

/** The scan codes of Shift and of the key, for a character that is typed with Shift. */
function shiftedCodes(character: string): number[] | undefined {
  const row = ROWS.find(([, , shifted]) => [...shifted].includes(character));
  return row && [SHIFT, row[0] + row[2].indexOf(character)];
}

/**
 * The scan codes for keys that are held together, such as `Enter`, `Ctrl+Alt+Delete` or `Ctrl++`. Shift is added for a
 * symbol that needs it, such as `?`.
 */
export function keyCombination(keys: string): Uint8Array {
  // Split at each `+` that follows a key's name. Any other `+` is itself a key, as in `Ctrl++`.
  const codes = keys.split(/(?<=[^+\s]\s*)\+/).flatMap((name) => {
    const key = Object.hasOwn(CONTROL_CHARACTERS, name) ? CONTROL_CHARACTERS[name] : name.trim();
    const found = codeOf(key) ?? shiftedCodes(key);
    if (found !== undefined) return found;
    throw new InputError(`the keyboard has no key ${JSON.stringify(name)}. Try a, Enter, F1, Up or Ctrl+Alt+Delete.`);
  });
  return Uint8Array.from(chord([...new Set(codes)]));
}

/** The text that a combination types, if it is a character's key, Space or Enter. It is empty for any other. */
export function textOfCombination(keys: string): string {
  const name = keys
    .trim()
    .replace(/^shift\s*\+\s*(?=.)/i, '')
    .replace(/^(?:Key|Digit)(?=.$)/i, '');
  return /^enter$/i.test(name) || keys === '\n'
    ? '\n'
    : /^space$/i.test(name) || keys === ' '
      ? ' '
      : name.length === 1
        ? name
        : '';
}

export function keystrokes(text: string): Uint8Array {
  const strokes = [...text.replaceAll('\r\n', '\n')].flatMap((character) => {
    const codes = CODES.get(character) ?? shiftedCodes(character);
    if (codes !== undefined) return chord([codes].flat());
    if (character in CONTROL_CHARACTERS) return [...keyCombination(CONTROL_CHARACTERS[character])];
    throw new InputError(`the US keyboard has no key for ${JSON.stringify(character)}.`);
  });
  return Uint8Array.from(strokes);
}
