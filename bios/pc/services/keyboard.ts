/** INT 16h. The machine's only input is its serial console, so that is where keys come from. */
import { littleEndian } from '../../../common/bytes.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { BIOS_DATA_AREA } from '../../layout.js';
import type { BiosCall, BiosFunction, Service } from '../call.js';
import { readDataArea, updateDataArea } from '../data-area.js';

/** Offsets in the BIOS data area. */
export const KEY_QUEUE = { start: 0x1e, end: 0x3e };

/** A US keyboard: each row's first scan code, its characters, and those with Shift. */
const KEY_ROWS: readonly [number, string, string][] = [
  [0x01, '\x1b1234567890-=\b\tqwertyuiop[]\r', '\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}\r'],
  [0x1e, "asdfghjkl;'`", 'ASDFGHJKL:"~'],
  [0x2b, '\\zxcvbnm,./', '|ZXCVBNM<>?'],
  [0x39, ' ', ' '],
];

/** A pipe ends its lines with LF, and a terminal's Backspace sends DEL. */
const AS_TYPED = new Map([
  [0x0a, 0x0d],
  [0x7f, 0x08],
]);
const CONTROL_OFFSET = 0x40;
/** A menu that polls for a key until its timeout would otherwise cost the host millions of calls. */
const EMPTY_CHECK_TICKS = TICKS_PER_SECOND / 1000;

function scanCode(character: number): number | undefined {
  for (const [first, ...levels] of KEY_ROWS) {
    const index = Math.max(...levels.map((keys) => keys.indexOf(String.fromCharCode(character))));
    if (index >= 0) return first + index;
  }
  return undefined;
}

function keystroke(byte: number): number {
  const character = AS_TYPED.get(byte) ?? byte;
  return ((scanCode(character) ?? scanCode(character + CONTROL_OFFSET) ?? 0) << 8) | character;
}

function following(offset: number): number {
  return offset + 2 < KEY_QUEUE.end ? offset + 2 : KEY_QUEUE.start;
}

function enqueue({ memory }: BiosCall, key: number): boolean {
  const { keyHead, keyTail } = readDataArea(memory);
  if (following(keyTail) === keyHead) return false;
  memory.write(BIOS_DATA_AREA + keyTail, littleEndian(key, 2));
  updateDataArea(memory, { keyTail: following(keyTail) });
  return true;
}

/** It takes a byte from the console only when asked for a key, so input that is meant for the kernel stays there. */
function nextKey(call: BiosCall): number | undefined {
  const { keyHead, keyTail } = readDataArea(call.memory);
  if (keyHead === keyTail) {
    const byte = call.platform.readSerial();
    if (byte === undefined || !enqueue(call, keystroke(byte))) return undefined;
  }
  const [character, scan] = call.memory.read(BIOS_DATA_AREA + keyHead, 2);
  return (scan << 8) | character;
}

const readKey: BiosFunction = {
  name: 'read key',
  run(call) {
    const key = nextKey(call);
    call.waiting = key === undefined;
    if (key === undefined) return;
    updateDataArea(call.memory, { keyHead: following(readDataArea(call.memory).keyHead) });
    call.set({ ax: key });
  },
};

const checkKey: BiosFunction = {
  name: 'check for key',
  run(call) {
    const key = nextKey(call);
    if (key === undefined) call.platform.idle(EMPTY_CHECK_TICKS);
    else call.set({ ax: key });
    call.setFlag('zf', key === undefined);
  },
};

export const keyboard: Service = {
  functions: {
    '00h': readKey,
    '01h': checkKey,
    '02h': { name: 'shift state', run: (call) => call.set({ al: readDataArea(call.memory).shiftFlags }) },
    '05h': { name: 'store key', run: (call) => call.set({ al: enqueue(call, call.get('cx')) ? 0 : 1 }) },
    '10h': readKey,
    '11h': checkKey,
    '12h': { name: 'extended shift state', run: (call) => call.set({ ax: readDataArea(call.memory).shiftFlags }) },
  },
};
