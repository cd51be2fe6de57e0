import { BOARD_LAYOUT } from './layout.js';
import type { GuestMemory } from './processor.js';

/** Guest memory as a device reaches it. */
export type DmaMemory = Pick<GuestMemory, 'contains' | 'read' | 'write'>;

/** `GuestMemory` lets the firmware write its ROM. A device's writes there are dropped, as the CPU's are. */
export function dmaMemory(memory: () => GuestMemory, romSize: number): DmaMemory {
  const romEnd = BOARD_LAYOUT.rom.end;
  const romStart = romEnd - romSize;
  return {
    contains: (address, length) => memory().contains(address, length),
    read: (address, length) => memory().read(address, length),
    write(address, bytes) {
      if (address >= romEnd) return memory().write(address, bytes);
      if (address < romStart) memory().write(address, bytes.subarray(0, romStart - address));
      if (address + bytes.length > romEnd) memory().write(romEnd, bytes.subarray(romEnd - address));
    },
  };
}
