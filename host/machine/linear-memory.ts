import { concat } from '../../common/bytes.js';
import { physicalRuns } from '../../common/linear-range.js';
import type { Core } from './core/core.js';

/**
 * Reads through the guest's current page tables. The result is cut short at the first page that is unmapped or not RAM.
 */
export function readLinear({ cpu, memory }: Core, address: bigint, length: number): Uint8Array {
  const runs = physicalRuns(address, length, (linear, size) => {
    const physical = cpu.translate(linear);
    return physical !== undefined && memory.contains(physical, size) ? physical : undefined;
  });
  return concat(runs.map((run) => memory.read(run.address, run.size)));
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Reads a little-endian `long` or pointer of `size` bytes. */
export function wordAt(view: DataView, offset: number, size: 4 | 8): bigint {
  return size === 8 ? view.getBigUint64(offset, true) : BigInt(view.getUint32(offset, true));
}
