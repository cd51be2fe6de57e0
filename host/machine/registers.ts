import { GENERAL_REGISTERS, type Processor } from '../../devices/processor.js';

const VALUES = [...GENERAL_REGISTERS, 'rip', 'rflags', 'cr0', 'cr2', 'cr3', 'cr4', 'efer'] as const;
const SELECTORS = ['cs', 'ss', 'ds', 'es', 'fs', 'gs'] as const;

/** The registers by their 64-bit names, whatever the CPU's mode. A segment register's value is its selector. */
export type Registers = Record<(typeof VALUES)[number] | (typeof SELECTORS)[number], bigint>;

export function readRegisters(cpu: Processor): Registers {
  return Object.fromEntries([
    ...VALUES.map((name) => [name, cpu.get(name)]),
    ...SELECTORS.map((name) => [name, BigInt(cpu.segment(name).selector)]),
  ]);
}
