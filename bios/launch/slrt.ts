/** The Secure Launch Resource Table (SLRT), in the layouts of versions 8, 9 and 12 of Linux's Secure Launch patches. */
import { concat } from '../../common/bytes.js';
import { address64, ascii, struct, u16, u32 } from '../../common/struct.js';
import type { LaunchLayout } from '../../common/txt/options.js';
import { TXT_REGION } from '../../common/txt/region.js';

export const SLRT_MAGIC = 0x4452_544d;
export const TAGS = { launch: 1, log: 2, policy: 3, intel: 4, uefiConfig: 8, end: 0xffff } as const;
export const ITEM_TYPES = {
  slrt: 1,
  bootParams: 2,
  setupData: 3,
  commandLine: 4,
  memoryMap: 5,
  initrd: 6,
  osMle: 0x10,
  unused: 0xffff,
} as const;

const INTEL_TXT = 1;
const TPM_2_LOG = 2;
/** No boot loader ID has been assigned to us, and the kernel does not read this field. */
const LOADER_ID = 0;

const tableHeader = struct({ magic: u32(0), revision: u16(4), architecture: u16(6), size: u32(8), maxSize: u32(12) });

const SHORT_TAG = { tag: u16(0), length: u16(2) };
const LONG_TAG = { tag: u32(0), length: u32(4) };
const ITEM = { pcr: u16(0), type: u16(2), flags: u16(4), label: ascii(24, 32) };
const sizeFirst = struct({ ...ITEM, size: address64(8), address: address64(16) });
const MLE = (at: number) => ({ mleSize: address64(at), mleBase: address64(at + 8), mleEntry: address64(at + 16) });

/**
 * The structures of each layout. `registers` is the offset, within the INTEL_INFO entry, of the saved MISC_ENABLE and
 * MTRRs. They fill the rest of that entry.
 */
export const LAYOUTS = {
  v12: {
    tag: struct(LONG_TAG),
    launch: struct({
      ...LONG_TAG,
      sinitSize: address64(8),
      sinitBase: address64(16),
      ...MLE(24),
      loader: u16(48),
      handler: address64(64),
    }),
    log: struct({ ...LONG_TAG, format: u16(8), size: u32(12), address: address64(16) }),
    policy: struct({ ...LONG_TAG, revision: u16(12), count: u16(14) }),
    item: sizeFirst,
    intel: struct({ ...LONG_TAG, bootParams: address64(8), heap: address64(16) }, 560),
    registers: 24,
  },
  v9: {
    tag: struct(SHORT_TAG),
    launch: struct({
      ...SHORT_TAG,
      sinitSize: u32(4),
      sinitBase: address64(8),
      ...MLE(16),
      loader: u16(40),
      handler: address64(56),
    }),
    log: struct({ ...SHORT_TAG, format: u16(4), size: u32(12), address: address64(16) }),
    policy: struct({ ...SHORT_TAG, revision: u16(4), count: u16(6) }),
    item: sizeFirst,
    intel: struct({ ...SHORT_TAG, heap: address64(8) }, 552),
    registers: 16,
  },
  v8: {
    tag: struct(SHORT_TAG),
    launch: struct({
      ...SHORT_TAG,
      loader: u16(4),
      handler: address64(16),
      sinitBase: address64(24),
      sinitSize: u32(32),
      mleEntry: address64(36),
    }),
    log: struct({ ...SHORT_TAG, format: u16(4), address: address64(8), size: u32(16) }),
    policy: struct({ ...SHORT_TAG, revision: u16(4), count: u16(6) }),
    item: struct({ ...ITEM, address: address64(8), size: address64(16) }),
    intel: struct(SHORT_TAG, 540),
    registers: 4,
  },
} as const;

export interface PolicyItem {
  pcr: number;
  type: number;
  flags?: number;
  address: number;
  size: number;
  label: string;
}

/** The fields of all layouts. Each layout encodes only the fields that it has. */
export interface SlrtContents {
  magic: number;
  launch: Record<'sinitBase' | 'sinitSize' | 'mleBase' | 'mleSize' | 'mleEntry' | 'handler', number>;
  log: { address: number; size: number };
  items: readonly PolicyItem[];
  intel: { heap: number; bootParams: number };
}

export function encodeSlrt(name: LaunchLayout, { magic, launch, log, items, intel }: SlrtContents): Uint8Array {
  const layout = LAYOUTS[name];
  const policySize = layout.policy.size + items.length * layout.item.size;
  const intelInfo = { tag: TAGS.intel, length: layout.intel.size, ...intel };
  const entries = concat([
    layout.launch.encode({ tag: TAGS.launch, length: layout.launch.size, loader: LOADER_ID, ...launch }),
    layout.log.encode({ tag: TAGS.log, length: layout.log.size, format: TPM_2_LOG, ...log }),
    layout.policy.encode({ tag: TAGS.policy, length: policySize, revision: 1, count: items.length }),
    ...items.map((item) => layout.item.encode(item)),
    layout.intel.encode(intelInfo),
    layout.tag.encode({ tag: TAGS.end, length: layout.tag.size }),
  ]);
  const size = tableHeader.size + entries.length;
  const header = { magic, revision: 1, architecture: INTEL_TXT, size, maxSize: TXT_REGION.slrt.size };
  return concat([tableHeader.encode(header), entries]);
}

/**
 * The offset of the first entry with the `wanted` tag. It is safe to pass a malformed table, which matters because the
 * kernel's EFI stub writes to the table.
 */
export function findEntry(name: LaunchLayout, table: Uint8Array, wanted: number): number | undefined {
  const header = LAYOUTS[name].tag;
  for (let at = tableHeader.size; at + header.size <= table.length; ) {
    const { tag, length } = header.read(table, at);
    if (tag === TAGS.end || length < header.size || at + length > table.length) break;
    if (tag === wanted) return at;
    at += length;
  }
  return undefined;
}
