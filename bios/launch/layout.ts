/**
 * The addresses of the launch data that must be in ordinary RAM below the MLE. All other launch data is in
 * `TXT_REGION`.
 */
import { MIB, PAGE } from '../../common/numbers.js';
import { MAX_MLE_SIZE } from '../../common/txt/mle.js';

/** The kernel parks the other CPUs here. Linux needs a little over 66 KiB. */
export const WAKE_BLOCK = { start: 0x30000, size: 0x14000 } as const;

const PAGE_TABLES = MAX_MLE_SIZE / (2 * MIB);
/** A PDPT, a page directory, and page tables. */
export const MLE_PAGE_TABLE = { start: 0x48000, size: (2 + PAGE_TABLES) * PAGE } as const;
