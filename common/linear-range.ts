import { PAGE } from './numbers.js';

export interface PhysicalRun {
  address: number;
  /** The offset of this run's first byte within the range of linear addresses that was translated. */
  offset: number;
  size: number;
}

/**
 * Translates a range of linear addresses into contiguous runs of physical memory, and stops at the first unmapped page.
 * `locate` gives the physical address of `size` bytes within one page, or undefined.
 */
export function physicalRuns(
  linear: bigint,
  length: number,
  locate: (linear: bigint, size: number) => number | undefined,
): PhysicalRun[] {
  const runs: PhysicalRun[] = [];
  for (let offset = 0; offset < length; ) {
    const at = BigInt.asUintN(64, linear + BigInt(offset));
    const size = Math.min(length - offset, PAGE - Number(at % BigInt(PAGE)));
    const address = locate(at, size);
    if (address === undefined) break;
    const last = runs.at(-1);
    if (last && last.address + last.size === address) last.size += size;
    else runs.push({ address, offset, size });
    offset += size;
  }
  return runs;
}

/** The number of bytes that the runs cover. It is less than the range's length if a page was unmapped. */
export function coveredBy(runs: readonly PhysicalRun[]): number {
  const last = runs.at(-1);
  return last ? last.offset + last.size : 0;
}
