// String instructions. With a repeat prefix, the routine processes elements only up to the end of a page. It then
// restarts the instruction, so that interrupts can be taken. The routine stops at the same element whether it works
// element by element or uses the bulk operations of bulk.ts.

import { Instruction, Repeat } from '../decode/instruction';
import { row } from '../decode/row';
import { probeWrite, readMemory, writeMemory } from '../memory/access';
import { restOfPage } from '../memory/linear';
import { DF, ES, FS, RAX, RCX, RDI, RDX, RF, RSI, sizeMask, TF } from '../state/bits';
import { cpu, register, segment, setRegisterPart } from '../state/cpu';
import { PAGE_MASK } from '../state/layout';
import { allowInterrupts, stall } from '../state/time';
import { subtract } from './arithmetic';
import { moveInBulk, storeInBulk } from './bulk';
import { checkPortAccess, portIn, portOut } from './ports';

/**
 * The first four members are single bits, which say what a string instruction does. Each of the others is one
 * instruction, as a combination of those bits.
 */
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

/** REP MOVS and REP STOS take one extra tick for every this many bytes that they write. */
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

/** Processes one element. Returns true if the result of a comparison ends a REPE or REPNE loop. */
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

function runInBulk(instruction: Instruction, elements: u32): bool {
  const kind: Kind = instruction.row.variant;
  if ((kind !== Kind.Move && kind !== Kind.Store) || cpu.checksAlignment) return false;
  const bytes = elements * instruction.size;
  const destination = pointer(instruction, RDI);
  const isDone =
    kind === Kind.Move
      ? moveInBulk(instruction, pointer(instruction, RSI), destination, bytes)
      : storeInBulk(instruction, register(RAX) & sizeMask(instruction.size), destination, bytes);
  if (isDone) advance(instruction, elements);
  return isDone;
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

  let ended: bool = false;
  let done: u32 = 0;
  if (elements && runInBulk(instruction, elements)) done = elements;
  else {
    do ended = runElement(instruction);
    while (++done < elements && !ended && !cpu.debugTraps);
  }
  stall(kind === Kind.Move || kind === Kind.Store ? (done * size) / BYTES_PER_TICK : done);
  if (ended || u64(done) === count) return;
  cpu.nextRip = cpu.rip;
  // A restart is not a new instruction, so an instruction breakpoint must not fire again. Setting RF prevents that.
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
