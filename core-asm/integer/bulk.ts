// Speeds up `rep movs` and `rep stos`. The code handles a whole *run* at once: all the elements that lie within one
// page.
//
// An unused guest page is all zeros and has no host page. When the code in this file reads such a page, or writes zeros
// to it, no host page is allocated.

import { Instruction } from '../decode/instruction';
import { linearAddress, segmentAllows } from '../memory/access';
import { hostPageOf, isUnused } from '../memory/host-pages';
import { fastPathAddress, kindOfTable } from '../memory/linear';
import { pageOf } from '../memory/paging';
import { noteWrite } from '../memory/physical';
import { guestPageAt, isReadWrite } from '../memory/regions';
import { lookUp, translate } from '../memory/tlb';
import { Access, isPageTrapped } from '../memory/traps';
import { DF, ES, sizeMask } from '../state/bits';
import { cpu, segment } from '../state/cpu';
import { PAGE_MASK } from '../state/layout';

/**
 * Runs of up to this many bytes use a loop. `memory.copy` and `memory.fill` call out of Wasm, which pays off only for
 * longer runs.
 */
const SHORT_RUN: u32 = 96;
/** A sentinel result of `locate`: the page is all zeros, and this access does not need a host page for it. */
const UNUSED: usize = 1;
/** A sentinel result of `plainPageAt`: the address is ROM or MMIO, or has a watchpoint. */
const NO_RAM: u32 = u32.MAX_VALUE;

const enum Use {
  Read,
  Write,
  Clear,
}

// @inline
function segmentOf(instruction: Instruction, write: bool): u32 {
  return write ? ES : instruction.segment;
}

/**
 * The number of bytes of the run that lie below its first element. This is 0 unless DF is set, in which case the run
 * goes towards lower addresses.
 */
// @inline
function reachBelow(instruction: Instruction, bytes: u32): u32 {
  return cpu.rflags & DF ? bytes - instruction.size : 0;
}

// @inline
function fitsSegment(instruction: Instruction, offset: u64, bytes: u32, write: bool): bool {
  const start = offset - reachBelow(instruction, bytes);
  if (start > offset || start + bytes - 1 > sizeMask(instruction.addressSize)) return false;
  return cpu.is64 || segmentAllows(segment(segmentOf(instruction, write)), start, bytes, write);
}

/**
 * The guest page that holds the element at `linear`, or `NO_RAM`. The lookup does not enable the TLB's fast path,
 * because that would allocate a host page.
 */
function plainPageAt(linear: u64, write: bool): u32 {
  const physical = translate(linear, kindOfTable(cpu.dataTlb), write, false);
  const isPlain = isReadWrite(physical) && !isPageTrapped(pageOf(linear), Access.Read | Access.Write);
  return isPlain ? guestPageAt(physical, write) : NO_RAM;
}

/** The Wasm address of a run's lowest byte, or `UNUSED`, or 0 if its elements have to be processed one at a time. */
function locate(instruction: Instruction, offset: u64, bytes: u32, use: Use): usize {
  const write = use !== Use.Read;
  if (!fitsSegment(instruction, offset, bytes, write)) return 0;
  const first = linearAddress(segmentOf(instruction, write), offset, instruction.size, write);
  const linear = first - reachBelow(instruction, bytes);
  const direct = fastPathAddress(cpu.dataTlb, linear, bytes, write);
  if (direct) return direct;
  const page = plainPageAt(first, write);
  if (page === NO_RAM) return 0;
  if (use !== Use.Write && isUnused(page)) return UNUSED;
  const host = hostPageOf(page) + (u32(linear) & PAGE_MASK);
  if (write) noteWrite(host, bytes);
  lookUp(first, kindOfTable(cpu.dataTlb), write);
  return host;
}

function copyRun(to: usize, from: usize, bytes: u32): void {
  if (bytes > SHORT_RUN || to - from < usize(bytes)) {
    memory.copy(to, from, bytes);
    return;
  }
  let done: u32 = 0;
  for (; done + 8 <= bytes; done += 8) store<u64>(to + done, load<u64>(from + done));
  for (; done < bytes; done++) store<u8>(to + done, load<u8>(from + done));
}

function fillRun(to: usize, pattern: u64, bytes: u32): void {
  if (bytes > SHORT_RUN && pattern === rotl<u64>(pattern, 8)) {
    memory.fill(to, u8(pattern), bytes);
    return;
  }
  let done: u32 = 0;
  for (; done + 8 <= bytes; done += 8) store<u64>(to + done, pattern);
  for (; done < bytes; done++) store<u8>(to + done, u8(pattern >> u64((done & 7) * 8)));
}

/**
 * Stores `value` to every element of a run. Returns false, with nothing written, if the elements have to be processed
 * one at a time.
 */
export function storeInBulk(instruction: Instruction, value: u64, destination: u64, bytes: u32): bool {
  const to = locate(instruction, destination, bytes, value ? Use.Write : Use.Clear);
  if (to > UNUSED) fillRun(to, value ? value * (u64.MAX_VALUE / sizeMask(instruction.size)) : 0, bytes);
  return to !== 0;
}

/** Like `storeInBulk`, but for a copy. */
export function moveInBulk(instruction: Instruction, source: u64, destination: u64, bytes: u32): bool {
  const from = locate(instruction, source, bytes, Use.Read);
  if (!from) return false;
  if (from === UNUSED) return storeInBulk(instruction, 0, destination, bytes);
  const to = locate(instruction, destination, bytes, Use.Write);
  // If the destination overlaps source bytes that have not been read yet, an element-by-element copy repeats a pattern.
  // A bulk copy would give a different result, so that case is refused.
  if (!to || (cpu.rflags & DF ? from - to : to - from) < usize(bytes)) return false;
  copyRun(to, from, bytes);
  return true;
}
