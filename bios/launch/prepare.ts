/**
 * Everything that a Secure Launch loader writes before GETSEC[SENTER], under both the PC BIOS and the UEFI: the page
 * table of the MLE (measured launched environment, which is the kernel), the TXT heap, the SLRT (Secure Launch Resource
 * Table), and the code that runs SENTER.
 */
import { concat } from '../../common/bytes.js';
import { alignUp, PAGE } from '../../common/numbers.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import { address64, struct, u32 } from '../../common/struct.js';
import {
  biosTable,
  END_OF_EXTENSIONS,
  EXTENSIONS,
  heapTable,
  logPointer,
  osSinitData,
  PMR_UNIT,
  SINIT_SIZE,
  TABLE_LENGTH_SIZE,
} from '../../common/txt/heap.js';
import { TXT_REGION } from '../../common/txt/region.js';
import type { Region } from '../load/plan.js';
import { type RamSplit, txtRegionAddress } from '../memory-map.js';
import { MLE_PAGE_TABLE, WAKE_BLOCK } from './layout.js';
import type { LaunchPlan } from './mle.js';
import { type Measured, policyItems } from './policy.js';
import { senterCode } from './senter.js';
import { encodeSlrt, findEntry, LAYOUTS, SLRT_MAGIC, TAGS } from './slrt.js';

/**
 * The OS-to-MLE table, which the loader passes to the kernel. Its `bootParams` field is used only with the SLRT layouts
 * v8 and v9 (see slrt.ts).
 */
export const osMleData = struct(
  {
    version: u32(0),
    bootParams: u32(4),
    slrt: address64(8),
    intelInfo: address64(16),
    wakeBlock: u32(24),
    wakeBlockSize: u32(28),
  },
  96,
);

const PRESENT = 1;
const ENTRIES_PER_TABLE = 512;

export interface LaunchSite {
  ram: RamSplit;
  /** The address of the kernel's protected-mode part. */
  mleBase: number;
  rsdp: number;
  /**
   * The address that the kernel's EFI stub calls to start the launch (bios/uefi/launch.ts). It is 0 under the PC BIOS.
   */
  handler: number;
}

export function launchAddresses(ram: RamSplit): Record<'sinit' | 'heap' | 'osMle' | 'slrt' | 'code' | 'log', number> {
  const at = (part: Exclude<keyof typeof TXT_REGION, 'size'>): number =>
    txtRegionAddress(ram) + TXT_REGION[part].offset;
  const osMle = at('heap') + biosTable(1).length + TABLE_LENGTH_SIZE;
  return { sinit: at('sinit'), heap: at('heap'), osMle, slrt: at('slrt'), code: at('code'), log: at('log') };
}

/**
 * The pieces of guest memory to write for a launch. To start the launch, jump to `launchAddresses(ram).code` in flat
 * 32-bit protected mode.
 */
export function launchRegions(plan: LaunchPlan, site: LaunchSite, measured: Measured): Region[] {
  const { layout, faults } = plan;
  const { mleBase, handler } = site;
  const at = launchAddresses(site.ram);
  const slrt = encodeSlrt(layout, {
    magic: faults.includes('bad-slrt') ? 0 : SLRT_MAGIC,
    launch: { sinitBase: at.sinit, sinitSize: SINIT_SIZE, mleBase, mleSize: plan.size, mleEntry: plan.entry, handler },
    log: { address: at.log, size: TXT_REGION.log.size },
    items: policyItems(at.slrt, at.osMle, measured),
    intel: { heap: at.heap, bootParams: measured.bootParams },
  });
  const intelInfo = at.slrt + (findEntry(layout, slrt, TAGS.intel) ?? 0);
  const osMle = osMleData.encode({
    version: 1,
    bootParams: layout === 'v12' ? 0 : measured.bootParams,
    slrt: at.slrt,
    intelInfo,
    wakeBlock: WAKE_BLOCK.start,
    wakeBlockSize: faults.includes('small-wake-block') ? PAGE : WAKE_BLOCK.size,
  });
  const region = (name: string, start: number, bytes: Uint8Array): Region => ({
    name,
    start,
    size: bytes.length,
    content: [bytes],
  });
  return [
    region('MLE page table', MLE_PAGE_TABLE.start, pageTable(mleBase, plan.size)),
    region('TXT heap tables', at.osMle - TABLE_LENGTH_SIZE, concat([heapTable(osMle), osSinitTable(plan, site)])),
    region('SLRT', at.slrt, slrt),
    region('launch code', at.code, senterCode(intelInfo + LAYOUTS[layout].registers, at.sinit)),
  ];
}

function osSinitTable(plan: LaunchPlan, { ram, mleBase, rsdp }: LaunchSite): Uint8Array {
  const fields = osSinitData.encode({
    version: 7,
    pageTable: MLE_PAGE_TABLE.start,
    mleSize: plan.size,
    mleHeader: plan.headerOffset,
    // `small-pmr` is a mistake that the user can ask the loader to make. The protected memory range (PMR) is then large
    // enough for Intel's SINIT module to accept, but does not cover the memory that the kernel unpacks into.
    lowPmrSize: alignUp(plan.faults.includes('small-pmr') ? mleBase + plan.size : ram.low, PMR_UNIT),
    highPmrBase: ram.high && HIGH_MEMORY,
    highPmrSize: alignUp(ram.high, PMR_UNIT),
    capabilities: plan.capabilities,
    rsdp,
  });
  const log = { address: launchAddresses(ram).log, capacity: TXT_REGION.log.size };
  const pointer = logPointer.encode({ type: EXTENSIONS.eventLog, size: logPointer.size, ...log });
  return heapTable(fields, pointer, END_OF_EXTENSIONS);
}

/** PAE tables that map the MLE from linear address 0. */
function pageTable(mleBase: number, size: number): Uint8Array {
  const entries = new BigUint64Array(MLE_PAGE_TABLE.size / 8);
  const point = (table: number, count: number, first: number): void => {
    for (let index = 0; index < count; index++) {
      entries[table * ENTRIES_PER_TABLE + index] = BigInt(first + index * PAGE + PRESENT);
    }
  };
  const pages = Math.ceil(size / PAGE);
  point(0, 1, MLE_PAGE_TABLE.start + PAGE);
  point(1, Math.ceil(pages / ENTRIES_PER_TABLE), MLE_PAGE_TABLE.start + 2 * PAGE);
  point(2, pages, mleBase);
  return new Uint8Array(entries.buffer);
}
