// `runX87`, a helper that runs the common x87 instructions quickly for translated code. It cannot fault, so translated
// code can call it without writing back any general register or flag. `runX87` declines anything unusual, and the
// instruction's routine then runs instead.
import { Exception, Rounding } from '../float/environment';
import { EXTENDED_BIAS, EXTENDED_SIGN, Format } from '../float/formats';
import {
  addOrdinary,
  compareOrdinary,
  DECLINED,
  divideOrdinary,
  fromIntegerOrdinary,
  isOrdinary,
  multiplyOrdinary,
  narrowOrdinary,
  signAt,
  storeExtended,
  toIntegerOrdinary,
  widenOrdinary,
} from '../float/ordinary';
import { INTEGER_BIT } from '../float/real';
import { loadSized } from '../memory/physical';
import { CF, CR0_EM, CR0_TS, CS, signExtend, ZF } from '../state/bits';
import { cpu, fpuAddress, segment } from '../state/cpu';
import { copyBits } from './stack';
import { C0, C1, C2, C3, ERROR_SUMMARY, loadWords, precision, TOP_SHIFT } from './status';

/** What `runX87` is to do. The action is the low four bits of the `request` argument. */
export const enum Action {
  Add,
  Subtract,
  Multiply,
  Divide,
  Compare,
  CompareIntoFlags,
  Load,
  LoadZeroOrOne,
  Store,
  Exchange,
  MoveIf,
  Negate,
  Absolute,
  LoadControl,
  StoreControl,
}

/**
 * The other parts of the `request` argument. A member whose name ends in `Shift` is the position of a bit field. The
 * other members are flags.
 */
export const enum Request {
  /** Three bits: the i of ST(i), which is the other operand unless the instruction has a memory operand. */
  IndexShift = 4,
  /** Four bits: the size of the operand in memory. */
  SizeShift = 8,
  /** Eight bits, one for each ST(i) that must not be empty. */
  NeedsShift = 24,
  Integer = 1 << 12,
  Pops = 1 << 13,
  Pushes = 1 << 14,
  /** The operands are swapped, so that ST(0) is the right operand, as in FSUBR. */
  Reversed = 1 << 15,
  IntoOther = 1 << 16,
  Truncates = 1 << 17,
}

const converted: usize = memory.data(16, 8);

/**
 * The rounding mode. If the inexact exception is unmasked, the result matches no mode, which makes the callers decline.
 */
// @inline
function usualRounding(): i32 {
  const control = i32(cpu.fpuControl);
  return ((control >> 10) & 3) | (~control & Exception.Inexact);
}

// @inline
function fetch(to: usize, request: u32, size: u32, from: usize): i32 {
  if (request & Request.Integer) return fromIntegerOrdinary(to, signExtend(loadSized(from, size), size));
  if (size === Format.Double) return widenOrdinary(to, Format.Double, load<u64>(from));
  if (size === Format.Single) return widenOrdinary(to, Format.Single, load<u32>(from));
  copyBits(to, from);
  return 0;
}

// @inline
function deposit(to: usize, request: u32, size: u32, from: usize): i32 {
  if (size === 0 || size === 10) {
    copyBits(to, from);
    return 0;
  }
  const mode = usualRounding();
  if (!isOrdinary(from)) return DECLINED;
  if (request & Request.Integer) {
    if (mode !== Rounding.Nearest && mode !== Rounding.TowardZero) return DECLINED;
    return toIntegerOrdinary(to, size, from, mode === Rounding.TowardZero || (request & Request.Truncates) !== 0);
  }
  if (mode !== Rounding.Nearest) return DECLINED;
  return size === Format.Double ? narrowOrdinary(to, Format.Double, from) : narrowOrdinary(to, Format.Single, from);
}

// @inline
function calculate(request: u32, top: usize, other: usize): i32 {
  if (usualRounding() !== Rounding.Nearest) return DECLINED;
  const action: Action = request & 15;
  const to = request & Request.IntoOther ? other : top;
  const a = request & Request.Reversed ? other : top;
  const b = request & Request.Reversed ? top : other;
  if (action === Action.Multiply) return multiplyOrdinary(to, precision(), a, b);
  if (action === Action.Divide) return divideOrdinary(to, precision(), a, b);
  return addOrdinary(to, precision(), a, b, signAt(b) ^ (action === Action.Subtract ? EXTENDED_SIGN : 0));
}

/**
 * Runs one x87 instruction. `wideOperand` is the Wasm address of the memory operand. For FCMOV it is the condition
 * instead, and for FLDZ and FLD1 it is the constant. Returns `DECLINED` if the routine has to run. Otherwise it returns
 * the RFLAGS bits of a comparison, or 0.
 */
export function runX87(rip: u64, wideOperand: u64, request: u32, _: v128): i32 {
  const operand = usize(wideOperand);
  let status: u32 = cpu.fpuStatus;
  let tags: u32 = cpu.fpuTags;
  let number = (status >> TOP_SHIFT) & 7;
  const full = (tags * 0x101) >> number;
  const faults = ((request >> Request.NeedsShift) & ~full) | (request & Request.Pushes ? full & 0x80 : 0);
  if (faults | u32(cpu.cr0 & (CR0_EM | CR0_TS)) | (status & ERROR_SUMMARY)) return DECLINED;
  const action: Action = request & 15;
  const size = (request >> Request.SizeShift) & 15;
  const top = fpuAddress(number);
  const otherNumber = (number + (request >> Request.IndexShift)) & 7;
  let other = size ? operand : fpuAddress(otherNumber);
  let report = 0;
  let flags: u32 = 0;

  if (size && action <= Action.Compare) {
    if (fetch(converted, request, size, operand) === DECLINED) return DECLINED;
    other = converted;
  }
  if (action <= Action.CompareIntoFlags && !(isOrdinary(top) && isOrdinary(other))) return DECLINED;
  switch (action) {
    case Action.Compare:
    case Action.CompareIntoFlags: {
      const order = compareOrdinary(top, other);
      flags = (order < 0 ? CF : 0) | (order === 0 ? ZF : 0);
      if (action === Action.Compare) status = (status & ~(C3 | C2 | C0)) | (flags << 8);
      break;
    }
    case Action.Load:
      report = fetch(fpuAddress((number - 1) & 7), request, size, other);
      break;
    case Action.LoadZeroOrOne:
      storeExtended(fpuAddress((number - 1) & 7), operand ? EXTENDED_BIAS : 0, operand ? INTEGER_BIT : 0);
      break;
    case Action.Store:
      report = deposit(other, request, size, top);
      if (!size) tags |= 1 << otherNumber;
      break;
    case Action.Exchange:
      copyBits(converted, top);
      copyBits(top, other);
      copyBits(other, converted);
      break;
    case Action.MoveIf:
      copyBits(top, operand ? other : top);
      report = status & C1;
      break;
    case Action.Negate:
    case Action.Absolute:
      store<u16>(top, i32(load<u16>(top, 8)) ^ (action === Action.Negate ? EXTENDED_SIGN : signAt(top)), 8);
      break;
    case Action.LoadControl:
      loadWords(load<u16>(operand), status);
      return 0;
    case Action.StoreControl:
      store<u16>(operand, cpu.fpuControl);
      return 0;
    default:
      report = calculate(request, top, other);
  }
  if (report === DECLINED) return DECLINED;

  if (request & Request.Pops) tags &= ~(1 << number++);
  if (request & Request.Pushes) tags |= 1 << (--number & 7);
  cpu.fpuIp = rip;
  cpu.fpuCs = segment(CS).selector;
  cpu.fpuTags = u8(tags);
  cpu.fpuStatus = u16((status & ~(C1 | (7 << TOP_SHIFT))) | ((number & 7) << TOP_SHIFT) | report);
  return flags;
}
