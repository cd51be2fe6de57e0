// Looks ahead for later accesses through the same registers, so that one TLB check can cover them all.

import { effectAt, MemoryAccess } from './liveness';
import { Node } from './node';

/** A wider window saves more checks, but is more likely to cross a page boundary and fail. */
const MAX_SPAN: i32 = 256;
const MAX_INSTRUCTIONS: u32 = 96;

/**
 * A range of displacements, from `low` up to `high`, that one TLB check covers. `key` identifies the segment, base,
 * index and scale that they apply to: see `keyOf` in emit/memory.ts.
 */
@unmanaged
export class Window {
  key: u32;
  low: i32;
  high: i32;
  isWritable: bool;
}

/** The base and index registers in a key, as a mask with one bit for each register. */
// @inline
export function registersOf(key: u32): u32 {
  return ((1 << (key & 31)) | (1 << ((key >> 5) & 31))) & 0xffff;
}

/**
 * How many bytes an instruction adds to the address that `key` names, or `LOST` if the instruction changes that address
 * in another way.
 */
export function movement(key: u32, writes: u32, stepped: u32, step: i32): i32 {
  const changed = writes & registersOf(key);
  if (!changed) return 0;
  return changed === stepped && (key & 31) === ctz(stepped) && ((key >> 5) & 31) !== ctz(stepped) ? step : LOST;
}
export const LOST: i32 = i32.MIN_VALUE;

let instructionsLeft: u32 = 0;

function include(window: Window, access: MemoryAccess, moved: i32, mayUpgrade: bool): void {
  if (access.key !== window.key || (access.isWrite && !window.isWritable && !mayUpgrade)) return;
  const low = min<i64>(window.low, i64(access.displacement) + moved);
  const high = max<i64>(window.high, i64(access.displacement) + moved + access.length);
  if (high - low > MAX_SPAN) return;
  window.low = i32(low);
  window.high = i32(high);
  if (access.isWrite) window.isWritable = true;
}

/**
 * Extends the window to cover the accesses from instruction `first` of the node on. A write makes the window writable
 * only if the write is certain to happen (`isSure`). Otherwise the window could demand write access to a page that is
 * read-only, and its check would keep failing.
 */
function scan(window: Window, node: Node | null, first: u32, movedBefore: i32, isSure: bool): void {
  if (!node) return;
  let moved = movedBefore;
  for (let index = first; index < node.instructionCount; index++) {
    const effect = effectAt(node.firstEffect + index);
    if (!instructionsLeft || effect.callsRoutine) return;
    instructionsLeft--;
    for (let number: u32 = 0; number < effect.accessCount; number++)
      include(window, effect.accessAt(number), moved, isSure);
    const step = movement(window.key, effect.writes, effect.stepped, effect.step);
    if (step === LOST) return;
    moved += step;
  }
  if (node.callsOut) return;
  const taken = node.taken;
  const next = node.next;
  if (next && next.isPlainJoin) scan(window, next, 0, moved, false);
  if (taken && taken.isPlainJoin) scan(window, taken, 0, moved, false);
}

/** Widens a window that so far covers one access of the given instruction, so that it covers later accesses too. */
export function widen(window: Window, node: Node, instruction: u32): void {
  instructionsLeft = MAX_INSTRUCTIONS;
  scan(window, node, instruction, 0, true);
}
