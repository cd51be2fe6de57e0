// The block interpreter. It goes directly from one decoded block to the next for as long as the blocks are cold, which
// means that they have not yet run often enough to be translated.

import { Instruction } from '../decode/instruction';
import { effectiveAddress } from '../integer/operands';
import { kindOfTable, restOfPage } from '../memory/linear';
import { postPageFault } from '../memory/tlb';
import { Access } from '../memory/traps';
import { cpu, register, setRegister } from '../state/cpu';
import { Mode } from '../state/mode';
import { count, Statistic } from '../state/statistics';
import { isInterruptPoint } from '../state/time';
import { countRun } from '../translate/translator';
import { Block, Side } from './block';
import { coldSuccessor, runMicroOps, stoppedIn } from './micro-ops/loop';
import { BLOCK_SLOT, Form, MicroOp } from './micro-ops/micro-op';
import { addressOf, belowStack, hasFastPath, topOfStack } from './micro-ops/run';

const DECODED: Instruction = changetype<Instruction>(memory.data(offsetof<Instruction>(), 8));

// @inline
function charge(instructions: u32): void {
  cpu.budget -= instructions;
  count(Statistic.InterpretedInstructions, instructions);
}

// @inline
export function execute(instruction: Instruction): void {
  charge(1);
  cpu.nextRip = cpu.rip + instruction.length;
  call_indirect<void>(instruction.routine, instruction);
}

/** Advances RIP past the instruction that has just run, and notes whether an interrupt point follows. */
// @inline
export function finish(): void {
  if (isInterruptPoint(cpu.codeBase + cpu.rip, cpu.codeBase + cpu.nextRip)) cpu.atInterruptPoint = true;
  cpu.rip = cpu.is64 ? cpu.nextRip : u64(u32(cpu.nextRip));
}

/**
 * If a memory operand would page-fault, *posts* the fault and returns true. To post a fault is to record it for the run
 * loop to deliver (state/fault.ts). If there is no fault, the function enables the TLB's fast path where possible. An
 * operand that starts in the last 7 bytes of a page may cross into the next page, so it is not checked here and is left
 * to the routine.
 *
 * Most page faults come from a simple memory operand, where nothing else can fault first. Detecting such a fault before
 * the routine starts avoids the cost of unwinding.
 */
function postFaultOfOperand(linear: u64, write: bool): bool {
  if (restOfPage(linear) < 8 || !postPageFault(linear, kindOfTable(cpu.dataTlb), write)) return false;
  charge(1);
  return true;
}

/**
 * What the interpreter runs next. The values of `Same` (0) and `Following` (1) are also the number of micro-ops to
 * advance by.
 */
const enum Next {
  Same,
  Following,
  /** The block that starts at RIP. */
  Block,
  Dispatcher,
}

/**
 * Handles a memory access that a micro-op could not make. It returns `Same` if it has enabled the fast path, so that
 * the micro-op can be retried. It returns `Dispatcher` if it has posted a page fault, and `Following` if the
 * instruction's routine has to run.
 */
function serveMiss(op: MicroOp, linear: u64, write: bool): Next {
  if (hasFastPath(linear, op.size, write)) return Next.Following;
  if (postFaultOfOperand(linear, write)) return Next.Dispatcher;
  return hasFastPath(linear, op.size, write) && !cpu.leaving ? Next.Same : Next.Following;
}

/** Calls `serveMiss` for the first access of a micro-op that could not be run. */
function serveFirstAccess(op: MicroOp): Next {
  const form: Form = op.form;
  if (form === Form.Push || form === Form.Call) return serveMiss(op, belowStack(op), true);
  if (form === Form.Pop || form === Form.Return) return serveMiss(op, topOfStack(), false);
  if (form === Form.JumpToRegister || form === Form.CallRegister) return Next.Following;
  const stores = form >= Form.Store1 && form <= Form.Store8;
  return serveMiss(op, addressOf(op), stores || form === Form.SumToMemory || form === Form.LogicToMemory);
}

/**
 * Handles the instruction at RIP, which the micro-op loop could not run. If its micro-op failed only because the TLB's
 * fast path was disabled, this enables the fast path and tells the caller to retry the micro-op. Otherwise it calls the
 * instruction's routine, or posts the instruction's page fault.
 */
// @inline
function runInFull(block: Block, op: MicroOp): Next {
  let instruction = op.instruction;
  if (op.form !== Form.Routine) {
    const next = serveFirstAccess(op);
    if (next !== Next.Following) return next;
    instruction = DECODED;
    block.decode(op, instruction);
  }
  execute(instruction);
  if (!cpu.leaving && !instruction.endsBlock) return Next.Following;
  finish();
  return cpu.leaving || !(cpu.mode & Mode.Flat) ? Next.Dispatcher : Next.Block;
}

/** Runs from the micro-op `first`, which is at RIP, until the dispatcher is needed or RIP is `stopAt`. */
export function interpret(start: Block, first: MicroOp, stopAt: u64): void {
  let block = start;
  let op = first;
  setRegister(BLOCK_SLOT, cpu.rip - block.startOf(first));
  while (true) {
    if (op.form !== Form.Routine) {
      const budget = cpu.budget;
      const stopped = runMicroOps(block, op, stopAt);
      count(Statistic.InterpretedInstructions, u32(budget - cpu.budget));
      if (!stopped) return;
      block = stoppedIn;
      op = stopped;
    }
    cpu.rip = register(BLOCK_SLOT) + block.startOf(op);
    const next = runInFull(block, op);
    if (next === Next.Dispatcher) return;
    if (next !== Next.Block) {
      op = op.plus(next);
      continue;
    }
    const successor = coldSuccessor(block, Side.Taken, cpu.rip);
    if (!successor || cpu.rip === stopAt || (cpu.budget <= 0 && cpu.atInterruptPoint)) return;
    cpu.atInterruptPoint = false;
    block = successor;
    countRun(block);
    op = block.first;
    setRegister(BLOCK_SLOT, cpu.rip);
  }
}

/**
 * Continues in the interpreter after translated code has missed the TLB. If the instruction has no micro-op, `access`
 * says whether the instruction reads or writes its memory operand. That lets a page fault be posted without unwinding.
 */
export function interpretAfterMiss(block: Block, first: MicroOp, access: u32, stopAt: u64): void {
  if (access && first.form === Form.Routine) {
    cpu.nextRip = cpu.rip + first.instruction.length;
    if (postFaultOfOperand(effectiveAddress(first.instruction), access === Access.Write)) return;
  }
  interpret(block, first, stopAt);
}
