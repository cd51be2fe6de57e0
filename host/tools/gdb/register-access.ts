import type { Registers } from '../../machine/core/registers.js';

/** Reads and writes one of gdb's registers in the CPU's state. */
export interface RegisterAccess {
  get(cpu: Registers): bigint;
  set(cpu: Registers, value: bigint): void;
}
