// Exits from a region, and calls to the interpreter's routines.

import { Instruction } from '../../decode/instruction';
import { Flow } from '../../decode/row';
import { allocateCleared, keepInstruction } from '../../engine/arena';
import { Block } from '../../engine/block';
import { Exit, ExitKind, Outcome } from '../../engine/exit';
import { Cpu } from '../../state/cpu';
import { ALL_REGISTERS, FLAGS } from '../plan/liveness';
import { Node } from '../plan/node';
import {
  begin,
  beginUnlikely,
  branch,
  constant,
  convert,
  emit,
  end,
  get,
  hint,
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

/**
 * A register is dirty if its local has not been written back. Normally each exit has its own code to store all dirty
 * registers. To keep that code small, an exit to the interpreter stores at most this many. If more are dirty, they are
 * all stored on the main path instead, before the exit's condition is tested.
 */
const MAX_DEFERRED_STORES: u32 = 3;

/**
 * Writes the deferred state back. The registers and flags in `needed` are stored to the CPU's state, and the deferred
 * ticks are subtracted from the local BUDGET, which holds the ticks left to run (state/time.ts).
 */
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

function describeExit(offset: i64, isInterruptPoint: bool): Exit {
  const exit = allocateCleared<Exit>();
  deferred.copyTo(exit);
  exit.region = site.region;
  exit.ticks = deferred.ticks;
  exit.dirty = u16(deferred.dirty);
  exit.offset = offset;
  exit.isInterruptPoint = isInterruptPoint;
  return exit;
}

function emitExit(exit: Exit): void {
  storeRegisters(exit.dirty);
  storeFlagLocals(exit);
  constant(4, changetype<usize>(exit));
  branch(site.exitLabel);
}

/**
 * Emits a side exit, and returns its `Exit` for the caller to fill in. The deferred state stays as it is for the code
 * that follows.
 */
export function exitTo(offset: i64, isInterruptPoint: bool): Exit {
  const exit = describeExit(offset, isInterruptPoint);
  emitExit(exit);
  return exit;
}

/**
 * Like `exitTo`, but for a rare exit that is taken if the condition on the Wasm stack is false. Nothing else may be on
 * the stack.
 *
 * V8's baseline compiler lays machine code out in the order of the Wasm. With the exit inline, the usual path would
 * have to jump over it, and the host CPU mispredicts a jump that it has not seen lately. The code that follows is
 * therefore put inside an `if`, and `placeExits` later emits the exit after the end of that `if`.
 */
export function exitUnless(offset: i64, isInterruptPoint: bool): Exit {
  const exit = describeExit(offset, isInterruptPoint);
  hint(true);
  begin(Opcode.If);
  exit.earlierUnplaced = site.unplacedExit;
  site.unplacedExit = exit;
  return exit;
}

/**
 * Emits the code for every exit that `exitUnless` created after the exit `keep`. The preceding code must end in a
 * branch, or it would fall through into these exits.
 */
export function placeExits(keep: Exit | null): void {
  while (site.unplacedExit !== keep) {
    const exit = site.unplacedExit as Exit;
    site.unplacedExit = exit.earlierUnplaced;
    end();
    emitExit(exit);
  }
}

function handToInterpreter(exit: Exit, block: Block, index: u32): void {
  exit.kind = u8(ExitKind.Interpret);
  exit.instruction = block.first.plus(index);
  exit.block = block;
}

export function leaveToInterpreter(block: Block, index: u32, offset: i32): void {
  handToInterpreter(exitTo(offset, false), block, index);
}

/**
 * Prepares for an exit to the interpreter. Returns false during the trial run, in which emitters only record what each
 * instruction does and emit no exits (`Site.isTrial` in site.ts).
 */
function prepareToLeave(): bool {
  if (site.isTrial) site.effect.mayLeave = true;
  else if (popcnt(deferred.dirty) > MAX_DEFERRED_STORES) {
    storeRegisters(deferred.dirty);
    deferred.dirty = 0;
  }
  return !site.isTrial;
}

/**
 * Pops a condition. If it holds, the region exits and the interpreter runs the current instruction, so the emitter must
 * not have changed any guest state yet.
 */
export function leaveIf(): void {
  if (!prepareToLeave()) return;
  beginUnlikely();
  const exit = exitTo(site.offset, false);
  handToInterpreter(exit, site.node.block, site.index);
  exit.access = u8(site.access);
  end();
}

/**
 * Like `leaveIf`, but the region exits if the condition is false. Use it for the checks that occur in most blocks, such
 * as TLB checks. It moves the exit out of line with `exitUnless`, so the emitter must have no Wasm block open and
 * nothing else on the stack.
 */
export function leaveUnless(isWidenedCheck: bool = false): void {
  if (!prepareToLeave()) return;
  const exit = exitUnless(site.offset, false);
  handToInterpreter(exit, site.node.block, site.index);
  if (isWidenedCheck) exit.kind = u8(ExitKind.WidenedCheck);
  exit.access = u8(site.access);
}

export function setTarget(offset: i64): void {
  getCodeAddress(offset);
  convert(pointerSize(), 8);
  set(TARGET);
}

export function storeTargetAsRip(): void {
  storeFixed(8, field(offsetof<Cpu>('rip')), TARGET);
}

/**
 * Exits to the address in the local TARGET. It writes all deferred state back, so the dispatcher needs no `Exit`
 * record.
 */
export function leaveWrittenBack(isInterruptPoint: bool): void {
  storeTargetAsRip();
  writeBack();
  constant(4, isInterruptPoint ? Outcome.InterruptPoint : Outcome.Continue);
  branch(site.exitLabel);
}

/**
 * Pops a helper's result. If the result is not 0, the region exits. Otherwise the budget and `registers` are reloaded.
 */
function resumeAfterHelper(registers: u32): void {
  if (!site.isTrial) hint(false);
  branch(site.unwindLabel, Opcode.BranchIf);
  loadFixed(8, field(offsetof<Cpu>('budget')));
  set(BUDGET);
  deferred.margin = 0;
  deferred.forgetVectors();
  loadRegisters(registers);
}

/**
 * Emits a guest CALL as a recursive call of the dispatcher (engine/dispatch.ts). If the callee returns to
 * `continuation`, the region carries on from there.
 */
export function callOut(continuation: Node, isInterruptPoint: bool): void {
  writeBack();
  storeFixed(8, field(offsetof<Cpu>('budget')), BUDGET);
  getCodeAddress(continuation.offset);
  convert(pointerSize(), 8);
  get(TARGET);
  constant(4, i64(isInterruptPoint));
  callHelper(Helper.RunUntilReturn);
  resumeAfterHelper(continuation.live);
  deferred.clear();
}

/**
 * Translates an instruction that no emitter handles. The emitted code writes the deferred state back, and calls the
 * interpreter's routine.
 */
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
  resumeAfterHelper(site.effect.liveAfter);
  // The routine charges its own tick, so this cancels the tick that `emitInstructions` adds next.
  deferred.ticks--;
}
