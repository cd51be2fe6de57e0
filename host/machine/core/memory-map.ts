import { InputError } from '../../../common/input-error.js';
import { formatSize, hex, PAGE } from '../../../common/numbers.js';
import type { Mapping, MemoryBlock, MemoryMap, MemoryTarget, MemoryWindow } from '../../../devices/memory-map.js';
import type { GuestPages } from './guest-pages.js';
import { IGNORE, type MemoryExports, MMIO } from './memory-exports.js';

/** The values of `Layer` in core-asm/memory/regions.ts. */
const LAYERS = { 'under-ram': 0, 'over-ram': 2 };

/**
 * Lets devices map memory through the core's table of physical address ranges (core-asm/memory/regions.ts). A
 * `RangeError` from here means a bug in a device.
 */
export class CoreMemoryMap implements MemoryMap {
  readonly #firstPages = new Map<MemoryBlock, number>();

  constructor(
    private readonly core: MemoryExports,
    private readonly memory: WebAssembly.Memory,
    private readonly pages: GuestPages,
  ) {}

  createBlock(name: string, size: number): MemoryBlock {
    requireWholePages(size);
    const { core, pages } = this;
    const first = core.addDeviceMemory(Math.min(size / PAGE, 2 ** 31));
    if (first < 0) throw new InputError(`${name} needs ${formatSize(size)}, which is more than is left for devices.`);
    const block: MemoryBlock = {
      size,
      bytes: new Uint8Array(this.memory.buffer, core.locatePage(first) >>> 0, size),
      write(offset, bytes) {
        if (offset < 0 || offset + bytes.length > size) throw new RangeError(`a write lies outside ${name}`);
        for (let done = 0; done < bytes.length; ) {
          const at = offset + done;
          const part = bytes.subarray(done, done + PAGE - (at % PAGE));
          pages.write(first + Math.floor(at / PAGE), at % PAGE, part);
          done += part.length;
        }
      },
      takeDirtyPages() {
        const offsets: number[] = [];
        for (let offset = 0; offset < size; offset += PAGE) {
          if (core.takeDirtyBit(first + offset / PAGE)) offsets.push(offset);
        }
        return offsets;
      },
    };
    this.#firstPages.set(block, first);
    return block;
  }

  createWindow(layer: keyof typeof LAYERS): MemoryWindow {
    const index = this.core.addRegion(LAYERS[layer]);
    if (index < 0) throw new InputError('the machine has more devices with memory than its table of regions holds.');
    return {
      map: ({ base, size, read, write }: Mapping) => {
        requireWholePages(base, size);
        const writePage = write === 'ignore' ? IGNORE : this.#firstPageOf(write, size);
        this.core.mapRegion(index, base, size, this.#firstPageOf(read, size), writePage);
      },
      unmap: () => this.core.mapRegion(index, 0, 0, MMIO, MMIO),
    };
  }

  #firstPageOf(target: MemoryTarget, size: number): number {
    if (target === 'mmio') return MMIO;
    if ('ram' in target) {
      requireWholePages(target.ram);
      const [first, last] = [target.ram, target.ram + size - 1].map((address) => this.core.pageAtHome(address));
      if (first >= 0 && last === first + size / PAGE - 1) return first;
      throw new RangeError(`a window leads outside RAM, at ${hex(target.ram)}`);
    }
    const { block, offset = 0 } = target;
    requireWholePages(offset);
    const first = this.#firstPages.get(block);
    if (first === undefined || offset + size > block.size) throw new RangeError('a window leads outside its block');
    return first + offset / PAGE;
  }
}

function requireWholePages(...values: number[]): void {
  for (const value of values) {
    if (value < 0 || value % PAGE !== 0) throw new RangeError(`${value} is not a multiple of the page size`);
  }
}
