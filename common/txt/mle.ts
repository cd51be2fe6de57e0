/**
 * The header of a measured launched environment (MLE), which is the code that Intel TXT hashes and launches (Intel TXT
 * Software Development Guide, "MLE Architecture Overview").
 */
import { fromHex } from '../bytes.js';
import { MIB } from '../numbers.js';
import { type StructValues, struct, u32 } from '../struct.js';

/**
 * Our own limit, not Intel's. The host hashes an MLE in one step that cannot be interrupted, and the limit keeps that
 * step short.
 */
export const MAX_MLE_SIZE = 128 * MIB;

const MLE_UUID = fromHex('5aac8290 6f47a774 0f5c55a2 cb51b642');

export const mleHeader = struct(
  {
    length: u32(16, { meaning: 'size of this header' }),
    version: u32(20, { meaning: 'major and minor version' }),
    entry: u32(24, { meaning: "linear address of the entry point, by the MLE's page table" }),
    firstPage: u32(28, { meaning: 'linear address of the first page' }),
    start: u32(32, { meaning: 'offset of the first measured byte' }),
    end: u32(36, { meaning: 'offset after the last measured byte' }),
    capabilities: u32(40, { meaning: 'what the MLE can work with' }),
  },
  52,
);

export type MleHeader = StructValues<typeof mleHeader>;

/**
 * The capability bits. The headers of the MLE and of Intel's SINIT module use them to say what each supports, and the
 * loader uses them to say what it has chosen.
 */
export const TXT_CAPABILITIES = {
  WAKE_BY_GETSEC: 1,
  WAKE_BY_MONITOR: 2,
  PAGE_TABLE_IN_ECX: 4,
  NO_LEGACY_PCR_USE: 0x10,
  DETAILS_AND_AUTHORITIES: 0x20,
  TCG_EVENT_LOG: 0x200,
};

export const WAKE_METHODS = { getsec: TXT_CAPABILITIES.WAKE_BY_GETSEC, monitor: TXT_CAPABILITIES.WAKE_BY_MONITOR };

/** The header at the start of `bytes`, if one is there. */
export function readMleHeader(bytes: Uint8Array): MleHeader | undefined {
  const isThere = bytes.length >= mleHeader.size && MLE_UUID.every((byte, index) => bytes[index] === byte);
  return isThere ? mleHeader.read(bytes) : undefined;
}
