import type { Random } from '../support/random.js';
import { WINDOWS } from './batch.js';
import { SPACE } from './layout.js';

/**
 * Addresses that are unmapped or not canonical. AMD's CPUs also require an offset to be canonical before the base of FS
 * or GS is added. These addresses are chosen so that this extra check does not change the outcome.
 */
const WILD_ADDRESSES = [0n, 0x7ffffffff000n, 0x800000000000n, 0x8000000000000000n, 0xffff900000000000n];

export function chooseWindow(random: Random): number {
  return random.oneIn(6) ? random.pick([WINDOWS.first, WINDOWS.last]) : WINDOWS.middle;
}

/**
 * Chooses an address for `size` bytes. It is usually inside `window`, the memory that the test case sets up and
 * compares. Sometimes the access crosses a page boundary, or the address is unmapped.
 */
export function chooseAddress(random: Random, window: number, size: number): bigint {
  if (random.oneIn(50)) return random.pick(WILD_ADDRESSES) + BigInt(16 * random.below(8));
  const room = SPACE.windowSize - size;
  if (random.oneIn(window === WINDOWS.middle ? 8 : 3)) {
    const border = { [WINDOWS.first]: 0, [WINDOWS.middle]: SPACE.windowSize / 2, [WINDOWS.last]: SPACE.windowSize };
    const offset = border[window] - random.between(0, size);
    return BigInt(window + (window === WINDOWS.middle ? Math.max(0, Math.min(offset, room)) : offset));
  }
  const margin = Math.min(64, room >> 1);
  const offset = random.between(margin, room - margin);
  return BigInt(window + (random.oneIn(5) ? offset : offset & (size > 512 ? -64 : size === 32 ? -32 : -16)));
}
