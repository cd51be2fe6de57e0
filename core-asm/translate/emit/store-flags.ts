// Writes the flags back to the CPU's state. Translated code does so only where later code or an exit could read them.

import { Carry, PendingFlags, Shape } from '../../engine/exit';
import { AF, OF, PF, SF, ZF } from '../../state/bits';
import { Cpu } from '../../state/cpu';
import { FlagSource, OVERRIDDEN } from '../../state/flags';
import { CARRY_FLAG, FLAGS, OTHER_FLAGS } from '../plan/liveness';
import { begin, constant, end, get, Op, Opcode, operate, operateWith, storeFixed, storeValue } from '../wasm/code';
import { CARRY, CARRY_IN, OVERFLOW, Paired, sized } from '../wasm/locals';
import { getCarry, getLeft, getOverflow, getResult, getRight, shape, takesCarryIn } from './flags';
import { deferred, field, isObserved } from './site';

function storeOverride(): void {
  constant(4, 0);
  get(OVERFLOW);
  operateWith(4, Op.Add, OVERRIDDEN);
  storeValue(1, field(offsetof<Cpu>('overflowOverride')));
}

/**
 * Writes back the operands of the last operation that set the flags. One further store then writes `carry`,
 * `flagSource` and `overflowOverride` together. If `withCarry` is false, that store leaves `carry` out.
 */
function storeOperation(withCarry: bool): void {
  const size: u32 = deferred.size;
  const isSum = shape() >= Shape.Add && shape() <= Shape.SubtractWithBorrow;
  constant(4, 0);
  if (isSum) getLeft();
  else getResult();
  if (shape() === Shape.Explicit) operateWith(4, Op.And, PF | AF | ZF | SF | OF);
  storeValue(shape() === Shape.Explicit || size < 8 ? 4 : 8, field(offsetof<Cpu>('flagLeft')));
  if (isSum) {
    constant(4, 0);
    getRight();
    storeValue(max<u32>(size, 4), field(offsetof<Cpu>('flagRight')));
  }

  const adds = shape() === Shape.Add || shape() === Shape.AddWithCarry;
  let source = isSum ? (adds ? FlagSource.Add : FlagSource.Subtract) : FlagSource.Result;
  if (shape() === Shape.Explicit) source = FlagSource.Explicit;
  const shift = withCarry ? 8 : 0;
  const overrides = deferred.hasOverflow || shape() >= Shape.Product;
  constant(4, 0);
  constant(4, ((source + ctz(size)) | (overrides ? OVERRIDDEN << 8 : 0)) << shift);
  if (takesCarryIn()) {
    get(CARRY_IN);
    operateWith(4, Op.ShiftLeft, shift + 2);
    operate(4, Op.Add);
  }
  if (overrides) {
    getOverflow();
    operateWith(4, Op.ShiftLeft, shift + 8);
    operate(4, Op.Add);
  }
  if (withCarry) {
    getCarry();
    operate(4, Op.Add);
  }
  storeValue(withCarry ? 4 : 2, field(withCarry ? offsetof<Cpu>('carry') : offsetof<Cpu>('flagSource')));
}

/** Writes back the flags in `needed`, and discards the others. */
export function storeFlags(needed: u32): void {
  const withCarry = (needed & CARRY_FLAG) !== 0 && deferred.carry !== Carry.Stored;
  if (needed & OTHER_FLAGS && shape() !== Shape.Stored) storeOperation(withCarry);
  else {
    if (needed & OTHER_FLAGS && deferred.hasOverflow) storeOverride();
    if (withCarry) {
      constant(4, 0);
      getCarry();
      storeValue(1, field(offsetof<Cpu>('carry')));
    }
  }
  deferred.shape = u8(Shape.Stored);
  deferred.carry = u8(Carry.Stored);
  deferred.hasOverflow = false;
}

/**
 * Saves the flags for a side exit. It stores only the locals that the flags depend on. The dispatcher later computes
 * the flags from those values and from the `Exit` record.
 */
export function storeFlagLocals(flags: PendingFlags): void {
  const size = max<u32>(flags.size, 4);
  const kind: Shape = flags.shape;
  if (kind !== Shape.Stored) storeFixed(size, field(offsetof<Cpu>('flagLeft')), sized(size, Paired.FlagLeft));
  if (kind > Shape.Result && !flags.hasConstant) {
    storeFixed(size, field(offsetof<Cpu>('flagRight')), sized(size, Paired.FlagRight));
  }
  if (kind === Shape.AddWithCarry || kind === Shape.SubtractWithBorrow) {
    storeFixed(1, field(offsetof<Cpu>('carryIn')), CARRY_IN);
  }
  if (flags.carry === Carry.InLocal) storeFixed(1, field(offsetof<Cpu>('carry')), CARRY);
  if (flags.hasOverflow) storeOverride();
}

/**
 * Begins code that updates the flags only if a count is not 0, as a shift by CL does. `count` is the i32 local that
 * holds the count.
 *
 * If this function returns true, the caller records the new flags and then calls `endOptionalFlags`. If it returns
 * false, nothing will read the flags, so the caller can skip them.
 */
export function beginOptionalFlags(count: u32): bool {
  if (!isObserved(FLAGS)) return false;
  storeFlags(FLAGS);
  get(count);
  begin(Opcode.If);
  return true;
}

export function endOptionalFlags(): void {
  storeFlags(FLAGS);
  end();
}
