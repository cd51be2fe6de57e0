import { InputError } from '../../common/input-error.js';
import { alignDown, alignUp, formatSize, hex, PAGE } from '../../common/numbers.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { Content } from '../content.js';
import { EXTENDED_MEMORY, REAL_MODE_HOOK } from '../layout.js';
import { memoryMap, type RamSplit, type Range } from '../memory-map.js';
import { type Region, totalLength } from './plan.js';

/**
 * The error for a `Region` (one thing to load, such as an initrd) that does not fit, but might fit if the guest had
 * more RAM.
 */
export class NoRoom extends InputError {}

/** The highest address at which a region may end, and the reason for that limit. */
export interface Ceiling {
  address: number;
  reason: string;
}

export const BELOW_4_GIB: Ceiling = { address: HIGH_MEMORY, reason: 'the reach of a 32-bit address' };

export function endOf({ start, size }: Range): number {
  return start + size;
}

/** Removes the range `taken` from `ranges`, and returns what remains. */
function subtract(ranges: readonly Range[], taken: Range): Range[] {
  return ranges
    .flatMap((range) => {
      const resume = Math.max(range.start, endOf(taken));
      return [
        { start: range.start, size: Math.min(endOf(range), taken.start) - range.start },
        { start: resume, size: endOf(range) - resume },
      ];
    })
    .filter(({ size }) => size > 0);
}

/** Allocates usable RAM to the parts of one kernel image, and makes sure that no two parts overlap. */
export class Placement {
  readonly #regions: Region[] = [];
  #free: Range[];

  /** Memory below `floor` is not handed out. The default protects the real-mode vectors and the BIOS data area. */
  constructor(
    private readonly imageName: string,
    readonly ram: RamSplit,
    floor: number = REAL_MODE_HOOK,
  ) {
    const usable = memoryMap(ram).filter(({ type }) => type === 'usable');
    this.#free = subtract(usable, { start: 0, size: floor });
  }

  get regions(): Region[] {
    return this.#regions.toSorted((a, b) => a.start - b.start);
  }

  /** Places a region at its fixed address. */
  put(region: Region): void {
    if (region.size === 0) return;
    if (!this.#free.some((free) => free.start <= region.start && endOf(region) <= endOf(free))) {
      const other = this.#regions.find((taken) => taken.start < endOf(region) && region.start < endOf(taken));
      const span = `${hex(region.start)} to ${hex(endOf(region))}`;
      const cause = other ? `overlaps the ${other.name}` : 'is not all usable RAM';
      throw new NoRoom(`${this.imageName} cannot be loaded: the place for its ${region.name}, ${span}, ${cause}.`);
    }
    this.#free = subtract(this.#free, region);
    this.#regions.push(region);
  }

  putBytes(name: string, start: number, bytes: Content): void {
    this.put({ name, start, size: bytes.length, content: [bytes] });
  }

  /** Keeps later regions out of a range. The range may overlap regions that are already placed. */
  reserve(name: string, range: Range): void {
    for (const part of this.#regions.reduce(subtract, [range])) this.put({ name, ...part });
  }

  /** Places `content` in the highest free pages above 1 MiB, and returns its address. */
  putHigh(name: string, content: readonly Content[], ceiling: Ceiling): number {
    const size = totalLength(content);
    for (const free of this.#free.toReversed()) {
      const start = alignDown(Math.min(endOf(free), ceiling.address) - size, PAGE);
      if (start < Math.max(free.start, EXTENDED_MEMORY)) continue;
      this.put({ name, start, size, content });
      return start;
    }
    throw this.#noRoom(name, size, ceiling);
  }

  /** Places `content` in the lowest free pages at or above `floor`, and returns its address. */
  putLow(name: string, content: readonly Content[], floor: number): number {
    const size = totalLength(content);
    for (const free of this.#free) {
      const start = alignUp(Math.max(free.start, floor), PAGE);
      if (start + size > Math.min(endOf(free), BELOW_4_GIB.address)) continue;
      this.put({ name, start, size, content });
      return start;
    }
    throw this.#noRoom(name, size, BELOW_4_GIB);
  }

  #noRoom(name: string, size: number, { address, reason }: Ceiling): NoRoom {
    return new NoRoom(
      `${this.imageName} leaves no room for the ${name} (${formatSize(size)}) below ${hex(address)}, which is ${reason}.`,
    );
  }
}
