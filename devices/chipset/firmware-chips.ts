/** The chips that hold stock firmware. The ROM ends at 4 GiB, and the flash for UEFI variables lies just below it. */
import { KIB } from '../../common/numbers.js';
import { HIGH_MEMORY, ROM_END } from '../../common/physical-map.js';
import type { Board, StockFirmware } from '../board.js';
import type { MemoryTarget } from '../memory-map.js';
import { Flash } from './flash.js';

/** The last 128 KiB of the ROM also appear just below 1 MiB. */
const LOW_ALIAS_SIZE = 128 * KIB;

/**
 * Maps the ROM and, if the firmware needs it, the flash. Both start empty. Returns a function that takes an address
 * below 1 MiB, and gives the target of reads at that address while shadow RAM is off.
 */
export function mapFirmwareChips(
  board: Board,
  { romSize, variablesSize }: StockFirmware,
): (address: number) => MemoryTarget {
  const { memoryMap } = board.wiring;
  const block = memoryMap.createBlock('the firmware', romSize);
  const base = HIGH_MEMORY - romSize;
  memoryMap.createWindow('over-ram').map({ base, size: romSize, read: { block }, write: 'ignore' });
  if (variablesSize > 0) {
    const flash = board.add('flash', new Flash(memoryMap, base - variablesSize, variablesSize));
    board.mmio.map('the flash', base - variablesSize, variablesSize, flash);
  }
  return (address) =>
    ROM_END - address <= Math.min(romSize, LOW_ALIAS_SIZE) ? { block, offset: romSize - (ROM_END - address) } : 'mmio';
}
