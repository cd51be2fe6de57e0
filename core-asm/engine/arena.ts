// The arena, which holds the decoded blocks and the records that describe translated regions. Objects are never freed
// one by one. When the arena is nearly full, it either grows or is emptied as a whole.

import { Instruction } from '../decode/instruction';
import { arenaAllocator } from '../state/bump-allocator';
import { CODE_ARENA, CODE_ARENA_END } from '../state/layout';

/**
 * The arena counts as nearly full when less than this is free. The reserve is enough for any one block, or for all the
 * regions that are translated into one Wasm module.
 */
const RESERVE: usize = 8 << 20;
const FIRST_SIZE: usize = 64 << 20;
const GROWTH: usize = 16 << 20;

/** Allocates from the arena. The bytes are not cleared. */
// @inline
export function allocate(bytes: usize): usize {
  return arenaAllocator.take((bytes + 7) & ~7);
}

export function allocateCleared<T>(): T {
  const start = allocate(offsetof<T>());
  for (let offset: usize = 0; offset < offsetof<T>(); offset += 8) store<u64>(start + offset, 0);
  return changetype<T>(start);
}

// @inline
export function isArenaNearlyFull(): bool {
  return arenaAllocator.next > arenaAllocator.end - RESERVE;
}

/** Returns false if the arena is already at its largest size. */
export function growArena(): bool {
  if (arenaAllocator.end === CODE_ARENA_END) return false;
  arenaAllocator.end += GROWTH;
  return true;
}

export function emptyArena(): void {
  arenaAllocator.open(CODE_ARENA, CODE_ARENA + FIRST_SIZE);
}

export function keepInstruction(instruction: Instruction): Instruction {
  const kept = changetype<Instruction>(allocate(offsetof<Instruction>()));
  instruction.copyTo(kept);
  return kept;
}
