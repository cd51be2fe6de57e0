/** Programs the MTRRs as a PC's firmware does, with the same values on every CPU. */
import { HIGH_MEMORY } from '../common/physical-map.js';
import type { Platform } from './firmware.js';
import { LOW_RAM_LIMIT } from './layout.js';

const [UNCACHEABLE, WRITE_PROTECTED, WRITE_BACK] = [0n, 5n, 6n];
const EVERY_BYTE = 0x0101_0101_0101_0101n;
/** The enable bits in IA32_MTRR_DEF_TYPE: one for all MTRRs, and one for the fixed ranges. */
const ENABLED = 3n << 10n;
const RANGE_VALID = 1n << 11n;
const ADDRESS_SPACE = 1n << 40n;

/** Of the eleven fixed-range registers, two cover conventional memory, one the VGA window, and eight the ROM area. */
const FIXED_TYPES = [WRITE_BACK, WRITE_BACK, UNCACHEABLE, ...Array<bigint>(8).fill(WRITE_PROTECTED)];

/**
 * All memory is write-back, except the legacy areas and the range from 3 GiB to 4 GiB, which is the default board's
 * hole for devices.
 */
export function programMtrrs({ machine, cpu, cpus }: Platform): void {
  if (!machine.cpu.features.includes('mtrr')) return;
  const program = (): void => {
    cpu.set('mtrrDefault', ENABLED | WRITE_BACK);
    for (const [index, type] of FIXED_TYPES.entries()) cpu.set(`mtrrFixed${index}`, type * EVERY_BYTE);
    cpu.set('mtrrBase0', BigInt(LOW_RAM_LIMIT) | UNCACHEABLE);
    cpu.set('mtrrMask0', (ADDRESS_SPACE - BigInt(HIGH_MEMORY - LOW_RAM_LIMIT)) | RANGE_VALID);
  };
  cpus.map(program);
}
