// Chooses the blocks of a region: the blocks that have already run and are reachable from a hot block, called the
// *seed*. Small callees are inlined.

import { Block } from '../../engine/block';
import { PAGE_MASK } from '../../state/layout';
import { addGuard, addNode, Ending, endingOf, keepNodes, MAX_NODES, Node, nodeAt, nodeCount } from './node';
import { beginPages, blockAt, keepPages, pageCount } from './pages';

/**
 * Limits on the size of a region, in instructions. The time that V8's optimising compiler takes grows faster than a
 * function's size. A first translation is therefore small. Only code that stays hot and is translated again gets the
 * larger limit.
 */
const FIRST_LIMIT: u32 = 300;
const MERGED_LIMIT: u32 = 1200;
const FIRST_CALLEE_LIMIT: u32 = 24;
const MERGED_CALLEE_LIMIT: u32 = 100;
const STUB_LIMIT: u32 = 2;
const MAX_CALL_DEPTH: u32 = 3;
/**
 * A *guard* is a node that tests whether an indirect jump goes to one particular target. A target gets a guard if the
 * jump goes there at least once in `RAREST_TARGET` times.
 */
const RAREST_TARGET: u32 = 200;

export let instructionTotal: u32 = 0;
/** Set if a block was left out because the region had reached its size limit. */
export let isFull: bool = false;
let limit: u32 = 0;
/**
 * Whether the new region may include blocks that are entry points of other regions. If not, the new region exits when
 * it reaches such a block, unless the block is part of an inlined callee.
 */
let merges: bool = false;
let leastRuns: u32 = 0;

function nodeFor(offset: i64, caller: Node | null): Node | null {
  for (let index: u32 = 0; index < nodeCount; index++) {
    const node = nodeAt(index);
    if (node.offset === offset && node.caller === caller && !node.isGuard) return node;
  }
  const block = blockAt(offset);
  if (!block || block.runs < leastRuns || (block.slot && !merges && !caller)) return null;
  if (nodeCount === MAX_NODES || instructionTotal + block.instructionCount > limit) {
    isFull = true;
    return null;
  }
  instructionTotal += block.instructionCount;
  const node = addNode(block, i32(offset), caller);
  node.isEntry = block.slot !== 0 && !caller;
  return node;
}

function callDepth(node: Node): u32 {
  const caller = node.caller;
  return caller ? callDepth(caller) + 1 : 0;
}

/**
 * Inlines the callee, if the part of it that has run is small and reaches a return. Otherwise the graph is left
 * unchanged.
 */
function inlineCall(call: Node): bool {
  if (callDepth(call) === MAX_CALL_DEPTH) return false;
  const first = nodeCount;
  const firstPage = pageCount;
  const totalBefore = instructionTotal;
  const limitBefore = limit;
  const wasFull = isFull;
  limit = min(limit, instructionTotal + (merges ? MERGED_CALLEE_LIMIT : FIRST_CALLEE_LIMIT));
  isFull = false;
  call.taken = nodeFor(call.targetOffset, call);
  let returns = false;
  let callsOut = false;
  for (let index = first; index < nodeCount && !isFull; index++) {
    const node = nodeAt(index);
    expand(node);
    const ending = endingOf(node.last);
    if (ending === Ending.Return && node.caller === call) returns = true;
    if (node.callsOut) callsOut = true;
  }
  const fits = returns && !isFull;
  limit = limitBefore;
  isFull = wasFull;
  if (!fits) {
    call.taken = null;
    keepNodes(first);
    keepPages(firstPage);
    instructionTotal = totalBefore;
    return false;
  }

  const last = nodeCount;
  const continuation = nodeFor(call.endOffset, call.caller);
  for (let index = first; index < last; index++) {
    const node = nodeAt(index);
    if (node.caller === call && endingOf(node.last) === Ending.Return) node.next = continuation;
  }
  // The inlined callee may itself call code outside the region. If the engine has to return to the run loop during that
  // inner call, as for an interrupt, this region exits. The rest of the callee then runs outside the region, and
  // returns through the dispatcher. To get back into this region then, the callee's return address has to be an entry
  // point.
  if (continuation && callsOut && !call.caller) continuation.isEntry = true;
  return true;
}

/**
 * Inlines a trampoline: a tiny callee that jumps through a pointer, such as a PLT entry. Its jump is translated as an
 * indirect call.
 */
function inlineStub(call: Node): bool {
  const first = nodeCount;
  const firstPage = pageCount;
  const block = blockAt(call.targetOffset);
  const stub = block && block.instructionCount <= STUB_LIMIT ? nodeFor(call.targetOffset, call) : null;
  if (!stub || endingOf(stub.last) !== Ending.IndirectJump) {
    if (stub) instructionTotal -= stub.instructionCount;
    keepNodes(first);
    keepPages(firstPage);
    return false;
  }
  call.taken = stub;
  stub.isExpanded = true;
  callOut(stub, call);
  return true;
}

/** Marks `node` as calling code outside the region. That code returns to the instruction after the node `call`. */
function callOut(node: Node, call: Node): void {
  const continuation = nodeFor(call.endOffset, call.caller);
  node.callsOut = true;
  node.next = continuation;
  if (continuation && !call.caller) continuation.isEntry = true;
}

/** Adds a chain of guards after an indirect jump, one for each of its common targets. */
function addGuards(jump: Node): void {
  const targets = jump.block.targets;
  if (!targets || !targets.isComplete) return;
  let last = jump;
  for (
    let index: u32 = 0;
    index < targets.length && targets.countAt(index) * RAREST_TARGET >= targets.samples;
    index++
  ) {
    if (nodeCount + 2 > MAX_NODES) return;
    const target = nodeFor(i64(jump.offset) + targets.distanceAt(index), jump.caller);
    if (!target) continue;
    const guard = addGuard(jump);
    guard.taken = target;
    last.next = guard;
    last = guard;
  }
}

function expand(node: Node): void {
  if (node.isExpanded) return;
  node.isExpanded = true;
  const ending = endingOf(node.last);
  if (ending === Ending.Jump || ending === Ending.Branch) node.taken = nodeFor(node.targetOffset, node.caller);
  if (ending === Ending.FallThrough || ending === Ending.Branch) node.next = nodeFor(node.endOffset, node.caller);
  if (ending === Ending.IndirectJump) addGuards(node);
  const isCopied = ending === Ending.Call && (inlineCall(node) || inlineStub(node));
  if (ending === Ending.IndirectCall || (ending === Ending.Call && !isCopied)) callOut(node, node);
}

/**
 * Builds the region's graph, with the seed as its first node. Returns false if the seed is no longer mapped at
 * `linear`.
 */
export function growRegion(seed: Block, linear: u64, merging: bool, runsNeeded: u32): bool {
  const offset = u32(linear) & PAGE_MASK;
  beginPages(linear, seed.mode);
  if (blockAt(offset) !== seed) return false;
  keepNodes(0);
  merges = merging;
  leastRuns = runsNeeded;
  limit = merging ? MERGED_LIMIT : FIRST_LIMIT;
  isFull = false;
  instructionTotal = seed.instructionCount;
  addNode(seed, offset, null).isEntry = true;
  for (let index: u32 = 0; index < nodeCount; index++) expand(nodeAt(index));
  for (let index: u32 = 0; index < nodeCount; index++) {
    const taken = nodeAt(index).taken;
    const next = nodeAt(index).next;
    if (taken) taken.predecessors++;
    if (next) next.predecessors++;
  }
  return true;
}
