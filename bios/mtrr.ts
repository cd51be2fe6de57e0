/** Programs the MTRRs as a PC's firmware does, with the same values on every CPU. */
import { GIB } from '../common/numbers.js';
import { HIGH_MEMORY } from '../common/physical-map.js';
import type { Platform } from './firmware.js';
import { splitRam } from './memory-map.js';

const [UNCACHEABLE, WRITE_PROTECTED, WRITE_BACK] = [0n, 5n, 6n];
const EVERY_BYTE = 0x0101_0101_0101_0101n;
/** The enable bits in IA32_MTRR_DEF_TYPE: one for all MTRRs, and one for the fixed ranges. */
const ENABLED = 3n << 10n;
const RANGE_VALID = 1n << 11n;
const ADDRESS_SPACE = 1n << 40n;

/** Of the eleven fixed-range registers, two cover conventional memory, one the VGA window, and eight the ROM area. */
const FIXED_TYPES = [WRITE_BACK, WRITE_BACK, UNCACHEABLE, ...Array<bigint>(8).fill(WRITE_PROTECTED)];

/**
 * The size of the uncacheable range for devices, which ends at 4 GiB. `lowRam` is the size of the RAM below 4 GiB. The
 * result is the gap above that RAM, rounded down to a power of two as a variable MTRR requires, and limited to 1 GiB.
 */
export function uncacheableSize(lowRam: number): number {
  return Math.min(2 ** Math.floor(Math.log2(HIGH_MEMORY - lowRam)), GIB);
}

/** All memory is write-back, except the legacy areas and the hole for devices below 4 GiB. */
export function programMtrrs({ machine, board, cpu, cpus }: Platform): void {
  if (!machine.cpu.features.includes('mtrr')) return;
  const hole = uncacheableSize(splitRam(machine.memory, board.ram).low);
  const program = (): void => {
    cpu.set('mtrrDefault', ENABLED | WRITE_BACK);
    for (const [index, type] of FIXED_TYPES.entries()) cpu.set(`mtrrFixed${index}`, type * EVERY_BYTE);
    cpu.set('mtrrBase0', BigInt(HIGH_MEMORY - hole) | UNCACHEABLE);
    cpu.set('mtrrMask0', (ADDRESS_SPACE - BigInt(hole)) | RANGE_VALID);
  };
  cpus.map(program);
}
