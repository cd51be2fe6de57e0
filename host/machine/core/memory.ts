/** The Wasm memory: the core's own tables, and then the host pages of RAM. See core-asm/state/layout.ts. */

export const FIRST_HOST_PAGE = 256 * 2 ** 20;
const WASM_PAGE = 65536;
const MOST_PAGES = 65536;

/** Another thread, which has the Wasm memory before a core does. It serves one core only. */
export interface MemoryHelper {
  readonly memory: WebAssembly.Memory;
  /** Tells it the address of core-asm/state/bump-allocator.ts's record. */
  follow(allocators: number): void;
}

/** One page more, as the core reads eight bytes for a smaller access at the very end. */
function pagesFor(ram: number): number {
  return Math.ceil((FIRST_HOST_PAGE + ram) / WASM_PAGE) + 1;
}

/** For a helper, which cannot know yet how much RAM the machine will have. */
export function growableMemory(ram: number): WebAssembly.Memory {
  return new WebAssembly.Memory({ initial: pagesFor(ram), maximum: MOST_PAGES, shared: true });
}

export function memoryFor(ram: number, helper: MemoryHelper | undefined): WebAssembly.Memory {
  const pages = pagesFor(ram);
  if (!helper) return new WebAssembly.Memory({ initial: pages, maximum: pages });
  helper.memory.grow(Math.max(pages - helper.memory.buffer.byteLength / WASM_PAGE, 0));
  return helper.memory;
}
