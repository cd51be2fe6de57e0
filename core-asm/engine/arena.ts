// The memory of the code cache. Nothing in it is freed alone: when it is nearly full, all of it is dropped.

import { CODE_ARENA, CODE_ARENA_END } from '../state/layout';

/** More than one block, or one batch of regions, can need. */
const RESERVE: usize = 8 << 20;

let next: usize = CODE_ARENA;

/** Where the next allocation will start. A block is decoded in place there before its size is known. */
// @inline
export function arenaTop(): usize {
  return next;
}

/** The bytes are not cleared. */
// @inline
export function allocate(bytes: usize): usize {
  const start = next;
  next += (bytes + 7) & ~7;
  return start;
}

export function allocateCleared<T>(): T {
  const start = allocate(offsetof<T>());
  for (let offset: usize = 0; offset < offsetof<T>(); offset += 8) store<u64>(start + offset, 0);
  return changetype<T>(start);
}

// @inline
export function isArenaNearlyFull(): bool {
  return next > CODE_ARENA_END - RESERVE;
}

export function emptyArena(): void {
  next = CODE_ARENA;
}
