import type { GuestMemory } from './processor.js';

/** Guest memory as a device reaches it. */
export type DmaMemory = Pick<GuestMemory, 'contains' | 'read' | 'write'>;

/** `GuestMemory` lets the firmware write its ROM. A device's writes there are dropped, as the CPU's are. */
export function dmaMemory(memory: () => GuestMemory): DmaMemory {
  return {
    contains: (address, length) => memory().contains(address, length),
    read: (address, length) => memory().read(address, length),
    write: (address, bytes) => memory().write(address, bytes, true),
  };
}
