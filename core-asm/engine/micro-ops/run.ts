// What each form of micro-op does to registers, flags and memory. A function that runs a memory access returns false if
// the access has no fast path in the TLB. It has then changed no guest state.

import { recordShift, Shift, shifted } from '../../integer/shift';
import { storeSized } from '../../memory/physical';
import { RSP, signExtend } from '../../state/bits';
import { cpu, register, setRegister } from '../../state/cpu';
import { condition, FlagSource, holdsAfterSubtraction, recordResult, setSourceAndCarry } from '../../state/flags';
import { tagOf, tlbEntry } from '../../state/tlb-entry';
import { KEEPS_COMMON, KEEPS_ODD, MicroOp, SUBTRACTS } from './micro-op';

/**
 * Two tables, indexed by a size in bytes. `MASKS` has the mask for a value of that size. `KEPT` has the bits of a
 * register that a write of that size preserves.
 */
const MASKS: usize = memory.data<i64>([0, 0xff, 0xffff, 0, 0xffff_ffff, 0, 0, 0, -1]);
const KEPT: usize = memory.data<i64>([0, ~0xff, ~0xffff, 0, 0, 0, 0, 0, 0]);

// @inline
function maskOf(size: u32): u64 {
  return load<u64>(size << 3, MASKS);
}

// @inline
function sumOf(op: MicroOp): u64 {
  return register(op.base) + (register(op.index) << op.scale) + i64(op.displacement);
}

/**
 * The linear address of the memory operand. Micro-ops run only with flat segments, where addresses are as wide as the
 * stack pointer, so `stackMask` also serves as the address mask.
 */
// @inline
export function addressOf(op: MicroOp): u64 {
  return sumOf(op) & cpu.stackMask;
}

// @inline
export function wholeValue(op: MicroOp): u64 {
  return register(op.source) + i64(op.immediate);
}

/**
 * Writes `size` bytes to the target register, by x86's rules for partial writes. `value` must already be truncated to
 * `size` bytes.
 */
// @inline
function mergeIntoTarget(op: MicroOp, size: u32, value: u64): void {
  setRegister(op.target, (register(op.target) & load<u64>(size << 3, KEPT)) | value);
}

// @inline
export function hasFastPath(linear: u64, size: u32, write: bool): bool {
  const entry = tlbEntry(cpu.dataTlb, linear);
  return (write ? entry.writeTag : entry.readTag) === tagOf(linear + size - 1);
}

/** The Wasm address for a linear address. The caller must have checked `hasFastPath`. */
// @inline
export function hostOf(linear: u64): usize {
  return u32(linear) + tlbEntry(cpu.dataTlb, linear).addend;
}

/** Loads `size` bytes. `size` has to be a constant, so that the compiler drops the branches for the other sizes. */
// @inline
function loadExactly(host: usize, size: u32): u64 {
  if (size === 8) return load<u64>(host);
  return size === 4 ? u64(load<u32>(host)) : size === 2 ? u64(load<u16>(host)) : u64(load<u8>(host));
}

// @inline
function storeExactly(host: usize, size: u32, value: u64): void {
  if (size === 8) store<u64>(host, value);
  else if (size === 4) store<u32>(host, u32(value));
  else if (size === 2) store<u16>(host, u16(value));
  else store<u8>(host, u8(value));
}

/** Sets the flags of an addition or subtraction, and returns its result. */
// @inline
function sum(size: u32, subtracts: bool, left: u64, right: u64): u64 {
  const mask = maskOf(size);
  const result = select<u64>(left - right, left + right, subtracts) & mask;
  const carry = select<u64>(left & mask, result, subtracts) < (right & mask);
  setSourceAndCarry(select<FlagSource>(FlagSource.Subtract, FlagSource.Add, subtracts), size, carry);
  cpu.flagLeft = left;
  cpu.flagRight = right;
  return result;
}

// @inline
function logic(op: MicroOp, left: u64, right: u64): u64 {
  const common = select<u64>(left & right, 0, op.scale & KEEPS_COMMON);
  const result = (common | select<u64>(left ^ right, 0, op.scale & KEEPS_ODD)) & maskOf(op.size);
  recordResult(op.size, result);
  return result;
}

// @inline
function combine(op: MicroOp, isSum: bool, left: u64, right: u64): u64 {
  return isSum ? sum(op.size, (op.scale & SUBTRACTS) !== 0, left, right) : logic(op, left, right);
}

// @inline
function putExtended(op: MicroOp, isSigned: bool, value: u64): void {
  const extended = isSigned ? signExtend(value, op.size) & maskOf(op.targetSize) : value & maskOf(op.size);
  mergeIntoTarget(op, op.targetSize, extended);
}

// @inline
export function runCopy(op: MicroOp): void {
  setRegister(op.target, (register(op.base) + i64(op.displacement)) & maskOf(op.size));
}

// @inline
export function runAddress(op: MicroOp): void {
  setRegister(op.target, sumOf(op) & maskOf(op.size));
}

// @inline
export function runExtendedAddress(op: MicroOp, isSigned: bool): void {
  putExtended(op, isSigned, sumOf(op));
}

// @inline
export function runLoad(op: MicroOp, size: u32): bool {
  const linear = addressOf(op);
  if (!hasFastPath(linear, size, false)) return false;
  setRegister(op.target, loadExactly(hostOf(linear), size));
  return true;
}

// @inline
export function runExtendedLoad(op: MicroOp, isSigned: bool): bool {
  const linear = addressOf(op);
  if (!hasFastPath(linear, op.size, false)) return false;
  putExtended(op, isSigned, load<u64>(hostOf(linear)));
  return true;
}

// @inline
export function runStore(op: MicroOp, size: u32): bool {
  const linear = addressOf(op);
  if (!hasFastPath(linear, size, true)) return false;
  storeExactly(hostOf(linear), size, wholeValue(op));
  return true;
}

// @inline
export function runSum(op: MicroOp, subtracts: bool): void {
  setRegister(op.target, sum(op.size, subtracts, register(op.base), wholeValue(op)));
}

// @inline
export function runLogic(op: MicroOp): void {
  setRegister(op.target, logic(op, register(op.base), wholeValue(op)));
}

// @inline
export function runNarrow(op: MicroOp, isSum: bool): void {
  mergeIntoTarget(op, op.size, combine(op, isSum, register(op.base), wholeValue(op)));
}

/** Subtracts the micro-op's `source + immediate` from `left`, and returns whether the branch that follows is taken. */
// @inline
export function runSubtractBeforeBranch(op: MicroOp, left: u64): bool {
  const size: u32 = op.size;
  const right = wholeValue(op);
  const code: u32 = op.plus(1).condition;
  setRegister(op.target, sum(size, true, left, right));
  const unused = u64(64 - size * 8);
  return holdsAfterSubtraction(code, left << unused, right << unused, u32(left << unused < right << unused));
}

// @inline
export function runLogicBeforeBranch(op: MicroOp): bool {
  const unused = u64(64 - u32(op.size) * 8);
  const code: u32 = op.plus(1).condition;
  const result = logic(op, register(op.base), wholeValue(op));
  setRegister(op.target, result);
  return holdsAfterSubtraction(code, result << unused, 0, 0);
}

// @inline
export function runShift(op: MicroOp): void {
  const kind: Shift = op.shiftKind;
  const size: u32 = op.size;
  const before = shifted(kind, size, register(op.target) & maskOf(size), op.immediate - 1);
  const result = kind === Shift.Left ? before << 1 : kind === Shift.Right ? before >> 1 : u64(i64(before) >> 1);
  recordShift(size, kind === Shift.Left, before, result);
  mergeIntoTarget(op, size, result & maskOf(size));
}

// @inline
export function runMoveIf(op: MicroOp): void {
  const value = select<u64>(register(op.base), register(op.target), condition(op.scale));
  mergeIntoTarget(op, op.size, value & maskOf(op.size));
}

// @inline
export function runSetIf(op: MicroOp): void {
  mergeIntoTarget(op, 1, u64(condition(op.scale)));
}

// @inline
export function runFromMemory(op: MicroOp, isSum: bool): bool {
  const linear = addressOf(op);
  if (!hasFastPath(linear, op.size, false)) return false;
  mergeIntoTarget(op, op.size, combine(op, isSum, register(op.source), load<u64>(hostOf(linear))));
  return true;
}

// @inline
export function runOnMemory(op: MicroOp, isSum: bool, writes: bool): bool {
  const linear = addressOf(op);
  if (!hasFastPath(linear, op.size, writes)) return false;
  const host = hostOf(linear);
  const result = combine(op, isSum, load<u64>(host), wholeValue(op));
  if (writes) storeSized(host, op.size, result);
  return true;
}

/** The address that a push writes to. */
// @inline
export function belowStack(op: MicroOp): u64 {
  return (register(RSP) - op.size) & cpu.stackMask;
}

// @inline
export function topOfStack(): u64 {
  return register(RSP) & cpu.stackMask;
}

// @inline
export function pushOnStack(op: MicroOp, value: u64): bool {
  const top = belowStack(op);
  if (!hasFastPath(top, op.size, true)) return false;
  if (op.size === 8) store<u64>(hostOf(top), value);
  else store<u32>(hostOf(top), u32(value));
  setRegister(RSP, top);
  return true;
}

/** Reads a value as wide as the stack pointer, at an address that has a fast path. */
// @inline
export function pointerAt(op: MicroOp, linear: u64): u64 {
  return op.size === 8 ? load<u64>(hostOf(linear)) : u64(load<u32>(hostOf(linear)));
}

// @inline
export function dropTop(op: MicroOp): void {
  setRegister(RSP, (register(RSP) + op.size) & cpu.stackMask);
}

// @inline
export function runPop(op: MicroOp): bool {
  const top = topOfStack();
  if (!hasFastPath(top, op.size, false)) return false;
  const value = pointerAt(op, top);
  dropTop(op);
  setRegister(op.target, value);
  return true;
}
