// The control-flow graph of the region being translated. A node is one copy of a block. A block can have several nodes,
// because an inlined callee is copied for each call.

import { Instruction } from '../../decode/instruction';
import { Flow } from '../../decode/row';
import { Block } from '../../engine/block';
import { isRelative } from '../../integer/branch';
import { TRANSLATOR_SCRATCH } from '../../state/layout';
import { Mode } from '../../state/mode';
import { isRegionFlat, regionMode } from './pages';

export const MAX_NODES: u32 = 512;

@unmanaged
export class Node {
  block: Block;
  /** The first and last of the block's instructions, decoded in full. */
  first: Instruction;
  last: Instruction;
  /**
   * The node's offset from the region's base. The base is the start of the page that holds the region's first block.
   */
  offset: i32;
  /** For a node of an inlined callee, the node that makes the call. */
  caller: Node | null;
  /**
   * The successors. `taken` is the target of a relative jump or call, and `next` is the node that control falls through
   * or returns to. Each is null if it lies outside the region.
   */
  taken: Node | null;
  next: Node | null;
  predecessors: u32;
  isExpanded: bool;
  /**
   * Set for a guard: a node with no instructions that follows an indirect jump and tests for one likely target. If the
   * jump's target is the node `taken`, control goes there. Otherwise it goes to `next`.
   */
  isGuard: bool;
  /** The node ends with a call to code outside the region, which returns to `next`. */
  callsOut: bool;
  /** The dispatcher can start the region here. */
  isEntry: bool;
  isLoopHead: bool;
  /** Set on a loop's head if the loop can be entered at another node, by a jump from outside or by the dispatcher. */
  isEnteredSideways: bool;
  /**
   * Set on a node inside a loop, other than the loop's head, that can be entered from outside the loop: by a jump or by
   * the dispatcher.
   */
  isJoinedFromOutside: bool;

  // order.ts sets the next four fields.
  visit: u32;
  position: u32;
  /** For a loop's head, the position that follows the loop's last node, in the order of order.ts. */
  loopEnd: u32;
  /**
   * The head of the innermost loop that contains this node. For a loop's head, it is the head of the enclosing loop.
   */
  loop: Node | null;
  /**
   * `label` is the Wasm label for forward jumps to this node. In a loop's head, `loopLabel` is the label for backward
   * jumps.
   */
  label: u32;
  loopLabel: u32;

  /** Whether a forward jump to this node has been emitted yet. */
  hasArrivals: bool;

  // The next four fields are for the analysis in liveness.ts.
  firstEffect: u32;
  live: u32;
  observed: u32;
  /** The code pages whose mapping has been checked on every path to this node, as a mask of `pageBit`s (pages.ts). */
  checkedPages: u32;

  /**
   * Whether the node is a *join*, which is reached by a Wasm branch. The region's entries are joins, and so are nodes
   * with several predecessors. Any other node is emitted inline, after its one predecessor.
   */
  // @inline
  get isJoin(): bool {
    return this.isEntry || this.predecessors !== 1;
  }

  /**
   * Whether every edge into this node is a direct forward jump. If so, all its predecessors are emitted before it, and
   * whatever the translator knows at the end of all of them still holds in this node (see `DeferredState` in
   * ../emit/site.ts).
   */
  // @inline
  get isPlainJoin(): bool {
    return !this.isEntry && !this.isLoopHead && !this.isJoinedFromOutside;
  }

  // @inline
  get instructionCount(): u32 {
    return this.isGuard ? 0 : this.block.instructionCount;
  }

  // @inline
  get endOffset(): i32 {
    return this.offset + this.block.length;
  }

  // @inline
  get lastOffset(): i32 {
    return this.endOffset - this.last.length;
  }

  /** The target of the node's last instruction, if that is a relative jump or call. */
  // @inline
  get targetOffset(): i64 {
    return i64(this.endOffset) + i64(this.last.immediate);
  }
}

/** How translated code leaves a block. */
export const enum Ending {
  FallThrough,
  Jump,
  Branch,
  Call,
  IndirectJump,
  IndirectCall,
  Return,
  /** The last instruction runs by its routine, and the region exits after it. */
  Routine,
}

export function endingOf(last: Instruction): Ending {
  const flow = last.row.flow;
  if (flow === Flow.Next) return Ending.FallThrough;
  const wrapsAt64KiB = last.operandSize === 2 && (regionMode & Mode.Code32) !== 0;
  if (!last.row.emitter || wrapsAt64KiB) return Ending.Routine;
  if (!isRegionFlat() && (flow === Flow.Call || flow === Flow.Return || !isRelative(last))) return Ending.Routine;
  if (flow === Flow.Branch) return Ending.Branch;
  if (flow === Flow.Return) return Ending.Return;
  if (flow === Flow.Jump) return isRelative(last) ? Ending.Jump : Ending.IndirectJump;
  return isRelative(last) ? Ending.Call : Ending.IndirectCall;
}

const INSTRUCTIONS: usize = TRANSLATOR_SCRATCH + (1 << 18);
export const INSTRUCTIONS_END: usize = TRANSLATOR_SCRATCH + (1 << 20);

export let nodeCount: u32 = 0;
let nextInstruction: usize = INSTRUCTIONS;

// @inline
export function nodeAt(index: u32): Node {
  assert(TRANSLATOR_SCRATCH + (index + 1) * offsetof<Node>() <= INSTRUCTIONS);
  return changetype<Node>(TRANSLATOR_SCRATCH + index * offsetof<Node>());
}

function addBareNode(block: Block, offset: i32, caller: Node | null): Node {
  const node = nodeAt(nodeCount++);
  for (let at: usize = 0; at < offsetof<Node>(); at += 4) store<u32>(changetype<usize>(node) + at, 0);
  node.block = block;
  node.offset = offset;
  node.caller = caller;
  return node;
}

export function addNode(block: Block, offset: i32, caller: Node | null): Node {
  const node = addBareNode(block, offset, caller);
  node.first = changetype<Instruction>(nextInstruction);
  for (let index: u32 = 0; index < block.instructionCount; index++) {
    assert(nextInstruction + offsetof<Instruction>() <= INSTRUCTIONS_END);
    node.last = changetype<Instruction>(nextInstruction);
    block.decode(block.first.plus(index), node.last);
    nextInstruction += offsetof<Instruction>();
  }
  return node;
}

export function addGuard(jump: Node): Node {
  const guard = addBareNode(jump.block, jump.offset, jump.caller);
  guard.first = changetype<Instruction>(nextInstruction);
  guard.last = jump.last;
  guard.isGuard = true;
  guard.isExpanded = true;
  return guard;
}

export function keepNodes(count: u32): void {
  if (count < nodeCount) nextInstruction = changetype<usize>(nodeAt(count).first);
  nodeCount = count;
}
