/** The Wasm memory: the core's own tables, and then the pool of host pages for RAM. See core-asm/state/layout.ts. */
import { InputError } from '../../../common/input-error.js';
import { GIB, MIB } from '../../../common/numbers.js';

/** The pool's address in the Wasm memory. The core checks at start-up that this agrees with its own layout. */
export const RAM_POOL = 496 * MIB;
/**
 * The largest pool that fits in a 32-bit Wasm memory beside the tables. If the guest uses more RAM than this, pages are
 * evicted to arrays outside the Wasm memory.
 */
export const LARGEST_POOL = 3.5 * GIB;
const WASM_PAGE = 65536;
const MOST_PAGES = 65536;

/**
 * A helper thread that pre-faults the Wasm memory (see host/node/toucher.ts). The helper creates the memory before the
 * core is instantiated, and serves only that one core.
 */
export interface MemoryHelper {
  readonly memory: WebAssembly.Memory;
  /** Gives the helper the address of the allocators in core-asm/state/bump-allocator.ts. */
  follow(allocators: number): void;
  /** Ends the thread. The memory stays usable. */
  close(): void;
}

/**
 * The number of Wasm pages for a pool of this size. There is one spare page, because the core reads eight bytes even
 * for a smaller access, which may be at the very end of the pool.
 */
function pagesFor(poolSize: number): number {
  return Math.ceil((RAM_POOL + poolSize) / WASM_PAGE) + 1;
}

/** Creates the memory for a `MemoryHelper`. The memory can grow, because the machine's RAM size is not known yet. */
export function growableMemory(poolSize: number): WebAssembly.Memory {
  return new WebAssembly.Memory({ initial: pagesFor(poolSize), maximum: MOST_PAGES, shared: true });
}

/**
 * A `MemoryHelper` that has only a shared memory and no thread. A second machine needs one if it reuses a core module
 * that imports a shared memory.
 */
export function idleHelper(): MemoryHelper {
  return { memory: growableMemory(0), follow() {}, close() {} };
}

export function memoryFor(poolSize: number, helper: MemoryHelper | undefined): WebAssembly.Memory {
  const pages = pagesFor(poolSize);
  try {
    if (!helper) return new WebAssembly.Memory({ initial: pages, maximum: pages });
    helper.memory.grow(Math.max(pages - helper.memory.buffer.byteLength / WASM_PAGE, 0));
    return helper.memory;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new InputError("the host refused the address space for the guest's memory, about 10 GiB. Raise ulimit -v.");
  }
}
