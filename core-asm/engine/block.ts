// Decoded blocks. A block is keyed by the CPU mode and by the address of its guest code in the Wasm memory, not by a
// linear address. A block therefore stays valid when the guest switches address spaces, and all CPUs share it.

import { decode } from '../decode/decoder';
import { Instruction } from '../decode/instruction';
import { BLOCK_HASH, JUMP_CACHE } from '../state/layout';
import { Form, MicroOp } from './micro-ops/micro-op';
import { Region, RegionLink } from './region';
import { Targets } from './targets';

/**
 * The two ways to leave a block: by taking its final jump, or by falling through to the next instruction. Each value
 * has two uses. It is a bit in `Block.interruptPoints`. It is also the distance in bytes from the field `Block.address`
 * to the field that holds the successor on that side, `lastTaken` or `lastOnward`.
 */
export const enum Side {
  Taken = 4,
  Onward = 8,
}

/**
 * Straight-line code within one page, or a single instruction that crosses a page boundary. The block's micro-ops
 * follow this header in memory. The fields that the interpreter reads come last, so that they share a host cache line
 * with the micro-ops.
 */
@unmanaged
export class Block {
  /** If `region` can be entered at this block, the number of that entry point within the region. */
  entry: u16;
  isQueued: bool;
  /**
   * Set if translations of this block must check the TLB separately for each access. Normally one *widened* check
   * covers several nearby accesses. This flag is set once the block's widened checks have failed too often.
   */
  hasNarrowChecks: bool;
  /** The block's offset from the base address of `region`: see `Region.seed` in region.ts. */
  offset: i32;
  region: Region | null;
  /** All regions that contain a translation of this block. */
  copies: RegionLink | null;
  nextInPage: Block | null;
  nextInSecondPage: Block | null;
  /** The usual targets of the indirect jump that ends the block. */
  targets: Targets | null;
  /** For an instruction that crosses a page boundary: the Wasm address of the second page. Otherwise 0. */
  secondPage: usize;
  nextInBucket: Block | null;
  /** Where the block's guest code lies in the Wasm memory. */
  address: usize;
  /**
   * The blocks that most recently ran after this block: `lastTaken` when its final jump was taken, and `lastOnward`
   * when it fell through.
   */
  lastTaken: Block | null;
  lastOnward: Block | null;
  /**
   * `runs` counts how often the block was interpreted. `heat` counts the same runs, and decides when the block is
   * translated. `heat` starts at the value of `headStart` (translate/translator.ts), and is reset to 0 when the block
   * is translated or leaves the translator's queue.
   */
  runs: u32;
  heat: u32;
  /** The table slot of the region that can be entered here, or 0. */
  slot: u16;
  isDead: bool;
  instructionCount: u8;
  mode: u16;
  length: u8;
  /**
   * A set of `Side` bits: the ways out of the block that pass an interrupt point. It is 0 if the final jump has no
   * micro-op and runs by its routine.
   */
  interruptPoints: u8;

  // @inline
  get first(): MicroOp {
    return changetype<MicroOp>(changetype<usize>(this) + offsetof<Block>());
  }

  /** The offset of one of the block's instructions from the start of the block. */
  // @inline
  startOf(op: MicroOp): u32 {
    return select<u32>(0, op.plus(-1).end, op === this.first);
  }

  /**
   * Fills `into` with the full `Instruction` for one of the block's micro-ops. Decoding the guest's bytes again is
   * safe, because a write to those bytes would have discarded the block.
   */
  decode(op: MicroOp, into: Instruction): void {
    const start = this.startOf(op);
    if (op.form === Form.Routine) op.instruction.copyTo(into);
    else decode(into, this.address + start, op.end - start, this.mode);
  }
}

assert(offsetof<Block>('lastTaken') === offsetof<Block>('address') + Side.Taken);
assert(offsetof<Block>('lastOnward') === offsetof<Block>('address') + Side.Onward);

const BUCKETS: u32 = 1 << 18;
assert(BLOCK_HASH + BUCKETS * 4 <= JUMP_CACHE);

/** The number of live blocks minus the number of discarded blocks, since the code cache was last flushed. */
let surplusOfLive: i32 = 0;

export function areMostBlocksLive(): bool {
  return surplusOfLive > 0;
}

/**
 * The address of a block's hash bucket. Blocks that are close in guest memory get buckets in the same host cache line.
 */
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
