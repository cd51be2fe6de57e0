// Liveness analysis. It works on sets of values, held as bit masks: one bit for each general register, one for CF, and
// one for the other flags.
//
// A register is *live* at a point if the Wasm local that holds it will be read later. A value is *observed* at a point
// if an exit or a read can come before the value's next write. An observed value cannot be dropped, because it may
// still have to be written back to the CPU's state.

import { TRANSLATOR_OUTPUT } from '../../state/layout';
import { isInterruptPoint } from '../../state/time';
import { Ending, endingOf, INSTRUCTIONS_END, Node, nodeCount } from './node';
import { nodeInOrder, outermostEntered } from './order';
import { pageBit } from './pages';

export const ALL_REGISTERS: u32 = 0xffff;
export const CARRY_FLAG: u32 = 1 << 16;
export const OTHER_FLAGS: u32 = 1 << 17;
export const FLAGS: u32 = CARRY_FLAG | OTHER_FLAGS;
const EVERYTHING: u32 = ALL_REGISTERS | FLAGS;

/** One access to memory. `key` identifies its segment, base, index and scale: see `keyOf` in emit/memory.ts. */
@unmanaged
export class MemoryAccess {
  key: u32;
  displacement: i32;
  length: u16;
  isWrite: bool;
  padding: u8;
}

/**
 * What one instruction reads and writes, and the analysis's results for it. The reads and writes are recorded by
 * running the instruction's emitter once as a trial, with its code discarded.
 */
@unmanaged
export class Effect {
  reads: u32;
  writes: u32;
  /** Set if the region may exit just before this instruction. All values are then observed at that point. */
  mayLeave: bool;
  callsRoutine: bool;
  /** If the instruction only adds the constant `step` to a register, that register's bit. Otherwise 0. */
  stepped: u32;
  step: i32;
  liveAfter: u32;
  observedAfter: u32;
  /** The number of `MemoryAccess` records that follow this object in memory. */
  accessCount: u32;

  clear(): void {
    for (let at: usize = 0; at < offsetof<Effect>(); at += 4) store<u32>(changetype<usize>(this) + at, 0);
  }

  // @inline
  accessAt(number: u32): MemoryAccess {
    return changetype<MemoryAccess>(changetype<usize>(this) + offsetof<Effect>() + number * offsetof<MemoryAccess>());
  }

  addAccess(key: u32, displacement: i32, length: u32, isWrite: bool): void {
    const access = this.accessAt(this.accessCount++);
    access.key = key;
    access.displacement = displacement;
    access.length = u16(length);
    access.isWrite = isWrite;
    this.mayLeave = true;
  }
}

const MAX_ACCESSES: usize = 2;

const EFFECTS: usize = INSTRUCTIONS_END;
const EFFECT_SIZE: usize = offsetof<Effect>() + MAX_ACCESSES * offsetof<MemoryAccess>();

// @inline
export function effectAt(index: u32): Effect {
  assert(EFFECTS + (index + 1) * EFFECT_SIZE <= TRANSLATOR_OUTPUT);
  return changetype<Effect>(EFFECTS + index * EFFECT_SIZE);
}

/** The pages that hold a node's code, as a mask with one bit for each page of the region (`pageBit` in pages.ts). */
export function pagesOf(node: Node): u32 {
  return pageBit(node.offset) | pageBit(node.endOffset - 1);
}

function observedOnEdge(from: Node, to: Node | null): u32 {
  if (!to || to.block.secondPage || isInterruptPoint(from.lastOffset, to.offset)) return EVERYTHING;
  // A jump into the middle of a loop reloads its live registers from the CPU's state, so those are observed too.
  return outermostEntered(from, to) === to ? to.observed : to.observed | to.live;
}

function observedAtEnd(node: Node): u32 {
  const ending = endingOf(node.last);
  if (ending === Ending.FallThrough) return observedOnEdge(node, node.next);
  if (ending === Ending.Jump || ending === Ending.Call) return observedOnEdge(node, node.taken);
  return ending === Ending.Branch ? observedOnEdge(node, node.next) | observedOnEdge(node, node.taken) : EVERYTHING;
}

/** Computes a node's live and observed sets from those of its successors. Returns whether either set changed. */
function propagateBack(node: Node): bool {
  const taken = node.taken;
  const next = node.next;
  let live = node.callsOut ? 0 : (taken ? taken.live : 0) | (next ? next.live : 0);
  let observed = observedAtEnd(node);
  for (let index = i32(node.instructionCount) - 1; index >= 0; index--) {
    const effect = effectAt(node.firstEffect + index);
    effect.liveAfter = live;
    effect.observedAfter = observed;
    live = ((live & ~effect.writes) | effect.reads) & ALL_REGISTERS;
    observed = effect.mayLeave ? EVERYTHING : (observed & ~effect.writes) | (effect.reads & FLAGS);
  }
  const changed = live !== node.live || observed !== node.observed;
  node.live = live;
  node.observed = observed;
  return changed;
}

function propagatePages(from: Node, to: Node | null): bool {
  if (!to) return false;
  const before = to.checkedPages;
  to.checkedPages &= from.checkedPages | pagesOf(to);
  return to.checkedPages !== before;
}

export function analyse(): void {
  for (let position: u32 = 0; position < nodeCount; position++) {
    const node = nodeInOrder(position);
    node.checkedPages = node.isEntry ? pagesOf(node) : u32.MAX_VALUE;
  }
  for (let changed = true; changed; ) {
    changed = false;
    for (let position: u32 = 0; position < nodeCount; position++) {
      const node = nodeInOrder(position);
      if (propagatePages(node, node.taken)) changed = true;
      if (propagatePages(node, node.next)) changed = true;
      if (propagateBack(nodeInOrder(nodeCount - 1 - position))) changed = true;
    }
  }
}
