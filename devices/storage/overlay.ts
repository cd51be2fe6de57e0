import { isZero } from '../../common/zeros.js';
import type { DiskImage } from './disk.js';

const BLOCK_SIZE = 4096;
const ZEROS = new Uint8Array(BLOCK_SIZE);
/**
 * How many bytes an all-zero block counts as, towards `OVERLAY_LIMIT`. Such a block stores no data, so this is about
 * the size of a Map entry.
 */
const ZERO_BLOCK_COST = 256;

const OVERLAY_LIMIT = 2 * 2 ** 30;

export type OverlayState = { numbers: number[]; blocks: Uint8Array[]; zeroNumbers: number[] };

function costOf(block: Uint8Array | undefined): number {
  return block === undefined ? 0 : block === ZEROS ? ZERO_BLOCK_COST : BLOCK_SIZE;
}

/**
 * Keeps a disk's writes in memory, on top of its image. A write always allocates a new block and never modifies an
 * existing one, so `save` can return the blocks without copying them.
 */
export class Overlay {
  readonly #blocks = new Map<number, Uint8Array>();
  #cost = 0;

  constructor(
    private readonly image: DiskImage,
    private readonly limit = OVERLAY_LIMIT,
  ) {}

  read(offset: number, into: Uint8Array): void {
    const end = offset + into.length;
    // Each run of unwritten blocks is one read of the image.
    let filled = offset;
    for (let start = offset - (offset % BLOCK_SIZE); start < end; start += BLOCK_SIZE) {
      const block = this.#blocks.get(start / BLOCK_SIZE);
      if (!block) continue;
      if (filled < start) this.image.read(filled, into.subarray(filled - offset, start - offset));
      const from = Math.max(start, offset);
      filled = Math.min(start + BLOCK_SIZE, end);
      into.set(block.subarray(from - start, filled - start), from - offset);
    }
    if (filled < end) this.image.read(filled, into.subarray(filled - offset));
  }

  write(offset: number, bytes: Uint8Array): void {
    const end = offset + bytes.length;
    for (let start = offset - (offset % BLOCK_SIZE); start < end; start += BLOCK_SIZE) {
      const from = Math.max(start, offset);
      const part = bytes.subarray(from - offset, Math.min(start + BLOCK_SIZE, end) - offset);
      if (part.length === BLOCK_SIZE) {
        this.#put(start / BLOCK_SIZE, isZero(part) ? ZEROS : new Uint8Array(part));
        continue;
      }
      const block = new Uint8Array(BLOCK_SIZE);
      this.read(start, block.subarray(0, this.image.size - start));
      block.set(part, from - start);
      this.#put(start / BLOCK_SIZE, isZero(block) ? ZEROS : block);
    }
  }

  flush(): void {}

  save(): OverlayState {
    const state: OverlayState = { numbers: [], blocks: [], zeroNumbers: [] };
    for (const [number, block] of this.#blocks) {
      (block === ZEROS ? state.zeroNumbers : state.numbers).push(number);
      if (block !== ZEROS) state.blocks.push(block);
    }
    return state;
  }

  load({ numbers = [], blocks = [], zeroNumbers = [] }: Partial<OverlayState>): void {
    this.#blocks.clear();
    this.#cost = 0;
    for (const [index, number] of numbers.entries()) this.#put(number, blocks[index]);
    for (const number of zeroNumbers) this.#put(number, ZEROS);
  }

  #put(number: number, block: Uint8Array): void {
    const cost = this.#cost + costOf(block) - costOf(this.#blocks.get(number));
    if (cost > this.limit) {
      throw new RangeError(
        `the writes kept in memory have reached ${this.limit / 2 ** 20} MiB. Try --disk-rw on a copy`,
      );
    }
    this.#cost = cost;
    this.#blocks.set(number, block);
  }
}
