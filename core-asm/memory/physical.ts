// The physical address space: where RAM and ROM lie in the Wasm memory, and the way out to devices.

import { overwriteCode } from '../engine/code-pages';
import { readMmio, writeMmio } from '../host';
import { sizeMask } from '../state/bits';
import { hostPageAllocator } from '../state/bump-allocator';
import { cpu } from '../state/cpu';
import { HOST_PAGES, PAGE_MASK, PAGE_SIZE } from '../state/layout';
import { endCopyOnWrite } from './copy-on-write';
import { hostPageOf, isRom, PageUse, pageUse, setPageUse } from './host-pages';

const ONE_MIB: u64 = 1 << 20;
const FOUR_GIB: u64 = 0x1_0000_0000;

let lowRam: u64 = 0;
let highRam: u64 = 0;
let romSize: u64 = 0;

export function configureMemory(low: u64, high: u64, rom: u64): void {
  lowRam = low;
  highRam = high;
  romSize = rom;
  hostPageAllocator.open(HOST_PAGES, HOST_PAGES + usize(low + high));
  for (let at = ONE_MIB - rom; at < ONE_MIB; at += PAGE_SIZE) setPageUse(hostAddress(at), PageUse.Rom);
}

// @inline
export function applyA20(physical: u64): u64 {
  return cpu.a20 ? physical : physical & ~ONE_MIB;
}

export const NO_RAM: u32 = u32.MAX_VALUE;

// @inline
export function pageOfRam(physical: u64): u32 {
  if (physical < lowRam) return u32(physical >> 12);
  if (physical - FOUR_GIB < highRam) return u32((lowRam + physical - FOUR_GIB) >> 12);
  return physical < FOUR_GIB && physical >= FOUR_GIB - romSize ? u32((physical - FOUR_GIB + ONE_MIB) >> 12) : NO_RAM;
}

/** Where a physical address is in the Wasm memory, or 0 if it belongs to a device. */
export function hostAddress(physical: u64): usize {
  const page = pageOfRam(physical);
  return page === NO_RAM ? 0 : hostPageOf(page) + (u32(physical) & PAGE_MASK);
}

export function isRomAt(physical: u64): bool {
  return u64(pageOfRam(physical)) - ((ONE_MIB - romSize) >> 12) < romSize >> 12;
}

/** Call before any write to RAM that does not go through an armed TLB entry. The range lies within one page. */
export function noteWrite(host: usize, length: u32): void {
  if (pageUse(host) & PageUse.CopyOnWrite) endCopyOnWrite(host & ~PAGE_MASK);
  const use = pageUse(host);
  setPageUse(host, use | PageUse.WrittenEver | PageUse.WrittenRecently);
  if (use & PageUse.Code) overwriteCode(host, length);
}

/** The widest part of a device access that the bus takes at once. */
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
  const host = hostAddress(physical);
  if (host) {
    if (isRom(host)) return;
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

/** `memory.copy` is a call out of Wasm, which costs more than a short loop. The ranges do not overlap. */
function copyBytes(to: usize, from: usize, length: u32): void {
  let done: u32 = 0;
  for (; done + 8 <= length; done += 8) store<u64>(to + done, load<u64>(from + done));
  for (; done < length; done++) store<u8>(to + done, load<u8>(from + done));
}

/** The Wasm memory has room for the eight bytes that this reads at the very end of RAM. */
// @inline
export function loadSized(address: usize, size: u32): u64 {
  return load<u64>(address) & sizeMask(size);
}

/** It writes the bytes after the value back as they are, which is cheaper than a branch on the size. */
// @inline
export function storeSized(address: usize, size: u32, value: u64): void {
  const old = load<u64>(address);
  store<u64>(address, old ^ ((old ^ value) & sizeMask(size)));
}
