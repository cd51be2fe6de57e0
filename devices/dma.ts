import { ROM_END } from '../common/physical-map.js';
import type { GuestMemory } from './processor.js';

/** Guest memory as a device reaches it. */
export type DmaMemory = Pick<GuestMemory, 'contains' | 'read' | 'write'>;

/** `GuestMemory` lets the firmware write its ROM. A device's writes there are dropped, as the CPU's are. */
export function dmaMemory(memory: () => GuestMemory, romSize: number): DmaMemory {
  const romStart = ROM_END - romSize;
  return {
    contains: (address, length) => memory().contains(address, length),
    read: (address, length) => memory().read(address, length),
    write(address, bytes) {
      if (address >= ROM_END) return memory().write(address, bytes, true);
      if (address < romStart) memory().write(address, bytes.subarray(0, romStart - address));
      if (address + bytes.length > ROM_END) memory().write(ROM_END, bytes.subarray(ROM_END - address));
    },
  };
}
