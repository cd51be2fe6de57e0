import { KIB } from '../../common/numbers.js';
import type { Geometry } from './geometry.js';

export interface FloppyFormat extends Geometry {
  size: number;
  /**
   * The drive type as the CMOS and INT 13h report it: 1 is 360 KiB, 2 is 1.2 MB, 3 is 720 KiB, 4 is 1.44 MB and 5 is
   * 2.88 MB.
   */
  driveType: number;
}

const FORMATS: FloppyFormat[] = [
  [40, 1, 8, 1],
  [40, 1, 9, 1],
  [40, 2, 8, 1],
  [40, 2, 9, 1],
  [80, 2, 9, 3],
  [80, 2, 15, 2],
  [80, 2, 18, 4],
  [80, 2, 21, 4],
  [82, 2, 21, 4],
  [80, 2, 36, 5],
].map(([cylinders, heads, sectors, driveType]) => {
  return { cylinders, heads, sectors, driveType, size: cylinders * heads * sectors * 512 };
});

export function isFloppySize(size: number): boolean {
  return FORMATS.some((format) => format.size === size);
}

/**
 * The format for an image of `size` bytes. An image of non-standard size, such as a lone boot sector, is treated as the
 * start of a 1.44 MB or 2.88 MB floppy.
 */
export function floppyFormat(size: number): FloppyFormat {
  const wanted = isFloppySize(size) ? size : size < 1440 * KIB ? 1440 * KIB : 2880 * KIB;
  return FORMATS.filter((format) => format.size === wanted)[0];
}
