import { concat } from '../../../common/bytes.js';
import { coveredBy, type PhysicalRun, physicalRuns } from '../../../common/linear-range.js';
import { GIB, MIB } from '../../../common/numbers.js';
import { LARGEST_ROM } from '../../../common/physical-map.js';
import type { Core } from '../../machine/core/core.js';

export type AddressSpace = 'virtual' | 'physical';

/**
 * The ROM appears both just below 4 GiB, where the CPU starts, and below 1 MiB. This converts an address in the high
 * alias to the low one, as `core.memory` can read only the low one.
 */
function unmirror(physical: number): number {
  return physical >= 4 * GIB - LARGEST_ROM && physical < 4 * GIB ? physical - 4 * GIB + MIB : physical;
}

/** The parts of a range, page by page, up to the first that is not RAM or ROM. Devices are never touched. */
function locate(core: Core, space: AddressSpace, address: bigint, length: number): PhysicalRun[] {
  return physicalRuns(address, length, (at, size) => {
    const physical = space === 'physical' ? Number(at) : core.cpu.translate(at);
    return physical !== undefined && core.memory.contains(unmirror(physical), size) ? unmirror(physical) : undefined;
  });
}

/** Reads from the start of the range up to the first byte that cannot be read. */
export function readMemory(core: Core, space: AddressSpace, address: bigint, length: number): Uint8Array {
  return concat(locate(core, space, address, length).map((run) => core.memory.read(run.address, run.size)));
}

/** Writes all of the bytes, or nothing if any part of the range is not mapped. */
export function writeMemory(core: Core, space: AddressSpace, address: bigint, bytes: Uint8Array): boolean {
  const runs = locate(core, space, address, bytes.length);
  if (coveredBy(runs) < bytes.length) return false;
  for (const run of runs) core.memory.write(run.address, bytes.subarray(run.offset, run.offset + run.size));
  return true;
}
