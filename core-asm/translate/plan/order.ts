// Puts the nodes in an order with two properties. First, the nodes of each loop are contiguous, with the loop's head
// first and any inner loops nested among them. Second, an edge goes backward only from a node inside a loop to the head
// of that loop. This is Bourdoncle's weak topological order, which also handles loops with several entries.

import { MAX_NODES, Node, nodeAt, nodeCount } from './node';

const PLACED: u32 = u32.MAX_VALUE;
const ORDER: usize = memory.data(MAX_NODES * 4, 4);
const STACK: usize = memory.data(MAX_NODES * 4, 4);

let stackSize: u32 = 0;
let visits: u32 = 0;
/** The position that was assigned last. Positions are assigned from the end of the order towards its start. */
let nextPosition: u32 = 0;

// @inline
export function nodeInOrder(position: u32): Node {
  return load<Node>(ORDER + position * 4);
}

function place(node: Node, loop: Node | null): void {
  node.position = --nextPosition;
  node.loop = loop;
  store<Node>(ORDER + node.position * 4, node);
}

/**
 * Visits a successor if it has not been visited yet. Nodes are numbered as they are visited, and the result is the
 * lowest number that can be reached from the successor.
 */
function reach(successor: Node | null, loop: Node | null): u32 {
  if (!successor) return PLACED;
  return successor.visit ? successor.visit : visit(successor, loop);
}

function visit(node: Node, loop: Node | null): u32 {
  store<Node>(STACK + stackSize++ * 4, node);
  const own = ++visits;
  node.visit = own;
  const earliest = min(reach(node.taken, loop), reach(node.next, loop));
  if (earliest < own) return earliest;

  node.visit = PLACED;
  while (true) {
    const member = load<Node>(STACK + --stackSize * 4);
    if (member === node) break;
    member.visit = 0;
  }
  if (earliest === own) {
    // The node is the head of a loop. Ordering the loop's other nodes again, without the head, finds the inner loops.
    node.isLoopHead = true;
    node.loopEnd = nextPosition;
    reach(node.taken, node);
    reach(node.next, node);
  }
  place(node, loop);
  return PLACED;
}

// @inline
export function isWithin(node: Node, head: Node): bool {
  return node.position >= head.position && node.position < head.loopEnd;
}

/**
 * If the edge from `from` to `to` enters any loops from outside, returns the head of the outermost such loop. Otherwise
 * it returns `to`. `from` is null for an entry by the dispatcher.
 */
export function outermostEntered(from: Node | null, to: Node): Node {
  const loop = to.loop;
  if (!loop) return to;
  return from !== null && isWithin(from, loop) ? to : outermostEntered(from, loop);
}

function markSideways(from: Node | null, to: Node | null): void {
  if (!to) return;
  const outermost = outermostEntered(from, to);
  if (outermost !== to) to.isJoinedFromOutside = true;
  for (let inner: Node = to; inner !== outermost; ) {
    inner = changetype<Node>(inner.loop);
    inner.isEnteredSideways = true;
  }
}

export function orderNodes(): void {
  visits = 0;
  nextPosition = nodeCount;
  for (let index: u32 = 0; index < nodeCount; index++) {
    if (nodeAt(index).isEntry) reach(nodeAt(index), null);
  }
  for (let index: u32 = 0; index < nodeCount; index++) {
    const node = nodeAt(index);
    // A loop's head becomes an entry point, so that the region can be resumed there after an interrupt or a TLB miss. A
    // loop in an inlined callee is left out. That copy of the code returns to one particular call site, whereas the
    // dispatcher may arrive on behalf of any caller.
    if (node.isLoopHead && !node.caller) node.isEntry = true;
    if (node.isEntry) markSideways(null, node);
    markSideways(node, node.taken);
    markSideways(node, node.next);
  }
}
