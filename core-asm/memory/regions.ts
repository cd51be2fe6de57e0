// The table of memory regions, which maps physical addresses to guest pages or to the MMIO bus. In this file, a region
// is a range of physical addresses, not translated code. The host queries this table, and keeps no copy of it.
//
// Guest pages are numbered consecutively: main RAM below 4 GiB, main RAM above 4 GiB, and then the devices' memory. A
// guest page keeps its number wherever it is mapped.

import { PAGE_SIZE } from '../state/layout';

/** Stands in for a guest page number when the access goes to the MMIO bus. */
export const MMIO: u32 = u32.MAX_VALUE;
/** Stands in for a guest page number when the write is dropped. */
export const IGNORE: u32 = MMIO - 1;

// @inline
export function isGuestPage(page: u32): bool {
  return page < IGNORE;
}

/** Where regions overlap, the one in the higher layer wins. Within a layer, the region that was added later wins. */
export const enum Layer {
  UnderRam,
  Ram,
  OverRam,
}

@unmanaged
class Region {
  start: u64;
  size: u64;
  /**
   * `readPage` is the guest page that is read at the region's start, and `writePage` is the guest page that is written
   * there. Either field can be `MMIO`, and `writePage` can also be `IGNORE`.
   */
  readPage: u32;
  writePage: u32;
  layer: Layer;
  padding: u32;
}

const ONE_MIB: u64 = 1 << 20;
const FOUR_GIB: u64 = 0x1_0000_0000;
/**
 * Snapshots identify each guest page by a fixed address, called its *home*: see `homeOf`. The homes of the devices'
 * pages start at this address, which is above all physical addresses.
 */
const DEVICE_HOME: u64 = u64(1) << 52;

const MAX_REGIONS: u32 = 128;
const REGIONS: usize = memory.data(i32(MAX_REGIONS * offsetof<Region>()), 8);
/** The first two regions are main RAM, and never change. */
const LOW_RAM: u32 = 0;
const HIGH_RAM: u32 = 1;
let regionCount: u32 = 0;

/**
 * How far main RAM extends above 1 MiB before it ends or another region covers it. Lookups in that range skip the
 * table.
 */
let plainRamSize: u64 = 0;
export let ramPages: u32 = 0;
export let guestPages: u32 = 0;

// @inline
function regionAt(index: u32): Region {
  return changetype<Region>(REGIONS + index * offsetof<Region>());
}

/** Returns the index of a new, empty region, or -1 if the table is full. */
export function addRegion(layer: Layer): i32 {
  if (regionCount === MAX_REGIONS) return -1;
  regionAt(regionCount).layer = layer;
  return regionCount++;
}

/** Changes a region, and returns whether anything changed. If so, the caller has to disable the TLB's fast paths. */
export function setRegion(index: u32, start: u64, size: u64, readPage: u32, writePage: u32): bool {
  assert(index < regionCount && readPage !== IGNORE);
  const region = regionAt(index);
  if (region.start === start && region.size === size && region.readPage === readPage && region.writePage === writePage)
    return false;
  region.start = start;
  region.size = size;
  region.readPage = readPage;
  region.writePage = writePage;
  let plainEnd = regionAt(LOW_RAM).size;
  for (let other: u32 = 0; other < regionCount; other++) {
    const cover = regionAt(other);
    if (cover.layer === Layer.OverRam && cover.size && cover.start + cover.size > ONE_MIB)
      plainEnd = min(plainEnd, cover.start);
  }
  plainRamSize = max(plainEnd, ONE_MIB) - ONE_MIB;
  return true;
}

/** Maps main RAM. The last `romSize` bytes below 1 MiB become the BIOS ROM, which is also mapped just below 4 GiB. */
export function mapMainMemory(low: u64, high: u64, romSize: u64): void {
  const firstHighPage = u32(low >> 12);
  const firstRomPage = u32((ONE_MIB - romSize) >> 12);
  ramPages = u32((low + high) >> 12);
  guestPages = ramPages;
  setRegion(addRegion(Layer.Ram), 0, low, 0, 0);
  setRegion(addRegion(Layer.Ram), FOUR_GIB, high, firstHighPage, firstHighPage);
  if (!romSize) return;
  setRegion(addRegion(Layer.OverRam), ONE_MIB - romSize, romSize, firstRomPage, IGNORE);
  setRegion(addRegion(Layer.OverRam), FOUR_GIB - romSize, romSize, firstRomPage, IGNORE);
}

/** Allocates guest page numbers for a device's memory, and returns the first. */
export function addDevicePages(count: u32): u32 {
  guestPages += count;
  return guestPages - count;
}

function searchRegions(physical: u64, write: bool): u32 {
  let page = MMIO;
  let layer = Layer.UnderRam;
  for (let index: u32 = 0; index < regionCount; index++) {
    const region = regionAt(index);
    if (physical - region.start >= region.size || region.layer < layer) continue;
    layer = region.layer;
    page = write ? region.writePage : region.readPage;
    if (isGuestPage(page)) page += u32((physical - region.start) >> 12);
  }
  return page;
}

// @inline
export function isPlainRam(physical: u64): bool {
  return physical - ONE_MIB < plainRamSize;
}

/** The guest page that an access goes to, or `MMIO` or `IGNORE`. */
// @inline
export function guestPageAt(physical: u64, write: bool): u32 {
  return isPlainRam(physical) ? u32(physical >> 12) : searchRegions(physical, write);
}

/** Whether an address behaves as RAM does: reads and writes go to the same guest page. */
// @inline
export function isReadWrite(physical: u64): bool {
  if (isPlainRam(physical)) return true;
  const page = searchRegions(physical, true);
  return isGuestPage(page) && page === searchRegions(physical, false);
}

/**
 * The first address after `physical` at which a region starts or ends. Up to that address, consecutive physical pages
 * map to consecutive guest pages.
 */
export function nextBoundary(physical: u64): u64 {
  let boundary = u64.MAX_VALUE;
  for (let index: u32 = 0; index < regionCount; index++) {
    const region = regionAt(index);
    const edge = region.start > physical ? region.start : region.start + region.size;
    if (edge > physical) boundary = min(boundary, edge);
  }
  return boundary;
}

/**
 * The address by which snapshots identify a guest page. For a page of main RAM it is the page's physical address, even
 * if another region covers that address.
 */
export function homeOf(page: u32): u64 {
  if (page >= ramPages) return DEVICE_HOME + u64(page - ramPages) * PAGE_SIZE;
  const region = regionAt(page < regionAt(HIGH_RAM).readPage ? LOW_RAM : HIGH_RAM);
  return region.start + u64(page - region.readPage) * PAGE_SIZE;
}

/** The inverse of `homeOf`. It returns `MMIO` for an address that is no page's home. */
export function guestPageWithHome(address: u64): u32 {
  for (let index = LOW_RAM; index <= HIGH_RAM; index++) {
    const region = regionAt(index);
    if (address - region.start < region.size) return region.readPage + u32((address - region.start) >> 12);
  }
  const devicePage = (address - DEVICE_HOME) >> 12;
  return devicePage < u64(guestPages - ramPages) ? ramPages + u32(devicePage) : MMIO;
}
