// The physical address space: where RAM and ROM lie in the Wasm memory, and the way out to devices.

import { overwriteCode } from '../engine/code-pages';
import { fetchPage, readMmio, writeMmio } from '../host';
import { sizeMask } from '../state/bits';
import { cpu } from '../state/cpu';
import { PAGE_USE, RAM } from '../state/layout';

/** Bits of a RAM page's byte in `PAGE_USE`. The host reads the first two and sets the last. */
export const enum PageUse {
  WrittenEver = 1,
  WrittenRecently = 2,
  /** A TLB entry may be armed to write it. */
  Armed = 4,
  /** It holds decoded code. */
  Code = 8,
  /** The host has yet to put its content there. */
  Deferred = 16,
}

const ONE_MIB: u64 = 1 << 20;
const FOUR_GIB: u64 = 0x1_0000_0000;

let lowRam: u64 = 0;
let highRam: u64 = 0;
let romSize: u64 = 0;

export function configureMemory(low: u64, high: u64, rom: u64): void {
  lowRam = low;
  highRam = high;
  romSize = rom;
}

export function ramPages(): u32 {
  return u32((lowRam + highRam) >> 12);
}

// @inline
export function applyA20(physical: u64): u64 {
  return cpu.a20 ? physical : physical & ~ONE_MIB;
}

/** Where a physical address is in the Wasm memory, or 0 if it belongs to a device. */
export function hostAddress(physical: u64): usize {
  const host = locate(physical);
  if (host && pageUse(host) & PageUse.Deferred) fetchPage(u32(host - RAM));
  return host;
}

// @inline
function locate(physical: u64): usize {
  if (physical < lowRam) return RAM + usize(physical);
  if (physical - FOUR_GIB < highRam) return RAM + usize(lowRam + physical - FOUR_GIB);
  if (physical < FOUR_GIB && physical >= FOUR_GIB - romSize) return RAM + usize(physical - FOUR_GIB + ONE_MIB);
  return 0;
}

// @inline
export function isRom(host: usize): bool {
  return host - (RAM + usize(ONE_MIB - romSize)) < usize(romSize);
}

// @inline
export function pageUse(host: usize): u32 {
  return load<u8>((host - RAM) >> 12, PAGE_USE);
}

// @inline
export function setPageUse(host: usize, use: u32): void {
  store<u8>((host - RAM) >> 12, u8(use), PAGE_USE);
}

/** Call before any write to RAM that does not go through an armed TLB entry. The range lies within one page. */
export function noteWrite(host: usize, length: u32): void {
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
