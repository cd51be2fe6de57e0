// Running decoded blocks, each straight after the other for as long as they are cold.

import { Instruction } from '../decode/instruction';
import { effectiveAddress } from '../integer/operands';
import { fastPathAddress, kindOfTable, restOfPage } from '../memory/linear';
import { postPageFault } from '../memory/tlb';
import { Access } from '../memory/traps';
import { isCanonical, RSP } from '../state/bits';
import { cpu, register, setRegister } from '../state/cpu';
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

/** Moves on from the last instruction of a run. */
// @inline
export function finish(): void {
  if (isInterruptPoint(cpu.codeBase + cpu.rip, cpu.codeBase + cpu.nextRip)) cpu.atInterruptPoint = true;
  cpu.rip = cpu.is64 ? cpu.nextRip : u64(u32(cpu.nextRip));
}

/**
 * Most page faults come from a plain operand, where nothing else can fault first. Finding them before the routine
 * starts saves unwinding it. Where there is none, this arms the TLB if it can.
 */
function postFaultOfOperand(linear: u64, write: bool): bool {
  if (restOfPage(linear) < 8 || !postPageFault(linear, kindOfTable(cpu.dataTlb), write)) return false;
  charge(1);
  return true;
}

const enum Next {
  Same,
  Following,
  /** RIP is at the block to go on with. */
  Block,
  Dispatcher,
}

/** Does the instruction at RIP without its short form, unless that only needed the TLB armed. */
function runInFull(block: Block, short: MicroOp): Next {
  let instruction = short.instruction;
  if (short.form !== Form.Routine) {
    if (!fastPathAddress(cpu.dataTlb, miss.linear, short.size, miss.isWrite)) {
      if (postFaultOfOperand(miss.linear, miss.isWrite)) return Next.Dispatcher;
      if (fastPathAddress(cpu.dataTlb, miss.linear, short.size, miss.isWrite) && !cpu.leaving) return Next.Same;
    }
    instruction = DECODED;
    block.decode(short, instruction);
  }
  execute(instruction);
  if (!cpu.leaving && !instruction.endsBlock) return Next.Following;
  finish();
  return cpu.leaving || !(cpu.mode & Mode.Flat) ? Next.Dispatcher : Next.Block;
}

/** The block at `rip`, if there is one. `link` is where the block before remembers it. */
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

/** Runs from an instruction at RIP, until the dispatcher is needed or RIP is `stopAt`. */
export function interpret(start: Block, first: MicroOp, stopAt: u64): void {
  let block = start;
  let short = first;
  /** The first instruction that has not been charged. */
  let uncharged = first;
  setRegister(BLOCK_SLOT, cpu.rip - block.startOf(first));
  while (true) {
    let rip: u64 = 0;
    let isPoint = false;
    let link = offsetof<Block>('lastTaken');
    let hasJumped = false;
    switch (i32(short.form)) {
      case Form.Address:
        runAddress(short, false);
        short = short.plus(1);
        continue;
      case Form.SignedAddress:
        runAddress(short, true);
        short = short.plus(1);
        continue;
      case Form.Sum:
        runOnRegister(short, true);
        short = short.plus(1);
        continue;
      case Form.Logic:
        runOnRegister(short, false);
        short = short.plus(1);
        continue;
      case Form.Shift:
        runShift(short);
        short = short.plus(1);
        continue;
      case Form.Load:
        if (!runLoad(short, false)) break;
        short = short.plus(1);
        continue;
      case Form.SignedLoad:
        if (!runLoad(short, true)) break;
        short = short.plus(1);
        continue;
      case Form.Store:
        if (!runStore(short)) break;
        short = short.plus(1);
        continue;
      case Form.SumFromMemory:
        if (!runFromMemory(short, true)) break;
        short = short.plus(1);
        continue;
      case Form.LogicFromMemory:
        if (!runFromMemory(short, false)) break;
        short = short.plus(1);
        continue;
      case Form.SumToMemory:
        if (!runOnMemory(short, true, true)) break;
        short = short.plus(1);
        continue;
      case Form.LogicToMemory:
        if (!runOnMemory(short, false, true)) break;
        short = short.plus(1);
        continue;
      case Form.CompareMemory:
        if (!runOnMemory(short, true, false)) break;
        short = short.plus(1);
        continue;
      case Form.TestMemory:
        if (!runOnMemory(short, false, false)) break;
        short = short.plus(1);
        continue;
      case Form.Push:
        if (!runPush(short)) break;
        short = short.plus(1);
        continue;
      case Form.Pop:
        if (!runPop(short)) break;
        short = short.plus(1);
        continue;
      case Form.Branch:
        // A real branch, so that the host runs ahead into the block that it predicts.
        if (condition(short.target)) {
          rip = register(BLOCK_SLOT) + i64(short.displacement);
          isPoint = bool(short.base);
        } else {
          rip = register(BLOCK_SLOT) + short.end;
          isPoint = bool(short.index);
          link = offsetof<Block>('lastOnward');
        }
        hasJumped = true;
        break;
      case Form.Onward:
        uncharged = uncharged.plus(1);
        rip = register(BLOCK_SLOT) + short.end;
        isPoint = bool(short.index);
        hasJumped = true;
        break;
      case Form.Jump:
      case Form.Call:
        hasJumped = short.form === Form.Jump || pushOnStack(short, register(BLOCK_SLOT) + short.end);
        rip = register(BLOCK_SLOT) + i64(short.displacement);
        isPoint = bool(short.base);
        break;
      case Form.Return: {
        const top = locateTop(short);
        rip = load<u64>(top) & cpu.stackMask;
        hasJumped = top !== 0 && isCanonical(rip);
        if (hasJumped) dropTop(short);
        else noteMiss(register(RSP), false);
        isPoint = true;
        break;
      }
    }

    charge((changetype<usize>(short.plus(i32(hasJumped))) - changetype<usize>(uncharged)) / offsetof<MicroOp>());
    if (hasJumped) rip &= cpu.stackMask;
    else {
      cpu.rip = register(BLOCK_SLOT) + block.startOf(short);
      const next = runInFull(block, short);
      if (next === Next.Dispatcher) return;
      if (next !== Next.Block) {
        short = short.plus(next);
        uncharged = short;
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
    short = block.first;
    uncharged = short;
    setRegister(BLOCK_SLOT, rip);
  }
}

/** Takes over from translated code, which knows the `access` of more instructions than have a short form. */
export function interpretAfterMiss(block: Block, first: MicroOp, access: u32, stopAt: u64): void {
  if (access && first.form === Form.Routine) {
    cpu.nextRip = cpu.rip + first.instruction.length;
    if (postFaultOfOperand(effectiveAddress(first.instruction), access === Access.Write)) return;
  }
  interpret(block, first, stopAt);
}
