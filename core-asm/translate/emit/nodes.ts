// Emits a node's instructions, and the control-flow edges that leave the node. A node that is reached by a Wasm branch
// is called a *join*. Any other node is emitted inline after its one predecessor: see plan/node.ts.

import { Instruction } from '../../decode/instruction';
import { Carry, ExitKind } from '../../engine/exit';
import { PAGE_MASK } from '../../state/layout';
import { fetchTlbFor } from '../../state/mode';
import { isInterruptPoint } from '../../state/time';
import { TlbEntry } from '../../state/tlb-entry';
import { effectAt } from '../plan/liveness';
import { Ending, endingOf, MAX_NODES, Node } from '../plan/node';
import { outermostEntered } from '../plan/order';
import { blockAt, hostPageAt, isRegionFlat, pageBit, regionMode } from '../plan/pages';
import {
  begin,
  branch,
  constant,
  convert,
  end,
  get,
  hint,
  loadValue,
  negate,
  Op,
  Opcode,
  operate,
  operateWith,
  set,
  tee,
} from '../wasm/code';
import { BASE, BUDGET, DESTINATION, HOST, LINEAR, TARGET } from '../wasm/locals';
import { Test } from './conditions';
import {
  callOut,
  callRoutine,
  exitTo,
  exitUnless,
  leaveToInterpreter,
  leaveWrittenBack,
  placeExits,
  setTarget,
  storeTargetAsRip,
  writeBack,
} from './exits';
import { followBytes, indexTlb, moveWindows } from './memory';
import { getCodeAddress, loadRegisters, pointerSize } from './registers';
import { DEFERRED_STATE_SIZE, DeferredState, deferred, site } from './site';

/**
 * At an interrupt point, the region exits if its budget of ticks (state/time.ts) is used up. On a forward edge, it also
 * exits if fewer than this many ticks are left, so that the next few interrupt points need no check. A check on a
 * backward edge requires no spare ticks. Exiting a little early is harmless, because the interpreter then runs on to
 * the interrupt point at which the budget is really used up.
 */
const TICKS_AHEAD: u32 = 40;

const enum Edge {
  Onward,
  Relative,
  Indirect,
}

/**
 * For each conditional branch, a copy of the deferred state at the branch. The copy is restored before the branch's
 * second path is emitted.
 */
const SAVED_STATES: usize = memory.data(i32(MAX_NODES * DEFERRED_STATE_SIZE), 8);

function saveDeferredState(node: Node): DeferredState {
  const saved = changetype<DeferredState>(SAVED_STATES + node.position * DEFERRED_STATE_SIZE);
  saved.assign(deferred);
  return saved;
}

/**
 * For each join, a `DeferredState` (site.ts) with what is known on all the incoming edges that have been emitted so
 * far, such as which windows are open.
 */
const JOIN_STATES: usize = memory.data(i32(MAX_NODES * DEFERRED_STATE_SIZE), 8);

// @inline
function joinState(node: Node): DeferredState {
  return changetype<DeferredState>(JOIN_STATES + node.position * DEFERRED_STATE_SIZE);
}

export function beginJoin(node: Node): void {
  if (node.hasArrivals && node.isPlainJoin) deferred.assign(joinState(node));
  else deferred.clear();
}

export function emitInstructions(node: Node): void {
  let instruction: Instruction = node.first;
  site.node = node;
  site.offset = node.offset;
  for (let index: u32 = 0; index < node.instructionCount; index++) {
    site.effect = effectAt(node.firstEffect + index);
    site.index = index;
    if (site.isTrial) site.effect.clear();
    if (!instruction.row.emitter || endingOf(instruction) === Ending.Routine) callRoutine(instruction);
    else call_indirect<void>(instruction.row.emitter, instruction);
    moveWindows(site.effect);
    followBytes(instruction, site.effect);
    deferred.ticks++;
    site.offset += instruction.length;
    instruction = instruction.following;
  }
}

/**
 * Pushes 1 if the fetch TLB still maps the code page at `offset` to the host page that the region was translated from.
 * Otherwise it pushes 0.
 */
function getPageMatch(offset: i32): void {
  const table = fetchTlbFor(regionMode);
  getCodeAddress(offset | PAGE_MASK);
  convert(pointerSize(), 8);
  indexTlb();
  tee(HOST);
  loadValue(8, table + offsetof<TlbEntry>('readTag'));
  get(LINEAR);
  operate(8, Op.Xor);
  get(HOST);
  loadValue(4, table + offsetof<TlbEntry>('addend'));
  get(LINEAR);
  convert(8, 4);
  operate(4, Op.Add);
  operateWith(4, Op.Xor, hostPageAt(offset) | PAGE_MASK);
  convert(4, 8);
  operate(8, Op.Or);
  operate(8, Op.IsZero);
}

function leaveUnlessMapped(to: Node, offset: i32, isPoint: bool): void {
  getPageMatch(offset);
  exitUnless(to.offset, isPoint);
}

/**
 * Emits a forward jump to a join. `from` is null if the jump comes from the region's entry code. A jump from outside a
 * loop to a join inside it has to go through the loop's head: see `emitSidewaysDispatch` in body.ts.
 */
export function enterJoin(from: Node | null, to: Node): void {
  const outer = outermostEntered(from, to);
  if (outer !== to) {
    constant(4, to.position);
    set(DESTINATION);
  } else if (!from) loadRegisters(to.live);
  branch(outer.label);
}

function leadsToRegion(offset: i64): bool {
  const block = blockAt(offset);
  return block !== null && block.slot !== 0;
}

function follow(from: Node, to: Node | null, offset: i64, edge: Edge): void {
  const isPoint = edge === Edge.Indirect || isInterruptPoint(from.lastOffset, offset);
  if (!to && !isRegionFlat() && edge === Edge.Relative) {
    // The target is outside the region and has to be checked against CS's limit, which only the jump's routine does.
    // The region therefore exits with RIP at the jump. The jump's translation has had no side effects, so the
    // interpreter can safely run the jump again.
    deferred.ticks--;
    leaveToInterpreter(from.block, from.block.instructionCount - 1, from.lastOffset);
    return;
  }
  // A jump to another region normally exits with an `Exit` record. The record counts how often the exit is taken, which
  // decides when the two regions are merged. A region that has reached its size limit (`isFull`) cannot be merged, so
  // it takes a cheaper exit with no `Exit` record.
  if (!to && site.region.isFull && isRegionFlat() && leadsToRegion(offset)) {
    setTarget(offset);
    leaveWrittenBack(isPoint);
    return;
  }
  if (!to) {
    exitTo(offset, isPoint).kind = u8(ExitKind.Jump);
    return;
  }
  const earlierExit = site.unplacedExit;
  if (isPoint && deferred.margin <= deferred.ticks) {
    deferred.margin = deferred.ticks + 1 + (to.position > from.position ? TICKS_AHEAD : 0);
    get(BUDGET);
    operateWith(8, Op.GreaterOrEqual, deferred.margin);
    exitUnless(offset, true);
  }
  arrive(from, to, from.checkedPages, isPoint);
  placeExits(earlierExit);
}

function arrive(from: Node, to: Node, checkedPages: u32, isPoint: bool): void {
  if (!(checkedPages & pageBit(to.offset))) leaveUnlessMapped(to, to.offset, isPoint);
  if (to.block.secondPage && !(checkedPages & pageBit(to.endOffset - 1)))
    leaveUnlessMapped(to, to.endOffset - 1, isPoint);
  if (!to.isJoin) emitNode(to);
  else if (to.position <= from.position) {
    writeBack(to.observed);
    branch(to.loopLabel);
  } else {
    if (outermostEntered(from, to) === to) writeBack(to.observed);
    else writeBack();
    if (to.hasArrivals) joinState(to).meet(deferred);
    else joinState(to).assign(deferred);
    to.hasArrivals = true;
    enterJoin(from, to);
  }
}

/** Records the value of CF on one side of a JC or JNC, where that value is known. */
function learnFromBranch(opcode: u32, isTaken: bool): void {
  if (((opcode >> 1) & 7) === Test.Below && deferred.carry !== Carry.Stored)
    deferred.carry = u8(isTaken !== bool(opcode & 1));
}

/** How often the block on one side of a branch has run, or -1 if that block is outside the region. */
function weightOf(side: Node | null): i64 {
  return side ? i64(side.block.runs) : -1;
}

/**
 * Emits a conditional branch. The side that has run more often comes first, so that V8's baseline code falls through to
 * it.
 */
function emitBranch(node: Node): void {
  const opcode: u32 = node.last.opcode;
  const saved = saveDeferredState(node);
  const isTakenFirst = weightOf(node.taken) > weightOf(node.next);
  if (!isTakenFirst) negate();
  if (!node.taken !== !node.next) hint(true);
  begin(Opcode.If);
  for (let side = 0; side < 2; side++) {
    const isTaken = bool(side) !== isTakenFirst;
    deferred.assign(saved);
    learnFromBranch(opcode, isTaken);
    follow(
      node,
      isTaken ? node.taken : node.next,
      isTaken ? node.targetOffset : node.endOffset,
      isTaken ? Edge.Relative : Edge.Onward,
    );
    if (side === 0) end();
  }
}

function emitIndirectJump(node: Node): void {
  const taken = node.taken;
  const next = node.next;
  const targets = node.block.targets;
  if (taken) {
    const saved = saveDeferredState(node);
    get(TARGET);
    convert(8, pointerSize());
    get(BASE);
    convert(8, pointerSize());
    operate(pointerSize(), Op.Subtract);
    operateWith(pointerSize(), Op.Equal, taken.offset);
    begin(Opcode.If);
    follow(node, taken, taken.offset, Edge.Indirect);
    end();
    deferred.assign(saved);
  }
  if (next) emitNode(next);
  else if (targets !== null && targets.isComplete) emitDeparture(node, false);
  else {
    storeTargetAsRip();
    const exit = exitTo(node.offset, true);
    exit.kind = u8(ExitKind.IndirectJump);
    exit.block = node.block;
  }
}

/**
 * Emits a node, followed inline by those successors that are not joins. Control never falls off the end of the emitted
 * code.
 */
export function emitNode(node: Node): void {
  const earlierExit = site.unplacedExit;
  emitInstructions(node);
  const ending = endingOf(node.last);
  const next = node.next;
  if (ending === Ending.FallThrough) follow(node, next, node.endOffset, Edge.Onward);
  else if (ending === Ending.Branch) emitBranch(node);
  else if (ending === Ending.IndirectJump && !node.callsOut) emitIndirectJump(node);
  else if (ending === Ending.Jump || node.taken) follow(node, node.taken, node.targetOffset, Edge.Relative);
  else if (ending === Ending.Return && next) follow(node, next, next.offset, Edge.Indirect);
  else if (ending !== Ending.Routine) emitDeparture(node, ending === Ending.Call);
  placeExits(earlierExit);
}

/** Emits a call, a return or an indirect jump that goes outside the region. */
function emitDeparture(node: Node, isDirect: bool): void {
  const isPoint = !isDirect || isInterruptPoint(node.lastOffset, node.targetOffset);
  const continuation = node.next;
  if (isDirect) setTarget(node.targetOffset);
  if (!continuation) leaveWrittenBack(isPoint);
  else {
    callOut(continuation, isPoint);
    arrive(node, continuation, node.checkedPages, false);
  }
}
