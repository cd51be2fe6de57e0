/**
 * The keystroke ring buffer in the BIOS data area. An entry has the scan code in its high byte and the character in its
 * low byte.
 */
import { littleEndian } from '../../common/bytes.js';
import { readNumber } from '../../common/little-endian.js';
import type { GuestMemory } from '../../devices/processor.js';
import { BIOS_DATA_AREA } from '../layout.js';
import { readDataArea, updateDataArea } from './data-area.js';

/** The bounds of the ring buffer, as offsets in the BIOS data area. */
export const KEY_QUEUE = { start: 0x1e, end: 0x3e };

function following(offset: number): number {
  return offset + 2 < KEY_QUEUE.end ? offset + 2 : KEY_QUEUE.start;
}

/** Appends a keystroke. Returns false if the queue is full. */
export function enqueueKey(memory: GuestMemory, key: number): boolean {
  const { keyHead, keyTail } = readDataArea(memory);
  if (following(keyTail) === keyHead) return false;
  memory.write(BIOS_DATA_AREA + keyTail, littleEndian(key, 2));
  updateDataArea(memory, { keyTail: following(keyTail) });
  return true;
}

export function peekKey(memory: GuestMemory): number | undefined {
  const { keyHead, keyTail } = readDataArea(memory);
  return keyHead === keyTail ? undefined : readNumber(memory.read(BIOS_DATA_AREA + keyHead, 2), 0, 2);
}

export function dropKey(memory: GuestMemory): void {
  updateDataArea(memory, { keyHead: following(readDataArea(memory).keyHead) });
}

/**
 * The number of keys in the queue. It is 0 if the pointers are invalid, as when a guest has reused the BIOS data area.
 */
export function queuedKeys(memory: GuestMemory): number {
  const { keyHead, keyTail } = readDataArea(memory);
  const { start, end } = KEY_QUEUE;
  if (![keyHead, keyTail].every((offset) => offset >= start && offset < end && offset % 2 === 0)) return 0;
  return ((keyTail - keyHead + end - start) % (end - start)) / 2;
}
