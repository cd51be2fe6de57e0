// The status flags. CF is always kept as it is, since many instructions read, set or preserve it alone. The other
// five are worked out on demand from the last operation's operands, whose bits above its size do not matter.

import { AF, CF, OF, PF, SF, STATUS_FLAGS, ZF } from './bits';
import { cpu } from './cpu';

/** `Cpu.flagSource` is one of these, plus the base-2 logarithm of the operand size. */
export const enum FlagSource {
  /** `flagLeft` holds the flags themselves. */
  Explicit = 0,
  /** `flagLeft` is a result; AF and OF are clear. */
  Result = 4,
  Add = 8,
  AddWithCarry = 12,
  Subtract = 16,
  SubtractWithBorrow = 20,
}

/** `Cpu.overflowOverride` is 0, or this plus OF. */
export const OVERRIDDEN: u32 = 2;

/** Sets all flags but CF. */
// @inline
export function recordOperation(source: FlagSource, size: u32, left: u64, right: u64): void {
  cpu.flagSource = u8(source + ctz(size));
  cpu.overflowOverride = 0;
  cpu.flagLeft = left;
  cpu.flagRight = right;
}

/** Sets SF, ZF and PF from a result, and clears the rest. */
// @inline
export function recordResult(size: u32, result: u64): void {
  cpu.carry = 0;
  cpu.flagSource = u8(FlagSource.Result + ctz(size));
  cpu.overflowOverride = 0;
  cpu.flagLeft = result;
}

// @inline
export function setCarry(carry: bool): void {
  cpu.carry = u8(carry);
}

// @inline
export function setOverflow(overflow: bool): void {
  cpu.overflowOverride = u8(OVERRIDDEN + u32(overflow));
}

/** Sets the six status flags from their places in `flags`. */
export function setStatusFlags(flags: u32): void {
  cpu.carry = u8(flags & CF);
  recordOperation(FlagSource.Explicit, 1, flags & STATUS_FLAGS & ~CF, 0);
}

export function statusFlags(): u32 {
  const source: FlagSource = cpu.flagSource & ~3;
  let flags: u32 = cpu.carry;
  if (source === FlagSource.Explicit) {
    flags |= u32(cpu.flagLeft);
  } else {
    // With the operands moved to the top of 64 bits, one formula serves every size.
    const unused = u64(64 - (8 << (cpu.flagSource & 3)));
    const left = cpu.flagLeft << unused;
    let result = left;
    if (source !== FlagSource.Result) {
      const right = cpu.flagRight << unused;
      const carryIn = u64((source >> 2) & 1) << unused;
      const subtracts = source >= FlagSource.Subtract;
      result = subtracts ? left - right - carryIn : left + right + carryIn;
      if (i64((left ^ result) & (subtracts ? left ^ right : ~(left ^ right))) < 0) flags |= OF;
      flags |= u32((left ^ right ^ result) >> unused) & AF;
    }
    if (result === 0) flags |= ZF;
    if (i64(result) < 0) flags |= SF;
    if (!(popcnt(u32(result >> unused) & 0xff) & 1)) flags |= PF;
  }
  const forced: u32 = cpu.overflowOverride;
  return forced ? (flags & ~OF) | ((forced & 1) * OF) : flags;
}

export function setZeroFlag(zero: bool): void {
  setStatusFlags((statusFlags() & ~ZF) | (zero ? ZF : 0));
}

export function readFlags(): u32 {
  return (cpu.rflags & ~STATUS_FLAGS) | statusFlags();
}

/** Whether the condition in the low four bits of a Jcc, SETcc or CMOVcc opcode holds. */
export function condition(code: u32): bool {
  const flags = statusFlags();
  const less = ((flags >> 7) ^ (flags >> 11)) & 1;
  let tested: u32;
  switch ((code >> 1) & 7) {
    case 0:
      tested = flags & OF;
      break;
    case 1:
      tested = flags & CF;
      break;
    case 2:
      tested = flags & ZF;
      break;
    case 3:
      tested = flags & (CF | ZF);
      break;
    case 4:
      tested = flags & SF;
      break;
    case 5:
      tested = flags & PF;
      break;
    case 6:
      tested = less;
      break;
    default:
      tested = less | (flags & ZF);
  }
  return (tested !== 0) !== bool(code & 1);
}
