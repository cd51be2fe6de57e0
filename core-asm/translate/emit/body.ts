// A region's function: its nodes as nested Wasm blocks and loops, and the edges between them.

import { Instruction } from '../../decode/instruction';
import { Carry, ExitKind } from '../../engine/exit';
import { isInterruptPoint } from '../../engine/interpreter';
import { addEntry, Region } from '../../engine/region';
import { TlbEntry } from '../../memory/tlb-entry';
import { Cpu } from '../../state/cpu';
import { PAGE_MASK } from '../../state/layout';
import { fetchTlbFor } from '../../state/mode';
import { analyse, effectAt } from '../plan/liveness';
import { Ending, endingOf, MAX_NODES, Node, nodeAt, nodeCount } from '../plan/node';
import { nodeInOrder, outermostEntered } from '../plan/order';
import { hostPageAt, isRegionFlat, pageBit, regionMode } from '../plan/pages';
import {
  begin,
  beginUnlikely,
  branch,
  code,
  constant,
  convert,
  emit,
  end,
  get,
  labelIndex,
  loadFixed,
  loadValue,
  Op,
  Opcode,
  operate,
  operateWith,
  set,
  storeFixed,
  Type,
  tee,
} from '../wasm/code';
import { BASE, BUDGET, DESTINATION, HOST, LINEAR, TARGET } from '../wasm/locals';
import { beginFunction, endFunction } from '../wasm/module';
import {
  callOut,
  callRoutine,
  exitTo,
  leaveSettled,
  leaveToInterpreter,
  settle,
  storeRip,
  storeTargetAsRip,
} from './exits';
import { Test } from './flags';
import { indexTlb, moveWindows } from './memory';
import { getCodeAddress, loadRegisters, pointerSize } from './registers';
import { field, LAG_SIZE, Lag, lag, site } from './site';

const enum Edge {
  Onward,
  Relative,
  Indirect,
}

/** The lag at each branch whose second side is still to be written. */
const SAVED_LAGS: usize = memory.data(i32(MAX_NODES * LAG_SIZE), 8);

function saveLag(node: Node): Lag {
  const saved = changetype<Lag>(SAVED_LAGS + node.position * LAG_SIZE);
  saved.assign(lag);
  return saved;
}

function emitInstructions(node: Node): void {
  let instruction: Instruction = node.block.first;
  site.node = node;
  site.offset = node.offset;
  for (let index: u32 = 0; index < node.instructionCount; index++) {
    site.instruction = instruction;
    site.effect = effectAt(node.firstEffect + index);
    site.index = index;
    if (site.isTrial) site.effect.clear();
    if (!instruction.row.emitter || endingOf(instruction) === Ending.Routine) callRoutine(instruction);
    else call_indirect<void>(instruction.row.emitter, instruction);
    moveWindows(site.effect);
    lag.ticks++;
    site.offset += instruction.length;
    instruction = instruction.following;
  }
}

function noteEffects(): void {
  const start = code.end;
  let effects: u32 = 0;
  site.isTrial = true;
  for (let index: u32 = 0; index < nodeCount; index++) {
    const node = nodeAt(index);
    node.firstEffect = effects;
    effects += node.instructionCount;
    lag.clear();
    emitInstructions(node);
    code.end = start;
  }
  site.isTrial = false;
}

/** Pushes whether fetching from an offset's page would reach anything but what was translated. */
function getPageMismatch(offset: i32): void {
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
  operateWith(8, Op.Unequal, 0);
}

function leaveUnlessMapped(to: Node, offset: i32, isPoint: bool): void {
  getPageMismatch(offset);
  beginUnlikely();
  exitTo(to.offset, isPoint);
  end();
}

/** Jumps forward to a join. One inside a loop is reached through the loop's head, which then loads the registers. */
function enterJoin(from: Node | null, to: Node): void {
  const outer = outermostEntered(from, to);
  if (outer !== to) {
    constant(4, to.position);
    set(DESTINATION);
  } else if (!from) loadRegisters(to.live);
  branch(outer.label);
}

function follow(from: Node, to: Node | null, offset: i64, edge: Edge): void {
  const isPoint = edge === Edge.Indirect || isInterruptPoint(from.lastOffset, offset);
  if (!to && !isRegionFlat() && edge === Edge.Relative) {
    // Only the routine checks a target against the segment's limit. A jump changes nothing else, so it can run again.
    lag.ticks--;
    leaveToInterpreter(from.block, from.block.last, from.lastOffset);
    return;
  }
  if (!to) {
    exitTo(offset, isPoint).kind = u8(ExitKind.Jump);
    return;
  }
  if (isPoint) {
    get(BUDGET);
    operateWith(8, Op.LessOrEqual, lag.ticks);
    beginUnlikely();
    exitTo(offset, true);
    end();
  }
  arrive(from, to, from.checkedPages, isPoint);
}

function arrive(from: Node, to: Node, checkedPages: u32, isPoint: bool): void {
  if (!(checkedPages & pageBit(to.offset))) leaveUnlessMapped(to, to.offset, isPoint);
  if (to.block.secondPage && !(checkedPages & pageBit(to.endOffset - 1)))
    leaveUnlessMapped(to, to.endOffset - 1, isPoint);
  if (!to.isJoin) emitNode(to);
  else if (to.position <= from.position) {
    settle(to.observed);
    branch(to.loopLabel);
  } else {
    if (outermostEntered(from, to) === to) settle(to.observed);
    else settle();
    enterJoin(from, to);
  }
}

/** On each side of a jump on CF alone, CF is known. */
function learnFromBranch(opcode: u32, isTaken: bool): void {
  if (((opcode >> 1) & 7) === Test.Below && lag.carry !== Carry.Stored) lag.carry = u8(isTaken !== bool(opcode & 1));
}

function emitBranch(node: Node): void {
  const opcode: u32 = node.block.last.opcode;
  const saved = saveLag(node);
  const leavesIfNotTaken = node.taken !== null && !node.next;
  if (leavesIfNotTaken) operate(4, Op.IsZero);
  if (node.taken && node.next) begin(Opcode.If);
  else beginUnlikely();
  for (let side = 0; side < 2; side++) {
    const isTaken = bool(side) === leavesIfNotTaken;
    lag.assign(saved);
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
    const saved = saveLag(node);
    get(TARGET);
    convert(8, pointerSize());
    get(BASE);
    convert(8, pointerSize());
    operate(pointerSize(), Op.Subtract);
    operateWith(pointerSize(), Op.Equal, taken.offset);
    begin(Opcode.If);
    follow(node, taken, taken.offset, Edge.Indirect);
    end();
    lag.assign(saved);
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

/** Writes a node and all that only it leads to. Control never falls out of the end. */
function emitNode(node: Node): void {
  emitInstructions(node);
  const ending = endingOf(node.block.last);
  const next = node.next;
  if (ending === Ending.FallThrough) follow(node, next, node.endOffset, Edge.Onward);
  else if (ending === Ending.Branch) emitBranch(node);
  else if (ending === Ending.IndirectJump) emitIndirectJump(node);
  else if (ending === Ending.Jump || node.taken) follow(node, node.taken, node.targetOffset, Edge.Relative);
  else if (ending === Ending.Return && next) follow(node, next, next.offset, Edge.Indirect);
  else if (ending !== Ending.Routine) emitDeparture(node, ending === Ending.Call);
}

/** A call, a return or an indirect jump that goes outside the region. */
function emitDeparture(node: Node, isDirect: bool): void {
  const isPoint = !isDirect || isInterruptPoint(node.lastOffset, node.targetOffset);
  const continuation = node.next;
  if (isDirect) storeRip(node.targetOffset);
  else storeTargetAsRip();
  if (!continuation) leaveSettled(isPoint);
  else {
    callOut(continuation, isPoint);
    arrive(node, continuation, pageBit(continuation.offset), false);
  }
}

// @inline
function positionAfter(node: Node): u32 {
  return node.isLoopHead ? node.loopEnd : node.position + 1;
}

/** Opens a block for each join and loop in a range of positions. Each ends where its code is to start. */
function openLabels(start: u32, stop: u32, loop: Node | null): void {
  for (let position = stop; position > start; position--) {
    const node = nodeInOrder(position - 1);
    if (node.isJoin && node.loop === loop) node.label = begin(Opcode.Block);
  }
}

function emitJoins(start: u32, stop: u32): void {
  for (let position = start; position < stop; position = positionAfter(nodeInOrder(position))) {
    const node = nodeInOrder(position);
    if (!node.isJoin) continue;
    end();
    lag.clear();
    if (node.isLoopHead) emitLoop(node);
    else emitNode(node);
  }
}

function clearDestination(): void {
  constant(4, 0);
  set(DESTINATION);
}

/** Passes a jump that came in sideways on to its destination, or to the inner loop that holds it. */
function emitSidewaysDispatch(head: Node): void {
  get(DESTINATION);
  begin(Opcode.If);
  for (let position = head.position + 1; position < head.loopEnd; position = positionAfter(nodeInOrder(position))) {
    const node = nodeInOrder(position);
    if (node.isJoinedFromOutside) {
      get(DESTINATION);
      operateWith(4, Op.Equal, position);
      begin(Opcode.If);
      clearDestination();
      loadRegisters(node.live);
      branch(node.label);
      end();
    }
    if (!node.isEnteredSideways) continue;
    get(DESTINATION);
    operateWith(4, Op.Below, node.loopEnd);
    branch(node.label, Opcode.BranchIf);
  }
  emit(Opcode.Unreachable);
  end();
  clearDestination();
}

function emitLoop(head: Node): void {
  head.loopLabel = begin(Opcode.Loop);
  openLabels(head.position + 1, head.loopEnd, head);
  if (head.isEnteredSideways) emitSidewaysDispatch(head);
  emitNode(head);
  emitJoins(head.position + 1, head.loopEnd);
  end();
}

function emitEntries(region: Region): void {
  let entries: u32 = 0;
  for (let index: u32 = 0; index < nodeCount; index++) entries += u32(nodeAt(index).isEntry);
  let innermost: u32 = 0;
  for (let entry: u32 = 0; entry < entries; entry++) innermost = begin(Opcode.Block);
  get(DESTINATION);
  clearDestination();
  emit(Opcode.BranchTable);
  code.unsigned(entries - 1);
  for (let entry: u32 = 0; entry < entries; entry++) labelIndex(innermost - entry);
  let entry: u32 = 0;
  for (let index: u32 = 0; index < nodeCount; index++) {
    const node = nodeAt(index);
    if (!node.isEntry) continue;
    end();
    enterJoin(null, node);
    addEntry(region, node.block, entry++, node.offset);
  }
}

/** Adds the planned region to the module, and makes its entries lead into it. */
export function emitRegion(region: Region): void {
  site.region = region;
  noteEffects();
  analyse();
  beginFunction();
  loadFixed(8, field(offsetof<Cpu>('budget')));
  set(BUDGET);
  site.exitLabel = begin(Opcode.Block, Type.I32);
  openLabels(0, nodeCount, null);
  emitEntries(region);
  emitJoins(0, nodeCount);
  emit(Opcode.Unreachable);
  end();
  storeFixed(8, field(offsetof<Cpu>('budget')), BUDGET);
  endFunction(region.slot);
}
