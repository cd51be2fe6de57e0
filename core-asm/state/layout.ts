// Where everything lies in the Wasm memory. Parts that are never touched cost the host nothing.

const MIB: usize = 1 << 20;

/** First, so that translated code reaches registers with short offsets. AssemblyScript's own data starts at 4 KiB. */
export const CPU_STATE: usize = 0;
export const TLB_TABLES: usize = 8 * MIB;
export const TLB_FILL_LISTS: usize = 14 * MIB;
/** One byte for each host page. */
export const PAGE_USE: usize = 15 * MIB;
/** One pointer for each host page. */
export const CODE_PAGES: usize = 16 * MIB;
export const BLOCK_HASH: usize = 20 * MIB;
export const JUMP_CACHE: usize = 21 * MIB;
export const TRANSLATOR_SCRATCH: usize = 22 * MIB;
export const TRANSLATOR_OUTPUT: usize = 24 * MIB;
/** One pointer for each page of RAM: see memory/host pages.ts. */
export const HOST_PAGE_TABLE: usize = 64 * MIB;
/** One byte for each page of RAM: see memory/recycling.ts. */
export const RECYCLED_PAGES: usize = 68 * MIB;
/** The number of a page for each host page that is lent. */
export const COPY_SOURCES: usize = 69 * MIB;
/** A TLB entry for each host page: see memory/tlb.ts. */
export const DATA_ENTRIES: usize = 73 * MIB;
/** Decoded blocks, and what is known of their translations. */
export const CODE_ARENA: usize = 80 * MIB;
export const CODE_ARENA_END: usize = 256 * MIB;
/** host/machine/core/memory.ts knows this too. */
export const HOST_PAGES: usize = 256 * MIB;

export const PAGE_SIZE: u32 = 4096;
export const PAGE_MASK: u32 = PAGE_SIZE - 1;
