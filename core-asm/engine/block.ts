// Decoded blocks, found by where their bytes are in RAM and by the mode. So they outlive a change of address space.

import { Instruction } from '../decode/instruction';
import { BLOCK_HASH } from '../state/layout';
import { Region, RegionLink } from './region';
import { Targets } from './targets';

/** Straight-line code within one page, or one instruction that lies across two. Its instructions follow it. */
@unmanaged
export class Block {
  /** Where it is in the Wasm memory. */
  address: usize;
  mode: u32;
  nextInBucket: Block | null;
  /** For an instruction across two pages, where the second is in the Wasm memory; otherwise 0. */
  secondPage: usize;
  /** The table slot of the region that can be entered here, or 0; and the number of this entry in it. */
  slot: u32;
  entry: u32;
  /** Its distance from that region's base. */
  offset: i32;
  region: Region | null;
  /** How often it was interpreted: in all, and since a region last took it in. */
  runs: u32;
  heat: u32;
  /** All regions that hold a copy of it. */
  copies: RegionLink | null;
  nextInPage: Block | null;
  nextInSecondPage: Block | null;
  length: u16;
  instructionCount: u16;
  isDead: bool;
  isQueued: bool;
  /** Its accesses lie across pages too often to share a TLB check with later ones. */
  hasNarrowChecks: bool;
  padding: u8;
  /** Of the indirect jump that ends it. */
  targets: Targets | null;

  // @inline
  get first(): Instruction {
    return changetype<Instruction>(changetype<usize>(this) + offsetof<Block>());
  }

  // @inline
  get last(): Instruction {
    return changetype<Instruction>(
      changetype<usize>(this.first) + (u32(this.instructionCount) - 1) * offsetof<Instruction>(),
    );
  }
}

const BUCKETS: u32 = 1 << 17;

/** Neighbouring blocks share a cache line of the table. */
// @inline
function bucket(address: usize): usize {
  return BLOCK_HASH + ((((address >> 3) ^ (address >> 20)) & (BUCKETS - 1)) << 2);
}

// @inline
export function findBlock(address: usize, mode: u32): Block | null {
  let block = load<Block | null>(bucket(address));
  while (block) {
    if (!((block.address ^ address) | (block.mode ^ mode))) break;
    block = block.nextInBucket;
  }
  return block;
}

export function insertBlock(block: Block): void {
  block.nextInBucket = load<Block | null>(bucket(block.address));
  store<Block>(bucket(block.address), block);
}

export function removeBlock(block: Block): void {
  let link = bucket(block.address);
  while (load<Block>(link) !== block) link = load<usize>(link) + offsetof<Block>('nextInBucket');
  store<Block | null>(link, block.nextInBucket);
}

export function removeAllBlocks(): void {
  memory.fill(BLOCK_HASH, 0, BUCKETS * 4);
}
