// String instructions. With a repeat prefix, one run works up to the end of a page and then starts the instruction
// again, so interrupts get in. How far it gets depends on the registers alone, never on the path taken.

import { Instruction, Repeat } from '../decode/instruction';
import { row } from '../decode/row';
import { linearAddress, probeWrite, readMemory, segmentAllows, writeMemory } from '../memory/access';
import { isRom } from '../memory/frames';
import { armedAddress, kindOfTable, restOfPage } from '../memory/linear';
import { pageOf } from '../memory/paging';
import { hostAddress, noteWrite } from '../memory/physical';
import { translate } from '../memory/tlb';
import { Access, isPageTrapped } from '../memory/traps';
import { DF, ES, FS, RAX, RCX, RDI, RDX, RF, RSI, sizeMask, TF } from '../state/bits';
import { cpu, register, segment, setRegisterPart } from '../state/cpu';
import { PAGE_MASK } from '../state/layout';
import { allowInterrupts, stall } from '../state/time';
import { checkPortAccess, portIn, portOut } from '../system/ports';
import { subtract } from './arithmetic';

/** What an instruction uses, and then each instruction as a set of those. */
const enum Kind {
  Source = 1,
  Destination = 2,
  Compares = 4,
  Port = 8,
  Move = Source | Destination,
  Load = Source,
  Store = Destination,
  Compare = Compares | Source | Destination,
  Scan = Compares | Destination,
  In = Port | Destination,
  Out = Port | Source,
}

const DR7_ENABLES: u64 = 0xff;

/** Bulk moves and stores take one tick for this many bytes. */
const BYTES_PER_TICK: u32 = 16;

// @inline
function pointer(instruction: Instruction, number: u32): u64 {
  return register(number) & sizeMask(instruction.addressSize);
}

// @inline
function elementSize(instruction: Instruction): u32 {
  return instruction.row.variant & Kind.Port ? min<u32>(instruction.size, 4) : instruction.size;
}

function advance(instruction: Instruction, elements: u32): void {
  const bytes = i64(elements * elementSize(instruction));
  const distance = cpu.rflags & DF ? -bytes : bytes;
  const kind = instruction.row.variant;
  if (kind & Kind.Source) setRegisterPart(RSI, instruction.addressSize, register(RSI) + distance);
  if (kind & Kind.Destination) setRegisterPart(RDI, instruction.addressSize, register(RDI) + distance);
  if (instruction.repeat) setRegisterPart(RCX, instruction.addressSize, register(RCX) - elements);
}

/** Works on one element. Returns whether a comparison ends the repetition. */
function runElement(instruction: Instruction): bool {
  const kind: Kind = instruction.row.variant;
  const size = elementSize(instruction);
  const port = u32(register(RDX)) & 0xffff;
  const destination = pointer(instruction, RDI);
  if (kind & Kind.Port) checkPortAccess(port, size);
  let value = register(RAX) & sizeMask(size);
  if (kind & Kind.Source) value = readMemory(instruction.segment, pointer(instruction, RSI), size);
  let ends = false;
  if (kind === Kind.Load) setRegisterPart(RAX, size, value);
  else if (kind === Kind.Out) portOut(port, size, u32(value));
  else if (kind & Kind.Compares) {
    const equal = subtract(size, value, readMemory(ES, destination, size)) === 0;
    ends = equal !== (instruction.repeat === Repeat.WhileEqual);
  } else {
    if (kind === Kind.In) {
      probeWrite(ES, destination, size);
      value = portIn(port, size);
    }
    writeMemory(ES, destination, size, value);
  }
  advance(instruction, 1);
  return ends;
}

/** How many whole elements lie between a pointer and the edge of its page. */
function elementsInPage(number: u32, offset: u64, size: u32): u32 {
  const linear = cpu.is64 && number < FS ? offset : segment(number).base + offset;
  if (restOfPage(linear) < size) return 0;
  return (cpu.rflags & DF ? (u32(linear) & PAGE_MASK) + size : restOfPage(linear)) >> ctz(size);
}

/** Where in the Wasm memory the elements from a pointer on lie, or 0 if they need to be taken one by one. */
function bulkAddress(instruction: Instruction, number: u32, offset: u64, bytes: u32, write: bool): usize {
  const start = cpu.rflags & DF ? offset + instruction.size - bytes : offset;
  if (start > offset || start + bytes - 1 > sizeMask(instruction.addressSize)) return 0;
  if (!cpu.is64 && !segmentAllows(segment(number), start, bytes, write)) return 0;
  const first = linearAddress(number, offset, instruction.size, write);
  const linear = first - (offset - start);
  const armed = armedAddress(cpu.dataTlb, linear, bytes, write);
  if (armed) return armed;
  const host = hostAddress(translate(first, kindOfTable(cpu.dataTlb), write) - (offset - start));
  if (!host || isRom(host) || isPageTrapped(pageOf(linear), Access.Read | Access.Write)) return 0;
  if (write) noteWrite(host, bytes);
  return host;
}

/** `memory.copy` and `memory.fill` are calls out of Wasm, which pay only for longer runs. */
const SHORT_RUN: u32 = 96;

function copyRun(to: usize, from: usize, bytes: u32): void {
  if (bytes > SHORT_RUN || to - from < usize(bytes)) {
    memory.copy(to, from, bytes);
    return;
  }
  let done: u32 = 0;
  for (; done + 8 <= bytes; done += 8) store<u64>(to + done, load<u64>(from + done));
  for (; done < bytes; done++) store<u8>(to + done, load<u8>(from + done));
}

function fillRun(to: usize, size: u32, bytes: u32): void {
  const pattern = (register(RAX) & sizeMask(size)) * (u64.MAX_VALUE / sizeMask(size));
  if (bytes > SHORT_RUN && pattern === rotl<u64>(pattern, 8)) {
    memory.fill(to, u8(pattern), bytes);
    return;
  }
  let done: u32 = 0;
  for (; done + 8 <= bytes; done += 8) store<u64>(to + done, pattern);
  for (; done < bytes; done++) store<u8>(to + done, u8(pattern >> u64((done & 7) * 8)));
}

function runInBulk(instruction: Instruction, elements: u32): bool {
  const moves = instruction.row.variant === Kind.Move;
  if ((!moves && instruction.row.variant !== Kind.Store) || cpu.checksAlignment) return false;
  const bytes = elements * instruction.size;
  const from = moves ? bulkAddress(instruction, instruction.segment, pointer(instruction, RSI), bytes, false) : 0;
  if (moves && !from) return false;
  const to = bulkAddress(instruction, ES, pointer(instruction, RDI), bytes, true);
  if (!to) return false;
  if (moves) {
    // A copy that runs into its own output repeats a pattern.
    if ((cpu.rflags & DF ? from - to : to - from) < usize(bytes)) return false;
    copyRun(to, from, bytes);
  } else fillRun(to, instruction.size, bytes);
  advance(instruction, elements);
  return true;
}

function runString(instruction: Instruction): void {
  if (!instruction.repeat) {
    runElement(instruction);
    return;
  }
  const count = pointer(instruction, RCX);
  const kind = instruction.row.variant;
  const size = elementSize(instruction);
  if (kind & Kind.Port) checkPortAccess(u32(register(RDX)) & 0xffff, size);
  if (!count) return;
  let elements = u32(min<u64>(count, cpu.rflags & TF || kind & Kind.Port ? 1 : PAGE_MASK + 1));
  if (kind & Kind.Source)
    elements = min(elements, elementsInPage(instruction.segment, pointer(instruction, RSI), size));
  if (kind & Kind.Destination) elements = min(elements, elementsInPage(ES, pointer(instruction, RDI), size));

  let ended = false;
  let done: u32 = 0;
  if (elements && runInBulk(instruction, elements)) done = elements;
  else {
    do ended = runElement(instruction);
    while (++done < elements && !ended && !cpu.debugTraps);
  }
  stall(kind === Kind.Move || kind === Kind.Store ? (done * size) / BYTES_PER_TICK : done);
  if (ended || u64(done) === count) return;
  cpu.nextRip = cpu.rip;
  // Going on is not starting anew, so a breakpoint on the instruction must not fire again.
  if (cpu.dr7 & DR7_ENABLES) cpu.rflags |= RF;
  allowInterrupts();
}

export function addStringRows(): void {
  row('A4', 'movsb', runString, 'byte', Kind.Move);
  row('A5', 'movs', runString, '', Kind.Move);
  row('A6', 'cmpsb', runString, 'byte', Kind.Compare);
  row('A7', 'cmps', runString, '', Kind.Compare);
  row('AA', 'stosb', runString, 'byte', Kind.Store);
  row('AB', 'stos', runString, '', Kind.Store);
  row('AC', 'lodsb', runString, 'byte', Kind.Load);
  row('AD', 'lods', runString, '', Kind.Load);
  row('AE', 'scasb', runString, 'byte', Kind.Scan);
  row('AF', 'scas', runString, '', Kind.Scan);
  row('6C', 'insb', runString, 'byte', Kind.In);
  row('6D', 'ins', runString, '', Kind.In);
  row('6E', 'outsb', runString, 'byte', Kind.Out);
  row('6F', 'outs', runString, '', Kind.Out);
}
