// The jump cache: a small direct-mapped table from a code address to a region's entry point. A lookup here touches one
// host cache line. A lookup in the hash table of blocks (block.ts) would touch two lines that lie far apart.

import { JUMP_CACHE, TRANSLATOR_SCRATCH } from '../state/layout';
import { Mode } from '../state/mode';
import { Block } from './block';

@unmanaged
export class JumpCacheEntry {
  /** See `jumpCacheKey`. */
  key: u64;
  slot: u16;
  entry: u16;
  offset: i32;
}

const COUNT: u32 = 8192;
assert(offsetof<JumpCacheEntry>() === 16 && JUMP_CACHE + COUNT * 16 <= TRANSLATOR_SCRATCH);

// @inline
export function jumpCacheEntry(address: usize): JumpCacheEntry {
  return changetype<JumpCacheEntry>(JUMP_CACHE + (((address ^ (address >> 13)) & (COUNT - 1)) << 4));
}

// @inline
export function jumpCacheKey(address: usize, mode: u32): u64 {
  return (u64(mode) << 32) | address;
}

/**
 * Adds a block's region to the jump cache. If the block crosses a page boundary or runs with segments that are not
 * flat, the function adds nothing and returns false. Such a block needs checks that a hit in the jump cache would skip.
 */
export function addToJumpCache(block: Block): bool {
  if (block.secondPage || !(block.mode & Mode.Flat)) return false;
  const cached = jumpCacheEntry(block.address);
  cached.key = jumpCacheKey(block.address, block.mode);
  cached.slot = block.slot;
  cached.entry = u16(block.entry);
  cached.offset = block.offset;
  return true;
}

export function removeFromJumpCache(block: Block): void {
  jumpCacheEntry(block.address).key = 0;
}
