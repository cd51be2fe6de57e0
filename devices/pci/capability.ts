import type { AccessSize } from '../bus.js';
import { type ConfigRegister, type ConfigSpace, HEADER } from './config-space.js';

/** An entry in a function's list of capabilities. The offsets of the entry's registers are relative to its ID byte. */
export interface Capability {
  id: number;
  /** In bytes, including the ID and the pointer to the next entry. */
  size: number;
  /** The entry's offset in configuration space. By default it follows the previous entry. */
  offset?: number;
  registers: ConfigRegister[];
  /** Can override the read of an aligned word. If it returns undefined, the stored word is read. */
  read?(offset: number): number | undefined;
  /** Called after a write has been stored. */
  written?(offset: number, value: number, size: AccessSize): void;
}

/** Defines the registers of each capability, links the list, and returns where each one is. */
export function linkCapabilities(config: ConfigSpace, capabilities: readonly Capability[]): Map<Capability, number> {
  const places = new Map<Capability, number>();
  let pointer: number = HEADER.capabilitiesPointer;
  let free: number = HEADER.end;
  for (const capability of capabilities) {
    const start = capability.offset ?? free;
    config.define({ offset: pointer, size: 1, value: start });
    config.define({ offset: start, size: 1, value: capability.id });
    for (const register of capability.registers) config.define({ ...register, offset: start + register.offset });
    places.set(capability, start);
    pointer = start + 1;
    free = Math.max(free, (start + capability.size + 3) & ~3);
  }
  return places;
}

const POWER_MANAGEMENT = 0x01;
const PM_VERSION_1_2 = 3;
const PM_STATE = 0x3;
const PM_NO_SOFT_RESET = 0x8;

/** PCI power management. The power state is stored, and has no effect on the device. */
export function powerManagementCapability(offset?: number): Capability {
  const registers = [
    { offset: 2, size: 2, value: PM_VERSION_1_2 },
    { offset: 4, size: 2, value: PM_NO_SOFT_RESET, writable: PM_STATE },
  ];
  return { id: POWER_MANAGEMENT, size: 8, offset, registers };
}
