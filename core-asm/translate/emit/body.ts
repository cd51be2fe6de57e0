import { Outcome } from '../../engine/exit';
import { addEntry, Region } from '../../engine/region';
import { Cpu } from '../../state/cpu';
import { analyse } from '../plan/liveness';
import { Node, nodeAt, nodeCount } from '../plan/node';
import { nodeInOrder } from '../plan/order';
import {
  begin,
  branch,
  code,
  constant,
  emit,
  end,
  get,
  labelIndex,
  loadFixed,
  Op,
  Opcode,
  operateWith,
  set,
  storeFixed,
  Type,
} from '../wasm/code';
import { BUDGET, DESTINATION } from '../wasm/locals';
import { beginFunction, endFunction } from '../wasm/module';
import { beginJoin, emitInstructions, emitNode, enterJoin } from './nodes';
import { loadRegisters } from './registers';
import { deferred, field, site } from './site';

function noteEffects(): void {
  const start = code.end;
  let effects: u32 = 0;
  site.isTrial = true;
  for (let index: u32 = 0; index < nodeCount; index++) {
    const node = nodeAt(index);
    node.firstEffect = effects;
    effects += node.instructionCount;
    deferred.clear();
    emitInstructions(node);
    code.end = start;
  }
  site.isTrial = false;
}

// @inline
function positionAfter(node: Node): u32 {
  return node.isLoopHead ? node.loopEnd : node.position + 1;
}

/**
 * A *join* is a node that is reached by a Wasm branch (`Node.isJoin` in plan/node.ts), and a node's *position* is its
 * place in the order of plan/order.ts. This function opens a Wasm block for each join from position `start` up to
 * `stop`, except for the joins inside inner loops. Each Wasm block ends just before the code of its join, so a branch
 * to the block's label jumps forward to that join.
 */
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
    beginJoin(node);
    if (node.isLoopHead) emitLoop(node);
    else emitNode(node);
  }
}

function clearDestination(): void {
  constant(4, 0);
  set(DESTINATION);
}

/**
 * A Wasm loop can be entered only at its top. A jump from outside to any other node of the loop enters "sideways": it
 * stores that node's position in the local DESTINATION, and branches to the top. This function emits the code at the
 * top, which then branches to the destination node, or to the inner loop that contains that node.
 */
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

/**
 * Emits the current region as one function of the Wasm module, and registers the blocks at which the region can be
 * entered. The code in ../plan/ must already have built and ordered the region's graph.
 */
export function emitRegion(region: Region): void {
  site.region = region;
  noteEffects();
  analyse();
  beginFunction();
  loadFixed(8, field(offsetof<Cpu>('budget')));
  set(BUDGET);
  site.unwindLabel = begin(Opcode.Block);
  site.exitLabel = begin(Opcode.Block, Type.I32);
  openLabels(0, nodeCount, null);
  emitEntries(region);
  emitJoins(0, nodeCount);
  emit(Opcode.Unreachable);
  end();
  storeFixed(8, field(offsetof<Cpu>('budget')), BUDGET);
  emit(Opcode.Return);
  end();
  constant(4, Outcome.WrittenBack);
  endFunction(region.slot);
}
