/**
 * SimpleTextInput and SimpleTextInputEx, fed by the serial console and the keyboard. Input is consumed only when the
 * guest checks for a key, reads one, or has registered a key notification function.
 */
import { struct, u16 } from '../../../common/struct.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { buffer, cell, pointer, self } from '../call/parameters.js';
import { callGuest, type Service, type Steps, service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { addEvent } from '../events/events.js';
import { type HeldKeys, readKeyboard } from './keyboard.js';
import { decodeKey, interrupts, type Key } from './keys.js';

export interface KeyboardState {
  /** The bytes of an unfinished key, and the time at which the last of them arrived. */
  bytes: number[];
  lastByteAt: number;
  afterReturn: boolean;
  keys: Key[];
  /** The state of the PS/2 keyboard's modifiers. It is present only if the firmware reads that keyboard. */
  held?: HeldKeys;
  /** The WaitForKey events of SimpleTextInput and of SimpleTextInputEx. */
  events: number[];
  listeners: (Key & { handle: number; notify: number })[];
}

const inputKey = struct({ scan: u16(0), character: u16(2) });
/** EFI_KEY_DATA: a key followed by its shift and toggle states, which we leave zero. */
const keyData = struct(inputKey.fields, 12);

const PAUSE_TICKS = TICKS_PER_SECOND / 20;
const MAX_KEYS = 32;
const MAX_LISTENERS = 64;
const MAX_BYTES_PER_POLL = 64;
const [CARRIAGE_RETURN, LINE_FEED] = [0x0d, 0x0a];

/**
 * Reads input until a key is complete or no byte is waiting. It can return two keys at once. If the byte after an ESC
 * does not continue an escape sequence, the ESC was the Escape key, and that byte may be a second key.
 */
function readKeys({ platform, state: { keyboard } }: Efi): Key[] {
  const pressed = keyboard.held && readKeyboard(platform, keyboard.held);
  const keys: Key[] = pressed ? [pressed] : [];
  const settle = (paused: boolean): void => {
    const key = decodeKey(keyboard.bytes, paused);
    if (key !== 'more') keyboard.bytes = [];
    if (typeof key === 'object') keys.push(key);
  };
  for (let count = 0; keys.length === 0 && count < MAX_BYTES_PER_POLL; count++) {
    const byte = platform.readSerial();
    if (byte === undefined) {
      if (keyboard.bytes.length > 0) settle(platform.ticks() - keyboard.lastByteAt >= PAUSE_TICKS);
      break;
    }
    const endsLine = keyboard.afterReturn && byte === LINE_FEED;
    keyboard.afterReturn = byte === CARRIAGE_RETURN;
    if (endsLine) continue;
    if (interrupts(keyboard.bytes, byte)) settle(true);
    keyboard.bytes.push(byte);
    keyboard.lastByteAt = platform.ticks();
    settle(false);
  }
  return keys;
}

function sameKey(left: Key, right: Key): boolean {
  return left.scan === right.scan && left.character === right.character;
}

function* poll(efi: Efi): Steps<void> {
  const { keyboard } = efi.state;
  for (const key of readKeys(efi)) {
    keyboard.keys.push(key);
    for (const { notify } of keyboard.listeners.filter((listener) => sameKey(listener, key))) {
      const data = efi.store(keyData.encode(key));
      yield* callGuest(notify, data);
      efi.pool.release(data);
    }
  }
}

export function* hasKey(efi: Efi): Steps<boolean> {
  const { keys } = efi.state.keyboard;
  if (keys.length === 0) yield* poll(efi);
  return keys.length > 0;
}

export function* pollKeysForListeners(efi: Efi): Steps<void> {
  const { listeners, keys } = efi.state.keyboard;
  if (listeners.length > 0 && keys.length < MAX_KEYS) yield* poll(efi);
}

function readKeyStroke(name: string, layout: typeof inputKey): Service {
  return service(name, { self, key: buffer }, function* (efi, args) {
    const key = (yield* hasKey(efi)) ? efi.state.keyboard.keys.shift() : undefined;
    efi.guest.write(args.key, layout.encode(key ?? {}));
    return key ? 'SUCCESS' : 'NOT_READY';
  });
}

/**
 * Drops only the keys that are already decoded. Unread console input stays, so that input that was piped in ahead of
 * time is not lost.
 */
const reset = service('TextInput.Reset', { self }, (efi) => {
  efi.state.keyboard.keys.splice(0);
});

const read = readKeyStroke('TextInput.ReadKeyStroke', inputKey);
const readEx = readKeyStroke('TextInput.ReadKeyStrokeEx', keyData);

/** Setting the lock keys is unsupported, because a serial line has none. */
const setState = service('TextInput.SetState', { self, toggles: buffer }, () => 'UNSUPPORTED');

const registerKeyNotify = service(
  'TextInput.RegisterKeyNotify',
  { self, key: buffer, notify: buffer, handle: cell },
  (efi, { key, notify, handle }) => {
    const { listeners } = efi.state.keyboard;
    const wanted = efi.guest.readStruct(inputKey, key);
    const known = listeners.find((listener) => sameKey(listener, wanted) && listener.notify === notify);
    if (!known && listeners.length >= MAX_LISTENERS) return 'OUT_OF_RESOURCES';
    const listener = known ?? { ...wanted, notify, handle: efi.newKey() };
    if (!known) listeners.push(listener);
    return handle.set(listener.handle);
  },
);

const unregisterKeyNotify = service('TextInput.UnregisterKeyNotify', { self, handle: pointer }, (efi, { handle }) => {
  const { listeners } = efi.state.keyboard;
  const index = listeners.findIndex((listener) => listener.handle === handle);
  if (index < 0) return 'INVALID_PARAMETER';
  listeners.splice(index, 1);
  return 'SUCCESS';
});

export const TEXT_INPUT_SERVICES = [reset, read, readEx, setState, registerKeyNotify, unregisterKeyNotify];

/** Creates the SimpleTextInput and SimpleTextInputEx interfaces, and returns their addresses. */
export function createTextInput(efi: Efi): { simple: number; extended: number } {
  const events = [addEvent(efi, {}), addEvent(efi, {})];
  efi.state.keyboard.events = events;
  return {
    simple: efi.storeInterface([reset, read, events[0]]),
    extended: efi.storeInterface([reset, readEx, events[1], setState, registerKeyNotify, unregisterKeyNotify]),
  };
}
