import { PAGE } from './numbers.js';

export interface PhysicalRun {
  address: number;
  /** How many of the range's bytes come before this run. */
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

/** How many bytes of the range the runs cover. */
export function coveredBy(runs: readonly PhysicalRun[]): number {
  const last = runs.at(-1);
  return last ? last.offset + last.size : 0;
}
