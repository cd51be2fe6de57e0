// The layout of the Wasm memory. Each part starts where the previous part ends. Each file that uses a part asserts that
// its own data fits in the part. A part that is never touched takes up no physical memory on the host.

const MIB: usize = 1 << 20;

export const PAGE_SIZE: u32 = 4096;
export const PAGE_MASK: u32 = PAGE_SIZE - 1;
/** No more host pages than this fit in a 32-bit Wasm memory. */
const MAX_HOST_PAGES: usize = 1 << 20;
/** The largest guest RAM, in pages: 64 GiB. */
export const MAX_RAM_PAGES: u32 = 1 << 24;
/** The total memory of all devices, such as frame buffers and flash chips. */
export const DEVICE_MEMORY_SIZE: usize = 64 * MIB;

/** The CPU's state comes first, so that translated code reaches registers with short offsets. */
export const CPU_STATE: usize = 0;
/** AssemblyScript's static data and heap lie between `memoryBase` in asconfig.json and here. */
export const HEAP_END: usize = 8 * MIB;
export const TLB_TABLES: usize = HEAP_END;
export const TLB_FILL_LISTS: usize = TLB_TABLES + 6 * MIB;
/** One byte for each host page: see memory/host-pages.ts. */
export const PAGE_USE: usize = TLB_FILL_LISTS + MIB;
/** One pointer for each host page: see engine/code-pages.ts. */
export const CODE_PAGES: usize = PAGE_USE + MAX_HOST_PAGES;
export const BLOCK_HASH: usize = CODE_PAGES + 4 * MAX_HOST_PAGES;
export const JUMP_CACHE: usize = BLOCK_HASH + MIB;
export const TRANSLATOR_SCRATCH: usize = JUMP_CACHE + MIB;
export const TRANSLATOR_OUTPUT: usize = TRANSLATOR_SCRATCH + 2 * MIB;
export const TRANSLATOR_OUTPUT_END: usize = TRANSLATOR_OUTPUT + 40 * MIB;
/** For each host page, the number of the guest page that it holds. */
export const PAGE_OWNERS: usize = TRANSLATOR_OUTPUT_END;
/** For each host page, a pointer to a TLB entry: see memory/tlb.ts. */
export const DATA_ENTRIES: usize = PAGE_OWNERS + 4 * MAX_HOST_PAGES;
/** Holds the decoded blocks and the `Region` and `Exit` records of translated code: see engine/arena.ts. */
export const CODE_ARENA: usize = DATA_ENTRIES + 4 * MAX_HOST_PAGES;
export const CODE_ARENA_END: usize = CODE_ARENA + 176 * MIB;
/** One bit for each page of main RAM: see memory/recycling.ts. */
export const RECYCLED_PAGES: usize = CODE_ARENA_END;
/** One word for each guest page, of main RAM or of a device: see memory/host-pages.ts. */
export const HOST_PAGE_TABLE: usize = RECYCLED_PAGES + MAX_RAM_PAGES / 8;
/** See memory/dma.ts. */
export const BOUNCE_BUFFER: usize = HOST_PAGE_TABLE + 4 * (MAX_RAM_PAGES + DEVICE_MEMORY_SIZE / PAGE_SIZE);
export const BOUNCE_BUFFER_END: usize = BOUNCE_BUFFER + MIB;
const TABLES_END: usize = BOUNCE_BUFFER_END;

/**
 * The start of the pool, which holds the host pages of main RAM and extends to the end of the Wasm memory. The host
 * needs this address before it has created the core, so host/machine/core/memory.ts has its own copy of the value.
 * `configureMemory` checks that the two values agree.
 */
export const RAM_POOL: usize = 496 * MIB;
/** The first host page. The devices' host pages come before those of main RAM. */
export const HOST_PAGES: usize = RAM_POOL - DEVICE_MEMORY_SIZE;

assert(TABLES_END <= HOST_PAGES, 'the tables run into the host pages');
