// The block interpreter. It goes directly from one decoded block to the next for as long as they are cold.

import { Instruction } from '../decode/instruction';
import { effectiveAddress } from '../integer/operands';
import { fastPathAddress, kindOfTable, restOfPage } from '../memory/linear';
import { postPageFault } from '../memory/tlb';
import { Access } from '../memory/traps';
import { RSP } from '../state/bits';
import { cpu, isCanonical, register, setRegister } from '../state/cpu';
import { condition } from '../state/flags';
import { Mode } from '../state/mode';
import { count, Statistic } from '../state/statistics';
import { isInterruptPoint } from '../state/time';
import { countRun, staysCold } from '../translate/translator';
import { Block, findBlock } from './block';
import { BLOCK_SLOT, Form, MicroOp } from './micro-ops/micro-op';
import {
  dropTop,
  locateTop,
  miss,
  noteMiss,
  pushOnStack,
  runAddress,
  runFromMemory,
  runLoad,
  runOnMemory,
  runOnRegister,
  runPop,
  runPush,
  runShift,
  runStore,
} from './micro-ops/run';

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
 * Posts the page fault that a memory operand would raise, and returns whether there was one. If there is no fault, it
 * enables the TLB's fast path where possible.
 *
 * Most page faults come from a simple memory operand, where nothing else can fault first. Detecting them before the
 * routine starts avoids the cost of unwinding.
 */
function postFaultOfOperand(linear: u64, write: bool): bool {
  if (restOfPage(linear) < 8 || !postPageFault(linear, kindOfTable(cpu.dataTlb), write)) return false;
  charge(1);
  return true;
}

/** What the interpreter runs next. `Same` and `Following` are also the number of micro-ops to advance by. */
const enum Next {
  Same,
  Following,
  /** The block that starts at RIP. */
  Block,
  Dispatcher,
}

/**
 * Runs the instruction at RIP by its routine. If its micro-op failed only because the TLB's fast path was disabled,
 * this enables the fast path and has the micro-op retried instead.
 */
function runInFull(block: Block, op: MicroOp): Next {
  let instruction = op.instruction;
  if (op.form !== Form.Routine) {
    if (!fastPathAddress(cpu.dataTlb, miss.linear, op.size, miss.isWrite)) {
      if (postFaultOfOperand(miss.linear, miss.isWrite)) return Next.Dispatcher;
      if (fastPathAddress(cpu.dataTlb, miss.linear, op.size, miss.isWrite) && !cpu.leaving) return Next.Same;
    }
    instruction = DECODED;
    block.decode(op, instruction);
  }
  execute(instruction);
  if (!cpu.leaving && !instruction.endsBlock) return Next.Following;
  finish();
  return cpu.leaving || !(cpu.mode & Mode.Flat) ? Next.Dispatcher : Next.Block;
}

/** The block at `rip`, if there is one. `link` is the field in which the previous block caches it. */
// @inline
function successorAt(rip: u64, link: usize): Block | null {
  const address = fastPathAddress(cpu.fetchTlb, rip, 1, false);
  const last = load<Block | null>(link);
  if (last) {
    if (!((last.address ^ address) | u32(last.isDead))) return last;
  }
  const found = findBlock(address, cpu.mode);
  if (!found || found.secondPage) return null;
  store<Block>(link, found);
  return found;
}

/** Runs from `first`, the instruction at RIP, until the dispatcher is needed or RIP reaches `stopAt`. */
export function interpret(start: Block, first: MicroOp, stopAt: u64): void {
  let block = start;
  let op = first;
  /** The first instruction whose tick has not been taken from the budget yet. */
  let uncharged = first;
  setRegister(BLOCK_SLOT, cpu.rip - block.startOf(first));
  while (true) {
    let rip: u64 = 0;
    let isPoint: bool = false;
    let link = offsetof<Block>('lastTaken');
    let hasJumped: bool = false;
    switch (i32(op.form)) {
      case Form.Address:
        runAddress(op, false);
        op = op.plus(1);
        continue;
      case Form.SignedAddress:
        runAddress(op, true);
        op = op.plus(1);
        continue;
      case Form.Sum:
        runOnRegister(op, true);
        op = op.plus(1);
        continue;
      case Form.Logic:
        runOnRegister(op, false);
        op = op.plus(1);
        continue;
      case Form.Shift:
        runShift(op);
        op = op.plus(1);
        continue;
      case Form.Load:
        if (!runLoad(op, false)) break;
        op = op.plus(1);
        continue;
      case Form.SignedLoad:
        if (!runLoad(op, true)) break;
        op = op.plus(1);
        continue;
      case Form.Store:
        if (!runStore(op)) break;
        op = op.plus(1);
        continue;
      case Form.SumFromMemory:
        if (!runFromMemory(op, true)) break;
        op = op.plus(1);
        continue;
      case Form.LogicFromMemory:
        if (!runFromMemory(op, false)) break;
        op = op.plus(1);
        continue;
      case Form.SumToMemory:
        if (!runOnMemory(op, true, true)) break;
        op = op.plus(1);
        continue;
      case Form.LogicToMemory:
        if (!runOnMemory(op, false, true)) break;
        op = op.plus(1);
        continue;
      case Form.CompareMemory:
        if (!runOnMemory(op, true, false)) break;
        op = op.plus(1);
        continue;
      case Form.TestMemory:
        if (!runOnMemory(op, false, false)) break;
        op = op.plus(1);
        continue;
      case Form.Push:
        if (!runPush(op)) break;
        op = op.plus(1);
        continue;
      case Form.Pop:
        if (!runPop(op)) break;
        op = op.plus(1);
        continue;
      case Form.Branch:
        // An `if` and not a `select`, so that the host CPU can speculate into the predicted block.
        if (condition(op.condition)) {
          rip = register(BLOCK_SLOT) + i64(op.displacement);
          isPoint = op.isPointIfTaken;
        } else {
          rip = register(BLOCK_SLOT) + op.end;
          isPoint = op.isPointIfOnward;
          link = offsetof<Block>('lastOnward');
        }
        hasJumped = true;
        break;
      case Form.Onward:
        uncharged = uncharged.plus(1);
        rip = register(BLOCK_SLOT) + op.end;
        isPoint = op.isPointIfOnward;
        hasJumped = true;
        break;
      case Form.Jump:
      case Form.Call:
        hasJumped = op.form === Form.Jump || pushOnStack(op, register(BLOCK_SLOT) + op.end);
        rip = register(BLOCK_SLOT) + i64(op.displacement);
        isPoint = op.isPointIfTaken;
        break;
      case Form.Return: {
        const top = locateTop(op);
        rip = load<u64>(top) & cpu.stackMask;
        hasJumped = top !== 0 && isCanonical(rip);
        if (hasJumped) dropTop(op);
        else noteMiss(register(RSP), false);
        isPoint = true;
        break;
      }
    }

    charge((changetype<usize>(op.plus(i32(hasJumped))) - changetype<usize>(uncharged)) / offsetof<MicroOp>());
    if (hasJumped) rip &= cpu.stackMask;
    else {
      cpu.rip = register(BLOCK_SLOT) + block.startOf(op);
      const next = runInFull(block, op);
      if (next === Next.Dispatcher) return;
      if (next !== Next.Block) {
        op = op.plus(next);
        uncharged = op;
        continue;
      }
      rip = cpu.rip;
      isPoint = cpu.atInterruptPoint;
      cpu.atInterruptPoint = false;
    }

    cpu.rip = rip;
    const successor = successorAt(rip, changetype<usize>(block) + link);
    if (!successor || u32(!staysCold(successor)) | u32(rip === stopAt) | (u32(cpu.budget <= 0) & u32(isPoint))) {
      cpu.atInterruptPoint = isPoint;
      return;
    }
    block = successor;
    countRun(block);
    op = block.first;
    uncharged = op;
    setRegister(BLOCK_SLOT, rip);
  }
}

/**
 * Continues in the interpreter after translated code has missed the TLB. For an instruction that has no micro-op,
 * `access` says how it uses its memory operand, so that a page fault can be posted without unwinding.
 */
export function interpretAfterMiss(block: Block, first: MicroOp, access: u32, stopAt: u64): void {
  if (access && first.form === Form.Routine) {
    cpu.nextRip = cpu.rip + first.instruction.length;
    if (postFaultOfOperand(effectiveAddress(first.instruction), access === Access.Write)) return;
  }
  interpret(block, first, stopAt);
}
