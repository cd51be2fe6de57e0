// How a region returns to the dispatcher (dispatch.ts). On a rarely taken exit, the region stores as little state as it
// can. The region then returns an `Exit` record, from which the dispatcher computes the rest of the state.

import { add, subtract } from '../integer/arithmetic';
import { recordProduct, signedProductOverflows } from '../integer/multiply';
import { recordShift, Shift, shifted } from '../integer/shift';
import { CF, sizeMask } from '../state/bits';
import { cpu } from '../state/cpu';
import { recordResult, setCarry, setStatusFlags } from '../state/flags';
import { Block } from './block';
import { MicroOp } from './micro-ops/micro-op';
import { Region } from './region';

/** What a region returns when it has written back all CPU state. Any other value is the address of an `Exit`. */
export const enum Outcome {
  InterruptPoint,
  Continue,
  /**
   * A routine, or a recursive call of the dispatcher, has already set `cpu.atInterruptPoint` and `cpu.leaving`, so the
   * dispatcher keeps them.
   */
  WrittenBack,
}

/**
 * The kind of the pending operation: the last operation that set the flags, whose flags have not been computed yet. Its
 * operands are called left and right.
 */
export const enum Shape {
  /** No operation is pending: the flags are in the CPU's state. */
  Stored,
  /** The left operand holds the flags themselves (`Explicit`), or the operation's result (`Result`). */
  Explicit,
  Result,
  Add,
  Subtract,
  AddWithCarry,
  SubtractWithBorrow,
  Product,
  ShiftLeft,
  ShiftRight,
  ShiftArithmetic,
}

export const enum Carry {
  Clear,
  Set,
  Stored,
  /** CF is computed from the pending operation, like the other flags. */
  Derived,
  InLocal,
}

/** Describes how to compute the status flags at one point in translated code. */
@unmanaged
export class PendingFlags {
  /** The right operand, if `hasConstant` is set. */
  constant: i32;
  shape: u8;
  size: u8;
  carry: u8;
  hasConstant: bool;
  /** OF is held in a local, which overrides the value that the pending operation would give. */
  hasOverflow: bool;

  copyTo(other: PendingFlags): void {
    store<u64>(changetype<usize>(other), load<u64>(changetype<usize>(this)));
    other.hasOverflow = this.hasOverflow;
  }
}

export const enum ExitKind {
  /**
   * Either the budget of ticks (state/time.ts) is used up, or the region was about to enter another code page and the
   * fetch TLB did not confirm that the page is still mapped as it was at translation.
   */
  Pause,
  /** A direct jump to code outside the region. */
  Jump,
  /** An indirect jump. The region has already stored RIP, and `Exit.offset` is the offset of the jump's own block. */
  IndirectJump,
  /** The interpreter has to run the next instruction. */
  Interpret,
  /** Like `Interpret`, but the cause is a failed widened TLB check: one check that covers several accesses. */
  WidenedCheck,
}

@unmanaged
export class Exit extends PendingFlags {
  kind: u8;
  /** If the instruction's memory operand caused the exit, the kind of that access, as an `Access` value. */
  access: u8;
  isInterruptPoint: bool;
  /** Ticks that have not been taken from the budget yet. */
  ticks: u32;
  /** Where execution continues, as an offset from the region's base address (see `Region.seed` in region.ts). */
  offset: i64;
  region: Region;
  /** The instruction at which the interpreter continues, and its block. */
  instruction: MicroOp;
  block: Block;
  /** How often this exit was taken. */
  uses: u32;
  /**
   * Only the translator uses these two fields. `dirty` is the set of registers that the exit has to store.
   * `earlierUnplaced` links the exits whose code has not been emitted yet: see `placeExits` in translate/emit/exits.ts.
   */
  dirty: u16;
  earlierUnplaced: Exit | null;
}

function computeFlags(pending: PendingFlags): void {
  const shape: Shape = pending.shape;
  const size: u32 = pending.size;
  const left = cpu.flagLeft & sizeMask(size);
  const right = (pending.hasConstant ? u64(i64(pending.constant)) : cpu.flagRight) & sizeMask(size);
  if (shape === Shape.Explicit) setStatusFlags(u32(left));
  else if (shape === Shape.Result) recordResult(size, left);
  else if (shape === Shape.Add || shape === Shape.AddWithCarry) {
    add(size, left, right, shape === Shape.AddWithCarry && cpu.carryIn !== 0);
  } else if (shape === Shape.Subtract || shape === Shape.SubtractWithBorrow) {
    subtract(size, left, right, shape === Shape.SubtractWithBorrow && cpu.carryIn !== 0);
  } else if (shape === Shape.Product) recordProduct(size, left * right, signedProductOverflows(size, left, right));
  else {
    const kind: Shift = shape - Shape.ShiftLeft;
    recordShift(size, kind === Shift.Left, shifted(kind, size, left, right - 1), shifted(kind, size, left, right));
  }
}

export function completeExit(exit: Exit, base: u64): void {
  cpu.budget -= exit.ticks;
  if (exit.kind !== ExitKind.IndirectJump) cpu.rip = cpu.is64 ? base + exit.offset : u64(u32(base + exit.offset));
  cpu.atInterruptPoint = exit.isInterruptPoint;
  const carry = cpu.carry;
  const overflow = cpu.overflowOverride;
  if (exit.shape) computeFlags(exit);
  if (exit.hasOverflow) cpu.overflowOverride = overflow;
  if (exit.carry !== Carry.Derived)
    setCarry((exit.carry === Carry.Clear || exit.carry === Carry.Set ? exit.carry : carry) === CF);
}
