import { concat } from '../../../common/bytes.js';
import { GIB, MIB, PAGE } from '../../../common/numbers.js';
import { BOARD_LAYOUT } from '../../../devices/layout.js';
import type { Core } from '../../machine/core/core.js';

export type AddressSpace = 'virtual' | 'physical';

interface Run {
  physical: number;
  length: number;
}

const LARGEST_ROM = BOARD_LAYOUT.rom.largestSize;

/** The CPU starts in the ROM's mirror below 4 GiB, and `core.memory` knows the ROM only below 1 MiB. */
function unmirror(physical: number): number {
  return physical >= 4 * GIB - LARGEST_ROM && physical < 4 * GIB ? physical - 4 * GIB + MIB : physical;
}

/** The parts of a range, page by page, up to the first that is not RAM or ROM. Devices are never touched. */
function locate(core: Core, space: AddressSpace, address: bigint, length: number): Run[] {
  const runs: Run[] = [];
  for (let done = 0; done < length; ) {
    const at = BigInt.asUintN(64, address + BigInt(done));
    const size = Math.min(length - done, PAGE - Number(at % BigInt(PAGE)));
    const physical = space === 'physical' ? Number(at) : core.cpu.translate(at);
    if (physical === undefined || !core.memory.contains(unmirror(physical), size)) break;
    runs.push({ physical: unmirror(physical), length: size });
    done += size;
  }
  return runs;
}

/** As much of the range as can be read from its start. */
export function readMemory(core: Core, space: AddressSpace, address: bigint, length: number): Uint8Array {
  return concat(locate(core, space, address, length).map((run) => core.memory.read(run.physical, run.length)));
}

/** Writes all of the bytes, or none where a part is not mapped. */
export function writeMemory(core: Core, space: AddressSpace, address: bigint, bytes: Uint8Array): boolean {
  const runs = locate(core, space, address, bytes.length);
  if (runs.reduce((sum, run) => sum + run.length, 0) < bytes.length) return false;
  let done = 0;
  for (const { physical, length } of runs) {
    core.memory.write(physical, bytes.subarray(done, done + length));
    done += length;
  }
  return true;
}
