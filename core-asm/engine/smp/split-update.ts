// Lets a CPU lose its turn between the read and the write of an instruction that updates memory without LOCK.
//
// The instruction is split into two halves. The first half only reads the operand. When the CPU next runs, the second
// half writes that old value to memory again, and then runs the whole instruction. The instruction therefore computes
// from the stale value, and overwrites whatever other CPUs have stored in between, as it would on silicon.

import { Instruction } from '../../decode/instruction';
import { Trait } from '../../decode/row';
import { bitOperandOffset, testBit } from '../../integer/bit';
import { effectiveAddress } from '../../integer/operands';
import { segmentAllows } from '../../memory/access';
import { kindOfTable, restOfPage } from '../../memory/linear';
import { hostAddress, loadSized, writePhysical } from '../../memory/physical';
import { lookUp } from '../../memory/tlb';
import { FS } from '../../state/bits';
import { CPU_FIELDS, Cpu, cpu, isCanonical, segment } from '../../state/cpu';
import { PAGE_MASK } from '../../state/layout';
import { instructionCount } from '../../state/time';
import { draw } from './random-order';
import { NEVER, turn } from './turn';

const LOCK: u8 = 0xf0;

/** The bytes that may come before an opcode: REX, the segment overrides, the size overrides, LOCK and REP. */
function isPrefix(byte: u8): bool {
  if ((byte & 0xf0) === 0x40) return cpu.is64;
  return (byte & 0xe7) === 0x26 || (byte & 0xfc) === 0x64 || byte === LOCK || (byte & 0xfe) === 0xf2;
}

function isUnlockedUpdate(instruction: Instruction, bytes: usize): bool {
  if (!instruction.operand(0).isMemory || instruction.size > 8) return false;
  for (let at = bytes; isPrefix(load<u8>(at)); at++) if (load<u8>(at) === LOCK) return false;
  // XCHG with memory is always locked, even without the prefix.
  return (instruction.row.traits & Trait.Lockable) !== 0 && instruction.row.mnemonic !== 'xchg';
}

/**
 * Saves the memory operand's address and value in the `cpu.split` fields. Returns false, and saves nothing, unless the
 * operand is writable RAM within one page.
 */
function readOperand(instruction: Instruction): bool {
  const size: u32 = instruction.size;
  const base = segment(instruction.segment);
  cpu.nextRip = cpu.rip + instruction.length;
  const offset = instruction.routine === testBit.index ? bitOperandOffset(instruction) : effectiveAddress(instruction);
  let linear = offset + (cpu.is64 && u32(instruction.segment) < FS ? 0 : base.base);
  if (!cpu.is64) linear = u64(u32(linear));
  if (cpu.is64 ? !isCanonical(linear) : !segmentAllows(base, offset, size, true)) return false;
  if (restOfPage(linear) < size || cpu.checksAlignment) return false;
  const entry = lookUp(linear, kindOfTable(cpu.dataTlb), true);
  if (!entry) return false;
  const physical = (u64(entry.physicalPage) << 12) | (linear & PAGE_MASK);
  const host = hostAddress(physical);
  if (!host) return false;
  cpu.splitAddress = physical;
  cpu.splitValue = loadSized(host, size);
  cpu.splitSize = u8(size);
  return true;
}

/**
 * Called before an instruction is single-stepped. Returns true if the instruction was split, in which case its operand
 * has been read and the turn ends.
 */
export function splitsUpdate(instruction: Instruction, bytes: usize): bool {
  if (turn.endsAtInstruction === NEVER || !isUnlockedUpdate(instruction, bytes)) return false;
  if (draw(2) || !readOperand(instruction)) return false;
  turn.endsAtInstruction = instructionCount();
  return true;
}

/** Stores the operand's old value back, before the second half of a split instruction runs. */
export function restoreSplitOperand(): void {
  const size = min<u32>(cpu.splitSize, 8);
  cpu.splitSize = 0;
  writePhysical(cpu.splitAddress, size, CPU_FIELDS + offsetof<Cpu>('splitValue'));
}
