import { PAGE } from '../../common/numbers.js';
import type { Core } from './core/core.js';

/** Reads through the guest's page tables as they stand. The result is short where the mapping or the RAM ends. */
export function readLinear({ cpu, memory }: Core, address: bigint, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let done = 0; done < length; ) {
    const linear = BigInt.asUintN(64, address + BigInt(done));
    const size = Math.min(length - done, PAGE - Number(linear % BigInt(PAGE)));
    const physical = cpu.translate(linear);
    if (physical === undefined || !memory.contains(physical, size)) return bytes.subarray(0, done);
    bytes.set(memory.read(physical, size), done);
    done += size;
  }
  return bytes;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A little-endian `long` or pointer. */
export function wordAt(view: DataView, offset: number, size: 4 | 8): bigint {
  return size === 8 ? view.getBigUint64(offset, true) : BigInt(view.getUint32(offset, true));
}
