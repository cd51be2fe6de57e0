// The graph of the region being translated. A node is one copy of a block.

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
  /** Its block's instructions, decoded in full. */
  first: Instruction;
  last: Instruction;
  /** Its distance from the region's base, which is the start of the seed's page. */
  offset: i32;
  /** In a copy of a callee, the node that calls it. */
  caller: Node | null;
  /** Where a relative jump or call goes, and where control falls or returns to, if that is within the region. */
  taken: Node | null;
  next: Node | null;
  predecessors: u32;
  isExpanded: bool;
  /** It has no instructions. It follows its block's indirect jump, and goes to `taken` if that is the target. */
  isGuard: bool;
  /** It ends with a call of code outside the region, which returns to `next`. */
  callsOut: bool;
  /** The dispatcher can start the region here. */
  isEntry: bool;
  isLoopHead: bool;
  /** A jump from outside this loop, or an entry, heads for a node inside it. */
  isEnteredSideways: bool;
  /** It is such a node. */
  isJoinedFromOutside: bool;

  // See order.ts.
  visit: u32;
  position: u32;
  /** For a loop's head, the position after the loop's last node. */
  loopEnd: u32;
  /** The head of the innermost loop around it, not counting its own. */
  loop: Node | null;
  /** The Wasm labels that lead forward to it and, for a loop's head, back to it. */
  label: u32;
  loopLabel: u32;

  /** A forward jump to it has been written. */
  hasArrivals: bool;

  // See liveness.ts.
  firstEffect: u32;
  live: u32;
  observed: u32;
  /** The region's pages, as bits, whose mapping has been checked on every way here. */
  checkedPages: u32;

  /** A node that is reached in several ways. The others are written in place, inside their one predecessor. */
  // @inline
  get isJoin(): bool {
    return this.isEntry || this.predecessors !== 1;
  }

  /** Every way into it is a forward jump that goes straight there. */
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

  /** Where its last instruction goes, if that is a relative jump or call. */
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
  /** The interpreter's routine decides, and the region is left. */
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
