/**
 * The addresses of the Secure Launch data that must be in ordinary RAM below the MLE (Intel TXT's measured launched
 * environment, which is the kernel). All other launch data is in `TXT_REGION` (common/txt/region.ts).
 */
import { MIB, PAGE } from '../../common/numbers.js';
import { MAX_MLE_SIZE } from '../../common/txt/mle.js';

/**
 * The memory in which the kernel keeps the other CPUs waiting until it starts them. Linux needs a little over 66 KiB.
 */
export const WAKE_BLOCK = { start: 0x30000, size: 0x14000 } as const;

const PAGE_TABLES = MAX_MLE_SIZE / (2 * MIB);
/** The tables that map the MLE: a PDPT, a page directory, and `PAGE_TABLES` page tables. */
export const MLE_PAGE_TABLE = { start: 0x48000, size: (2 + PAGE_TABLES) * PAGE } as const;
