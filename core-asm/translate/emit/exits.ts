// The ways out of a region, and calls to the interpreter's routines.

import { Instruction } from '../../decode/instruction';
import { Flow } from '../../decode/row';
import { allocateCleared, keepInstruction } from '../../engine/arena';
import { Block } from '../../engine/block';
import { Exit, ExitKind, Outcome } from '../../engine/exit';
import { Cpu } from '../../state/cpu';
import { ALL_REGISTERS, FLAGS } from '../plan/liveness';
import { Node } from '../plan/node';
import {
  beginUnlikely,
  branch,
  constant,
  convert,
  emit,
  end,
  get,
  loadFixed,
  Op,
  Opcode,
  operateWith,
  set,
  storeFixed,
} from '../wasm/code';
import { BUDGET, TARGET } from '../wasm/locals';
import { callHelper, Helper } from '../wasm/module';
import { getCodeAddress, loadRegisters, pointerSize, storeRegisters } from './registers';
import { deferred, field, noteWrite, site } from './site';
import { storeFlagLocals, storeFlags } from './store-flags';

/** Each side exit repeats the stores of all dirty registers. Beyond this many, storing them once is the better deal. */
const MAX_DEFERRED_STORES: u32 = 3;

/** Brings the CPU's state up to date for the values in `needed`, and the budget's local too. */
export function writeBack(needed: u32 = ALL_REGISTERS | FLAGS): void {
  storeRegisters(deferred.dirty & needed);
  deferred.dirty = 0;
  storeFlags(needed);
  if (!deferred.ticks) return;
  get(BUDGET);
  operateWith(8, Op.Subtract, deferred.ticks);
  set(BUDGET);
  deferred.margin -= min(deferred.margin, deferred.ticks);
  deferred.ticks = 0;
}

/** Leaves through an `Exit`, which the caller completes. It changes nothing for the code that follows. */
export function exitTo(offset: i64, isInterruptPoint: bool): Exit {
  const exit = allocateCleared<Exit>();
  deferred.copyTo(exit);
  exit.region = site.region;
  exit.ticks = deferred.ticks;
  exit.offset = offset;
  exit.isInterruptPoint = isInterruptPoint;
  storeRegisters(deferred.dirty);
  storeFlagLocals();
  constant(4, changetype<usize>(exit));
  branch(site.exitLabel);
  return exit;
}

export function leaveToInterpreter(block: Block, index: u32, offset: i32): Exit {
  const exit = exitTo(offset, false);
  exit.kind = u8(ExitKind.Interpret);
  exit.instruction = block.first.plus(index);
  exit.block = block;
  return exit;
}

/** Pops a condition. If it holds, the interpreter takes over at the present instruction, which has changed nothing. */
export function leaveIf(isWidenedCheck: bool = false): void {
  if (site.isTrial) {
    site.effect.mayLeave = true;
    return;
  }
  if (popcnt(deferred.dirty) > MAX_DEFERRED_STORES) {
    storeRegisters(deferred.dirty);
    deferred.dirty = 0;
  }
  beginUnlikely();
  const exit = leaveToInterpreter(site.node.block, site.index, site.offset);
  if (isWidenedCheck) exit.kind = u8(ExitKind.WidenedCheck);
  exit.access = u8(site.access);
  end();
}

export function setTarget(offset: i64): void {
  getCodeAddress(offset);
  convert(pointerSize(), 8);
  set(TARGET);
}

export function storeTargetAsRip(): void {
  storeFixed(8, field(offsetof<Cpu>('rip')), TARGET);
}

/** The common way out, to TARGET. It leaves nothing for the dispatcher to work out. */
export function leaveWrittenBack(isInterruptPoint: bool): void {
  storeTargetAsRip();
  writeBack();
  constant(4, isInterruptPoint ? Outcome.InterruptPoint : Outcome.Continue);
  branch(site.exitLabel);
}

/** Pops what a helper returned, and leaves unless it is 0. */
function takeBack(registers: u32): void {
  beginUnlikely();
  constant(4, Outcome.WrittenBack);
  emit(Opcode.Return);
  end();
  loadFixed(8, field(offsetof<Cpu>('budget')));
  set(BUDGET);
  deferred.margin = 0;
  loadRegisters(registers);
}

/** Runs the callee at TARGET, and goes on if it returns to `continuation`. */
export function callOut(continuation: Node, isInterruptPoint: bool): void {
  writeBack();
  storeFixed(8, field(offsetof<Cpu>('budget')), BUDGET);
  getCodeAddress(continuation.offset);
  convert(pointerSize(), 8);
  get(TARGET);
  constant(4, i64(isInterruptPoint));
  callHelper(Helper.RunUntilReturn);
  takeBack(continuation.live);
  deferred.clear();
}

/** The emitter for every instruction that has none of its own. */
export function callRoutine(instruction: Instruction): void {
  site.effect.mayLeave = true;
  site.effect.callsRoutine = true;
  noteWrite(ALL_REGISTERS | FLAGS);
  writeBack();
  getCodeAddress(site.offset);
  convert(pointerSize(), 8);
  get(BUDGET);
  constant(4, site.isTrial ? 0 : changetype<usize>(keepInstruction(instruction)));
  callHelper(Helper.RunInstruction);
  if (instruction.row.flow !== Flow.Next) {
    emit(Opcode.Return);
    return;
  }
  takeBack(site.effect.liveAfter);
  // The routine has charged the tick that the caller is about to add.
  deferred.ticks--;
}
