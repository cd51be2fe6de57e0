// Accesses by physical address. The table in regions.ts decides whether an access goes to memory or to a device.

import { overwriteCode } from '../engine/code-pages';
import { readMmio, writeMmio } from '../host';
import { sizeMask } from '../state/bits';
import { cpu } from '../state/cpu';
import { PAGE_MASK, PAGE_SIZE } from '../state/layout';
import { hostPageOf, PageUse, pageUse, residentHostPageOf, setPageUse } from './host-pages';
import { guestPageAt, IGNORE, isGuestPage, isReadWrite } from './regions';

const A20: u64 = 1 << 20;

// @inline
export function applyA20(physical: u64): u64 {
  return cpu.a20 ? physical : physical & ~A20;
}

/** Where a read of a physical address goes in the Wasm memory, or 0 if it goes to a device. */
export function hostAddress(physical: u64): usize {
  const page = guestPageAt(physical, false);
  return isGuestPage(page) ? hostPageOf(page) + (u32(physical) & PAGE_MASK) : 0;
}

/**
 * Like `hostAddress`, but it never allocates a host page: it returns 0 if the guest page has none. That is enough for
 * looking up decoded code, because a page without a host page has no decoded blocks.
 */
export function residentAddress(physical: u64): usize {
  const page = guestPageAt(physical, false);
  const hostPage = isGuestPage(page) ? residentHostPageOf(page) : 0;
  return hostPage ? hostPage + (u32(physical) & PAGE_MASK) : 0;
}

/** Call this before any write to a host page that bypasses the TLB's fast path. The range must lie within one page. */
export function noteWrite(host: usize, length: u32): void {
  assert((u32(host) & PAGE_MASK) + length <= PAGE_SIZE);
  const use = pageUse(host);
  setPageUse(host, use | PageUse.Written);
  if (use & PageUse.Code) overwriteCode(host, length);
}

/**
 * Whether a TLB entry may enable its fast path for writes to a page. Writes on the fast path are not tracked, so the
 * page is marked as written as soon as this function returns true.
 *
 * If the current access is only a read, the function returns true only for a page that is already marked as written.
 * That lets snapshots leave out the pages that the guest only reads.
 */
// @inline
export function admitFastWrites(physical: u64, hostPage: usize, write: bool): bool {
  const use = pageUse(hostPage);
  if (!write && (use & PageUse.Written) !== PageUse.Written) return false;
  if (use & PageUse.Code || !isReadWrite(physical)) return false;
  setPageUse(hostPage, use | PageUse.FastWrites | PageUse.Written);
  return true;
}

/** The size of the next part of a device access. The bus takes 1, 2 or 4 bytes at a time. */
// @inline
function partSize(remaining: u32): u32 {
  return remaining >= 4 ? 4 : remaining >= 2 ? 2 : 1;
}

/** Copies a range within one page to `buffer`. */
export function readPhysical(physical: u64, length: u32, buffer: usize): void {
  const host = hostAddress(physical);
  if (host) {
    copyBytes(buffer, host, length);
    return;
  }
  for (let done: u32 = 0; done < length; ) {
    const size = partSize(length - done);
    storeSized(buffer + done, size, readMmio(f64(physical + done), size));
    done += size;
  }
}

/** Copies `buffer` to a range within one page. */
export function writePhysical(physical: u64, length: u32, buffer: usize): void {
  const page = guestPageAt(physical, true);
  if (page === IGNORE) return;
  if (isGuestPage(page)) {
    const host = hostPageOf(page) + (u32(physical) & PAGE_MASK);
    noteWrite(host, length);
    copyBytes(host, buffer, length);
    return;
  }
  for (let done: u32 = 0; done < length; ) {
    const size = partSize(length - done);
    writeMmio(f64(physical + done), size, u32(loadSized(buffer + done, size)));
    done += size;
  }
}

/**
 * Copies between ranges that do not overlap. It uses a loop, because for a few bytes that is faster than `memory.copy`,
 * which calls out of Wasm.
 */
function copyBytes(to: usize, from: usize, length: u32): void {
  let done: u32 = 0;
  for (; done + 8 <= length; done += 8) store<u64>(to + done, load<u64>(from + done));
  for (; done < length; done++) store<u8>(to + done, load<u8>(from + done));
}

/**
 * Loads a value of `size` bytes. It always reads eight bytes and masks them, so it can read past the end of a page.
 * That is why the Wasm memory has padding after the last host page.
 */
// @inline
export function loadSized(address: usize, size: u32): u64 {
  return load<u64>(address) & sizeMask(size);
}

/**
 * Stores a value of `size` bytes. It always writes eight bytes, and gives the bytes beyond `size` their old values.
 * That is cheaper than branching on the size.
 */
// @inline
export function storeSized(address: usize, size: u32, value: u64): void {
  const old = load<u64>(address);
  store<u64>(address, old ^ ((old ^ value) & sizeMask(size)));
}
