// Fetches, decodes and runs one instruction, with all checks and without the code cache. This slow path is used for
// single steps, breakpoints, interrupt shadows and fetches that fault.

import { Decoded, decode } from '../decode/decoder';
import { Instruction, MAX_INSTRUCTION_LENGTH } from '../decode/instruction';
import { kindOfTable, nextPage, restOfPage } from '../memory/linear';
import { readPhysical } from '../memory/physical';
import { postPageFault, translate } from '../memory/tlb';
import { Access, matchDebugRegisters } from '../memory/traps';
import { CS, DR6_BS, RF, TF } from '../state/bits';
import { cpu, isCanonical, Shadow, segment } from '../state/cpu';
import { invalidOpcode, protectionFault } from '../state/fault';
import { Mode } from '../state/mode';
import { deliverDebugTraps } from '../system/events';
import { linearRip } from './fetch';
import { execute, finish } from './interpreter';
import { coverInstruction, isCovering } from './observers';
import { seekAccess } from './smp/seek-access';
import { restoreSplitOperand, splitsUpdate } from './smp/split-update';

const BYTES: usize = memory.data(32, 8);
const instruction: Instruction = changetype<Instruction>(memory.data(offsetof<Instruction>(), 8));

/** Copies instruction bytes from `linear` to `buffer`, and returns their physical address. */
function fetch(linear: u64, length: u32, buffer: usize): u64 {
  if (!isCanonical(linear)) protectionFault();
  const physical = translate(linear, kindOfTable(cpu.fetchTlb), false);
  readPhysical(physical, length, buffer);
  return physical;
}

/** Decodes the instruction at RIP. It fetches from the next page only if the instruction extends into that page. */
function fetchAndDecode(): void {
  const limit = u64(segment(CS).limit);
  if (!cpu.is64 && cpu.rip > limit) protectionFault();
  const isUnlimited = cpu.is64 || limit === u64(u32.MAX_VALUE);
  const allowed = isUnlimited ? MAX_INSTRUCTION_LENGTH : u32(min<u64>(limit - cpu.rip + 1, MAX_INSTRUCTION_LENGTH));
  const linear = linearRip();
  const head = min(allowed, restOfPage(linear));
  const physical = fetch(linear, head, BYTES);
  if (isCovering) coverInstruction(linear, physical);
  let decoded = decode(instruction, BYTES, head, cpu.mode);
  if (decoded === Decoded.Incomplete && head < allowed) {
    fetch(nextPage(linear), allowed - head, BYTES + head);
    decoded = decode(instruction, BYTES, allowed, cpu.mode);
  }
  if (decoded === Decoded.Invalid) invalidOpcode();
  if (decoded !== Decoded.Valid) protectionFault();
}

export function step(): void {
  const shadow = cpu.shadow;
  // An instruction can be *split*, so that other CPUs run between its read and its write (smp/split-update.ts). It then
  // passes through here twice. The first pass clears the interrupt shadow and RF, so the second pass would not see
  // them. For that reason an instruction is not split during an interrupt shadow or while RF is set. It is not split
  // while TF is set either.
  const maySplit = !cpu.splitSize && !shadow && !(cpu.rflags & (RF | TF));
  if (cpu.splitSize) restoreSplitOperand();
  const breakpoints =
    cpu.rflags & RF || shadow === Shadow.Stack ? 0 : matchDebugRegisters(linearRip(), 1, Access.Execute);
  cpu.shadow = u8(Shadow.None);
  cpu.rflags &= ~RF;
  // The instruction's tick is charged before the fetch, so that time passes even for a guest whose every fetch faults.
  // Once the fetch has succeeded, the tick is refunded, because `execute` charges it.
  cpu.budget--;
  if (breakpoints) {
    cpu.debugTraps |= breakpoints;
    deliverDebugTraps();
    return;
  }
  if (cpu.mode & Mode.Flat && postPageFault(cpu.rip, kindOfTable(cpu.fetchTlb), false)) return;
  fetchAndDecode();
  cpu.budget++;
  seekAccess(instruction);
  if (maySplit && splitsUpdate(instruction, BYTES)) return;
  if (cpu.rflags & TF) cpu.debugTraps |= DR6_BS;
  execute(instruction);
  finish();
  if (!shadow) return;
  cpu.atInterruptPoint = true;
  // Of several loads of SS in a row, only the first inhibits interrupts.
  if (cpu.shadow === shadow) cpu.shadow = u8(Shadow.None);
}
