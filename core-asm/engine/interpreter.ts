// Running decoded instructions, and the rule that says where interrupts may be taken.

import { Instruction } from '../decode/instruction';
import { effectiveAddress } from '../interpret/operands';
import { kindOfTable, restOfPage } from '../memory/linear';
import { postPageFault } from '../memory/tlb';
import { Access } from '../memory/traps';
import { cpu } from '../state/cpu';
import { PAGE_MASK } from '../state/layout';
import { count, Statistic } from '../state/statistics';
import { accessOfShortForm, runShortForm } from './short-forms';

/**
 * Besides the instructions that say so themselves, an interrupt point follows any that continues at or before its own
 * address, or on another page. Every loop has one, and they are at most a page of instructions apart.
 */
// @inline
export function isInterruptPoint(from: i64, to: i64): bool {
  return to <= from || u64(to ^ from) > u64(PAGE_MASK);
}

// @inline
function begin(instruction: Instruction): void {
  cpu.budget--;
  cpu.nextRip = cpu.rip + instruction.length;
  count(Statistic.InterpretedInstructions);
}

// @inline
export function execute(instruction: Instruction): void {
  begin(instruction);
  call_indirect<void>(instruction.routine, instruction);
}

/** Moves on from the last instruction of a run. */
// @inline
export function finish(): void {
  if (isInterruptPoint(cpu.codeBase + cpu.rip, cpu.codeBase + cpu.nextRip)) cpu.atInterruptPoint = true;
  cpu.rip = cpu.is64 ? cpu.nextRip : u64(u32(cpu.nextRip));
}

/**
 * Most page faults come from a plain operand, where nothing else can fault first. Finding them before the routine
 * starts saves unwinding it. `access` is 0 for any other case.
 */
function postFaultOfOperand(instruction: Instruction, access: u32): bool {
  if (!access) return false;
  const linear = effectiveAddress(instruction);
  return restOfPage(linear) >= 8 && postPageFault(linear, kindOfTable(cpu.dataTlb), access === Access.Write);
}

/** Runs from an instruction at RIP to the end of its block. */
export function interpret(first: Instruction): void {
  for (let instruction = first; ; instruction = instruction.following) {
    begin(instruction);
    if (!runShortForm(instruction)) {
      if (instruction.shortForm && postFaultOfOperand(instruction, accessOfShortForm(instruction))) return;
      call_indirect<void>(instruction.routine, instruction);
      if (cpu.leaving) break;
    }
    if (instruction.endsBlock) break;
    cpu.rip = cpu.nextRip;
  }
  finish();
}

/** Takes over from translated code, which knows the `access` of more instructions than have a short form. */
export function interpretAfterMiss(first: Instruction, access: u32): void {
  cpu.nextRip = cpu.rip + first.length;
  if (postFaultOfOperand(first, access)) cpu.budget--;
  else interpret(first);
}
