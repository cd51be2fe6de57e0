// The status flags. CF is always stored explicitly, since many instructions read, set or preserve it alone. The other
// five are computed on demand from the last operation's operands. Operand bits above the operation's size are ignored.

import { AF, CF, OF, PF, SF, STATUS_FLAGS, ZF } from './bits';
import { Cpu, cpu } from './cpu';

/**
 * The kind of operation that last set the flags. `Cpu.flagSource` holds one of these values plus the base-2 logarithm
 * of the operand size in bytes.
 */
export const enum FlagSource {
  /** `flagLeft` holds the flags themselves. */
  Explicit = 0,
  /** `flagLeft` holds the operation's result. AF and OF are clear. */
  Result = 4,
  Add = 8,
  AddWithCarry = 12,
  Subtract = 16,
  SubtractWithBorrow = 20,
}

/**
 * `Cpu.overflowOverride` is 0 if OF is to be computed from the last operation. If OF was set explicitly, the field
 * holds `OVERRIDDEN` plus the value of OF (0 or 1).
 */
export const OVERRIDDEN: u32 = 2;

/** Records the operation from which all status flags except CF will be computed. */
// @inline
export function recordOperation(source: FlagSource, size: u32, left: u64, right: u64): void {
  cpu.flagSource = u8(source + ctz(size));
  cpu.overflowOverride = 0;
  cpu.flagLeft = left;
  cpu.flagRight = right;
}

/** Sets SF, ZF and PF from a result, and clears CF, AF and OF. */
// @inline
export function recordResult(size: u32, result: u64): void {
  setSourceAndCarry(FlagSource.Result, size, false);
  cpu.flagLeft = result;
}

/** Sets `carry` and `flagSource`, and clears `overflowOverride`, with one store. */
// @inline
export function setSourceAndCarry(source: FlagSource, size: u32, carry: bool): void {
  store<u32>(changetype<usize>(cpu), ((source + ctz(size)) << 8) | u32(carry), offsetof<Cpu>('carry'));
}

// @inline
export function setCarry(carry: bool): void {
  cpu.carry = u8(carry);
}

// @inline
export function setOverflow(overflow: bool): void {
  cpu.overflowOverride = u8(OVERRIDDEN + u32(overflow));
}

/** Sets the six status flags from a value in the format of RFLAGS. */
export function setStatusFlags(flags: u32): void {
  cpu.carry = u8(flags & CF);
  recordOperation(FlagSource.Explicit, 1, flags & STATUS_FLAGS & ~CF, 0);
}

export function statusFlags(): u32 {
  return computeStatusFlags();
}

// @inline
function computeStatusFlags(): u32 {
  const source: FlagSource = cpu.flagSource & ~3;
  // One formula covers all operations and sizes: the operands are shifted to the top of 64 bits, and a plain result is
  // treated as a sum with 0.
  const unused = u64(64 - (8 << (cpu.flagSource & 3)));
  const isSum = source >= FlagSource.Add;
  const subtracts = source >= FlagSource.Subtract;
  const left = cpu.flagLeft << unused;
  const right = select<u64>(cpu.flagRight << unused, 0, isSum);
  const change = right + (u64((source >> 2) & u32(isSum)) << unused);
  const result = select<u64>(left - change, left + change, subtracts);
  let flags = u32(((left ^ result) & (left ^ right ^ (u64(subtracts) - 1))) >> 63) * OF;
  flags |= u32((left ^ right ^ result) >> unused) & AF;
  flags |= (u32(result === 0) * ZF) | (u32(result >> 63) * SF) | ((~popcnt(u32(result >> unused) & 0xff) & 1) * PF);
  flags = select<u32>(u32(cpu.flagLeft), flags, source === FlagSource.Explicit) | cpu.carry;
  const forced: u32 = cpu.overflowOverride;
  return select<u32>((flags & ~OF) | ((forced & 1) * OF), flags, forced !== 0);
}

export function setZeroFlag(zero: bool): void {
  setStatusFlags((statusFlags() & ~ZF) | (zero ? ZF : 0));
}

export function readFlags(): u32 {
  return (cpu.rflags & ~STATUS_FLAGS) | statusFlags();
}

/** A pseudo-flag for the signed conditions, set if SF differs from OF. It uses bit 1, which RFLAGS reserves. */
const LESS: u32 = 2;
const TESTED_FLAGS: usize = memory.data<u16>([
  u16(OF),
  u16(CF),
  u16(ZF),
  u16(CF | ZF),
  u16(SF),
  u16(PF),
  u16(LESS),
  u16(LESS | ZF),
]);

// @inline
function holds(code: u32, flags: u32): bool {
  return ((flags & load<u16>(TESTED_FLAGS + (code & 14))) !== 0) !== bool(code & 1);
}

// @inline
function anyCondition(code: u32): bool {
  const flags = computeStatusFlags();
  return holds(code, flags | ((((flags >> 7) ^ (flags >> 11)) & 1) * LESS));
}

/** Whether a condition tests OF or PF, which `holdsAfterSubtraction` does not compute. */
// @inline
export function isUnusualCondition(code: u32): u32 {
  return load<u16>(TESTED_FLAGS + (code & 14)) & (OF | PF);
}

/**
 * Whether condition `code` holds after `left - right`. Both operands must be shifted left so that their sign is in bit
 * 63. To test the result of a logical operation, pass it as `left`, with `right` as 0.
 */
// @inline
export function holdsAfterSubtraction(code: u32, left: i64, right: i64, carry: u32): bool {
  return holds(code, carry | (u32(left === right) * ZF) | (u32(left - right < 0) * SF) | (u32(left < right) * LESS));
}

/** Whether the condition in the low four bits of a Jcc, SETcc or CMOVcc opcode holds. */
// @inline
export function condition(code: u32): bool {
  // Fast path: most conditions follow a comparison or a plain result, and test neither OF nor PF.
  const source: FlagSource = cpu.flagSource & ~3;
  const isUnusual = u32(source !== FlagSource.Subtract) & u32(source !== FlagSource.Result);
  if (isUnusual | cpu.overflowOverride | isUnusualCondition(code)) return anyCondition(code);
  const unused = u64(64 - (8 << (cpu.flagSource & 3)));
  const left = i64(cpu.flagLeft << unused);
  const right = select<i64>(cpu.flagRight << unused, 0, source === FlagSource.Subtract);
  return holdsAfterSubtraction(code, left, right, cpu.carry);
}
