// Decoded blocks, found by where their bytes are in RAM and by the mode. So they outlive a change of address space.

import { decode } from '../decode/decoder';
import { Instruction } from '../decode/instruction';
import { BLOCK_HASH } from '../state/layout';
import { Form, MicroOp } from './micro-ops/micro-op';
import { Region, RegionLink } from './region';
import { Targets } from './targets';

/**
 * Straight-line code within one page, or one instruction that lies across two. Its short forms follow it, and what
 * the interpreter reads lies next to them.
 */
@unmanaged
export class Block {
  /** The number of this entry in its region, and its distance from that region's base. */
  entry: u32;
  offset: i32;
  region: Region | null;
  /** All regions that hold a copy of it. */
  copies: RegionLink | null;
  nextInPage: Block | null;
  nextInSecondPage: Block | null;
  /** Of the indirect jump that ends it. */
  targets: Targets | null;
  /** For an instruction across two pages, where the second is in the Wasm memory; otherwise 0. */
  secondPage: usize;
  nextInBucket: Block | null;
  /** Where it is in the Wasm memory. */
  address: usize;
  /** Where the interpreter last went from it, by a jump and by a branch that was not taken. */
  lastTaken: Block | null;
  lastOnward: Block | null;
  /** How often it was interpreted: in all, and since a region last took it in. */
  runs: u32;
  heat: u32;
  /** The table slot of the region that can be entered here, or 0. */
  slot: u16;
  mode: u8;
  length: u8;
  instructionCount: u8;
  isDead: bool;
  isQueued: bool;
  /** Its accesses lie across pages too often to share a TLB check with later ones. */
  hasNarrowChecks: bool;

  // @inline
  get first(): MicroOp {
    return changetype<MicroOp>(changetype<usize>(this) + offsetof<Block>());
  }

  /** Where one of its instructions starts, from its own start. */
  // @inline
  startOf(short: MicroOp): u32 {
    return select<u32>(0, short.plus(-1).end, short === this.first);
  }

  /** Gives the whole of one of its instructions. Its bytes are still there, as a change to them kills the block. */
  decode(short: MicroOp, into: Instruction): void {
    const start = this.startOf(short);
    if (short.form === Form.Routine) short.instruction.copyTo(into);
    else decode(into, this.address + start, short.end - start, this.mode);
  }
}

const BUCKETS: u32 = 1 << 18;

/** How many blocks the table holds, less how many were removed from it. */
let surplusOfLive: i32 = 0;

export function areMostBlocksLive(): bool {
  return surplusOfLive > 0;
}

/** Neighbouring blocks share a cache line of the table. */
// @inline
function bucket(address: usize): usize {
  return BLOCK_HASH + ((((address >> 3) ^ (address >> 20)) & (BUCKETS - 1)) << 2);
}

// @inline
export function findBlock(address: usize, mode: u32): Block | null {
  let block = load<Block | null>(bucket(address));
  while (block) {
    if (!((block.address ^ address) | (u32(block.mode) ^ mode))) break;
    block = block.nextInBucket;
  }
  return block;
}

export function insertBlock(block: Block): void {
  block.nextInBucket = load<Block | null>(bucket(block.address));
  store<Block>(bucket(block.address), block);
  surplusOfLive++;
}

export function removeBlock(block: Block): void {
  let link = bucket(block.address);
  while (load<Block>(link) !== block) link = load<usize>(link) + offsetof<Block>('nextInBucket');
  store<Block | null>(link, block.nextInBucket);
  surplusOfLive -= 2;
}

export function removeAllBlocks(): void {
  memory.fill(BLOCK_HASH, 0, BUCKETS * 4);
  surplusOfLive = 0;
}
