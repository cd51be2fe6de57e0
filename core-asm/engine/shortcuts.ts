// A small direct-mapped cache of region entries. Going from region to region through it touches one cache line, where
// the block table would touch two that lie far apart.

import { SHORTCUTS } from '../state/layout';
import { Mode } from '../state/mode';
import { Block } from './block';

@unmanaged
export class Shortcut {
  /** See `shortcutKey`. */
  key: u64;
  slot: u16;
  entry: u16;
  offset: i32;
}

const COUNT: u32 = 8192;

// @inline
export function shortcutFor(address: usize): Shortcut {
  return changetype<Shortcut>(SHORTCUTS + (((address ^ (address >> 13)) & (COUNT - 1)) << 4));
}

// @inline
export function shortcutKey(address: usize, mode: u32): u64 {
  return (u64(mode) << 32) | address;
}

/** Returns false for a block that needs more checks than a shortcut has. */
export function addShortcut(block: Block): bool {
  if (block.secondPage || !(block.mode & Mode.Flat)) return false;
  const shortcut = shortcutFor(block.address);
  shortcut.key = shortcutKey(block.address, block.mode);
  shortcut.slot = block.slot;
  shortcut.entry = u16(block.entry);
  shortcut.offset = block.offset;
  return true;
}

export function removeShortcut(block: Block): void {
  shortcutFor(block.address).key = 0;
}
