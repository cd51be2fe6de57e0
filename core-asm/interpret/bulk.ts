// `rep movs` and `rep stos` on all their elements within a page at once. Zeros that go to unused RAM leave it unused.

import { Instruction } from '../decode/instruction';
import { linearAddress, segmentAllows } from '../memory/access';
import { canLend, isRom, lendFrame } from '../memory/frames';
import { armedAddress, kindOfTable } from '../memory/linear';
import { pageOf } from '../memory/paging';
import { hostAddress, isUnusedRam, noteWrite, pageOfRam } from '../memory/physical';
import { translate } from '../memory/tlb';
import { Access, isPageTrapped } from '../memory/traps';
import { DF, ES, sizeMask } from '../state/bits';
import { cpu, segment } from '../state/cpu';
import { PAGE_SIZE } from '../state/layout';

/** `memory.copy` and `memory.fill` are calls out of Wasm, which pay only for longer runs. */
const SHORT_RUN: u32 = 96;
/** In place of an address: RAM that has no frame, and needs none. */
const UNUSED: usize = 1;

const enum Use {
  Read,
  Write,
  /** A write that needs no frame where the RAM is unused. */
  Replace,
}

/** Of the last run that was located without an armed TLB entry. */
let physical: u64 = 0;

// @inline
function isLendable(host: usize, bytes: u32): bool {
  return bytes === PAGE_SIZE && canLend(host);
}

/** Where in the Wasm memory the elements from a pointer on lie, or 0 if they need to be taken one by one. */
function locate(instruction: Instruction, offset: u64, bytes: u32, use: Use): usize {
  const write = use !== Use.Read;
  const number: u32 = write ? ES : instruction.segment;
  const start = cpu.rflags & DF ? offset + instruction.size - bytes : offset;
  if (start > offset || start + bytes - 1 > sizeMask(instruction.addressSize)) return 0;
  if (!cpu.is64 && !segmentAllows(segment(number), start, bytes, write)) return 0;
  const first = linearAddress(number, offset, instruction.size, write);
  const linear = first - (offset - start);
  const armed = armedAddress(cpu.dataTlb, linear, bytes, write);
  if (armed) return armed;
  const kind = kindOfTable(cpu.dataTlb);
  physical = translate(first, kind, write, false) - (offset - start);
  if (isPageTrapped(pageOf(linear), Access.Read | Access.Write)) return 0;
  if (use !== Use.Write && isUnusedRam(physical)) return UNUSED;
  const host = hostAddress(physical);
  if (!host || isRom(host)) return 0;
  if (write || !isLendable(host, bytes)) translate(first, kind, write);
  if (write) noteWrite(host, bytes);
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

/** Returns false, with nothing written, if the elements need to be taken one by one. */
export function storeInBulk(instruction: Instruction, value: u64, destination: u64, bytes: u32): bool {
  const to = locate(instruction, destination, bytes, value ? Use.Write : Use.Replace);
  if (to > UNUSED) fillRun(to, value ? value * (u64.MAX_VALUE / sizeMask(instruction.size)) : 0, bytes);
  return to !== 0;
}

/** The same for a copy. */
export function moveInBulk(instruction: Instruction, source: u64, destination: u64, bytes: u32): bool {
  const from = locate(instruction, source, bytes, Use.Read);
  if (!from) return false;
  if (from === UNUSED) return storeInBulk(instruction, 0, destination, bytes);
  const origin = physical;
  const to = locate(instruction, destination, bytes, isLendable(from, bytes) ? Use.Replace : Use.Write);
  if (to === UNUSED) {
    lendFrame(pageOfRam(origin), pageOfRam(physical));
    return true;
  }
  // A copy that runs into its own output repeats a pattern.
  if (!to || (cpu.rflags & DF ? from - to : to - from) < usize(bytes)) return false;
  copyRun(to, from, bytes);
  return true;
}
