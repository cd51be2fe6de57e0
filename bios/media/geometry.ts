/** The cylinders, heads and sectors by which INT 13h addresses a drive. */

import { SECTOR_SIZE } from './medium.js';
import { mbrEntries } from './partitions.js';

export interface Geometry {
  cylinders: number;
  heads: number;
  /** Sectors per track. */
  sectors: number;
}

const MAX_CYLINDERS = 1024;
const MAX_SECTORS = 63;

/**
 * Guesses a disk's geometry. A partitioning tool that works by geometry ends each partition on the last head and sector
 * of a cylinder, so the partition's MBR entry reveals the geometry. If the disk has such an entry, we use that
 * geometry, as boot code may depend on it. Other disks get the usual LBA-assisted translation.
 */
export function diskGeometry(size: number, firstSector: Uint8Array): Geometry {
  const total = size / SECTOR_SIZE;
  const withShape = (heads: number, sectors: number): Geometry => {
    const cylinders = Math.min(Math.max(Math.floor(total / (heads * sectors)), 1), MAX_CYLINDERS);
    return { cylinders, heads, sectors };
  };
  for (const { lastHead, lastSector, start, sectors: length } of mbrEntries(firstSector)) {
    const [heads, sectors] = [lastHead + 1, lastSector & MAX_SECTORS];
    if (heads > 1 && heads < 256 && sectors > 0 && (start + length) % (heads * sectors) === 0) {
      return withShape(heads, sectors);
    }
  }
  const heads = [16, 32, 64, 128].find((count) => total <= MAX_CYLINDERS * count * MAX_SECTORS) ?? 255;
  return withShape(heads, MAX_SECTORS);
}

export function capacityOf({ cylinders, heads, sectors }: Geometry): number {
  return cylinders * heads * sectors * SECTOR_SIZE;
}
