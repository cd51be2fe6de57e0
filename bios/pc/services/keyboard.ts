/**
 * INT 16h. Keys from the PS/2 keyboard arrive through INT 09h. The serial console is read when the guest asks for a
 * key.
 */
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { hasFullFirmware } from '../../choice.js';
import { EXTENDED_PREFIX, scanCodeOf } from '../../keys.js';
import type { BiosCall, BiosFunction, Service } from '../call.js';
import { readDataArea } from '../data-area.js';
import { dropKey, enqueueKey, peekKey } from '../key-queue.js';

/**
 * Translates two console bytes. LF, which ends lines from a pipe, becomes Enter. DEL, which a terminal sends for the
 * Backspace key, becomes Backspace.
 */
const AS_TYPED = new Map([
  [0x0a, 0x0d],
  [0x7f, 0x08],
]);
const CONTROL_OFFSET = 0x40;
const RFLAGS_IF = 0x200n;
/**
 * The guest time that passes when a check for a key finds none. Without it, a boot menu that polls until its timeout
 * would make millions of calls.
 */
const EMPTY_CHECK_TICKS = TICKS_PER_SECOND / 1000;
/**
 * With the full firmware, a check for a key reads the serial console only after this many checks have found no key.
 * Even a boot loader that does not wait for the user checks for a key a few times, and those checks must not consume
 * console input that is meant for the kernel.
 */
const CHECKS_BEFORE_CONSOLE = 32;

function keystrokeOf(byte: number): number {
  const character = AS_TYPED.get(byte) ?? byte;
  return ((scanCodeOf(character) ?? scanCodeOf(character + CONTROL_OFFSET) ?? 0) << 8) | character;
}

/**
 * Returns the next keystroke, and leaves it in the queue. With `usesConsole`, an empty queue is first refilled from the
 * serial console. Without `enhanced`, the separate cursor keys of the 101-key keyboard are reported as the keypad's
 * cursor keys, because the older functions of INT 16h predate that keyboard.
 */
function nextKey({ memory, platform }: BiosCall, enhanced: boolean, usesConsole: boolean): number | undefined {
  const byte = usesConsole && peekKey(memory) === undefined ? platform.readSerial() : undefined;
  if (byte !== undefined) enqueueKey(memory, keystrokeOf(byte));
  const key = peekKey(memory);
  return key !== undefined && !enhanced && key > 0xff && (key & 0xff) === EXTENDED_PREFIX ? key & 0xff00 : key;
}

function readKey(enhanced: boolean): BiosFunction {
  const run = (call: BiosCall): void => {
    const key = nextKey(call, enhanced, true);
    call.waiting = key === undefined;
    if (key === undefined) return;
    dropKey(call.memory);
    call.set({ ax: key });
  };
  return { name: 'read key', run };
}

function checkKey(enhanced: boolean): BiosFunction {
  const run = (call: BiosCall): void => {
    const { platform, state } = call;
    const usesConsole = !hasFullFirmware(platform.machine) || state.emptyKeyChecks >= CHECKS_BEFORE_CONSOLE;
    const key = nextKey(call, enhanced, usesConsole);
    if (key === undefined) {
      state.emptyKeyChecks++;
      platform.idle(EMPTY_CHECK_TICKS);
      // The full firmware enables interrupts, as a real BIOS does while it polls. If the run timed out here with IF
      // clear, the failure report would wrongly say that the guest has hung.
      if (hasFullFirmware(platform.machine)) platform.cpu.set('rflags', platform.cpu.get('rflags') | RFLAGS_IF);
    } else call.set({ ax: key });
    call.setFlag('zf', key === undefined);
  };
  return { name: 'check for key', run };
}

/** Function 12h. AH shows which of these keys are held down: left and right Ctrl, left and right Alt, and the locks. */
function extendedShiftState(call: BiosCall): void {
  const { shiftFlags, heldKeys, keyboardMode } = readDataArea(call.memory);
  call.set({ al: shiftFlags, ah: (heldKeys & 0x73) | (keyboardMode & 0x0c) });
}

export const keyboard: Service = {
  functions: {
    '00h': readKey(false),
    '01h': checkKey(false),
    '02h': { name: 'shift state', run: (call) => call.set({ al: readDataArea(call.memory).shiftFlags }) },
    '05h': { name: 'store key', run: (call) => call.set({ al: enqueueKey(call.memory, call.get('cx')) ? 0 : 1 }) },
    '10h': readKey(true),
    '11h': checkKey(true),
    '12h': { name: 'extended shift state', run: extendedShiftState },
  },
};
