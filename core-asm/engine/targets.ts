// The usual targets of an indirect jump, as offsets from the start of the jump's block. The translator uses them to
// keep the cases of a guest's `switch` statement within one region.

import { allocate } from './arena';

const CAPACITY: u32 = 24;
const FARTHEST: i64 = 1 << 30;

/**
 * A table of targets. This header is followed in memory by (offset, count) pairs, with the most frequent target first.
 */
@unmanaged
export class Targets {
  length: u32;
  samples: u32;
  /** Set once there are enough samples for the translator to use the table. */
  isComplete: bool;

  static create(): Targets {
    const targets = changetype<Targets>(allocate(16 + CAPACITY * 8));
    targets.length = 0;
    targets.samples = 0;
    targets.isComplete = false;
    return targets;
  }

  // @inline
  private pair(index: u32): usize {
    return changetype<usize>(this) + 16 + index * 8;
  }

  distanceAt(index: u32): i32 {
    return load<i32>(this.pair(index));
  }

  countAt(index: u32): u32 {
    return load<u32>(this.pair(index), 4);
  }

  /** Counts one jump to the target at `distance`. If the table is full, a new target replaces the rarest target. */
  note(distance: i64): void {
    this.samples++;
    if (distance < -FARTHEST || distance > FARTHEST) return;
    let index: u32 = 0;
    while (index < this.length && this.distanceAt(index) !== distance) index++;
    const count = index < this.length ? this.countAt(index) + 1 : 1;
    if (index === CAPACITY) index--;
    else if (index === this.length) this.length++;
    for (; index > 0 && this.countAt(index - 1) < count; index--)
      store<u64>(this.pair(index), load<u64>(this.pair(index - 1)));
    store<i32>(this.pair(index), i32(distance));
    store<u32>(this.pair(index), count, 4);
  }
}
