// Executes each kind of micro-op. A function that returns false has missed the TLB's fast path: it has changed no guest
// state, and has recorded the access in `miss`.

import { recordShift, Shift, shifted } from '../../integer/shift';
import { fastPathAddress } from '../../memory/linear';
import { storeSized } from '../../memory/physical';
import { RSP, signExtend } from '../../state/bits';
import { cpu, register, setRegister } from '../../state/cpu';
import { FlagSource, recordOperation, recordResult, setCarry } from '../../state/flags';
import { KEEPS_COMMON, KEEPS_ODD, MicroOp, SUBTRACTS } from './micro-op';

/** Indexed by size: the mask of a value, and the bits of a register that a write of that size preserves. */
const MASKS: usize = memory.data<i64>([0, 0xff, 0xffff, 0, 0xffff_ffff, 0, 0, 0, -1]);
const KEPT: usize = memory.data<i64>([0, ~0xff, ~0xffff, 0, 0, 0, 0, 0, 0]);

@unmanaged
class Miss {
  linear: u64;
  isWrite: bool;
}

/** The last access that missed the TLB's fast path. */
export const miss: Miss = changetype<Miss>(memory.data(offsetof<Miss>(), 8));

// @inline
function maskOf(size: u32): u64 {
  return load<u64>(size << 3, MASKS);
}

// @inline
function addressOf(op: MicroOp): u64 {
  return register(op.base) + (register(op.index) << op.scale) + i64(op.displacement);
}

// @inline
function wholeValue(op: MicroOp): u64 {
  return register(op.source) + i64(op.immediate);
}

/** `value` must already be truncated to `size` bytes. */
// @inline
function putInTarget(op: MicroOp, size: u32, value: u64): void {
  setRegister(op.target, (register(op.target) & load<u64>(size << 3, KEPT)) | value);
}

// @inline
export function noteMiss(address: u64, write: bool): void {
  miss.linear = address & cpu.stackMask;
  miss.isWrite = write;
}

/** In flat code, addresses are as wide as the stack pointer. */
// @inline
function locate(address: u64, size: u32, write: bool): usize {
  const host = fastPathAddress(cpu.dataTlb, address & cpu.stackMask, size, write);
  if (!host) noteMiss(address, write);
  return host;
}

// @inline
function combine(op: MicroOp, isSum: bool, wholeLeft: u64, wholeRight: u64): u64 {
  const mask = maskOf(op.size);
  const left = wholeLeft & mask;
  const right = wholeRight & mask;
  if (isSum) {
    const subtracts = op.scale & SUBTRACTS;
    const sum = select<u64>(left - right, left + right, subtracts) & mask;
    setCarry(select<u64>(left, sum, subtracts) < right);
    recordOperation(select<FlagSource>(FlagSource.Subtract, FlagSource.Add, subtracts), op.size, left, right);
    return sum;
  }
  const common = select<u64>(left & right, 0, op.scale & KEEPS_COMMON);
  const result = common | select<u64>(left ^ right, 0, op.scale & KEEPS_ODD);
  recordResult(op.size, result);
  return result;
}

// @inline
function putMoved(op: MicroOp, isSigned: bool, value: u64): void {
  const moved = isSigned ? signExtend(value, op.size) & maskOf(op.targetSize) : value & maskOf(op.size);
  putInTarget(op, op.targetSize, moved);
}

// @inline
export function runAddress(op: MicroOp, isSigned: bool): void {
  putMoved(op, isSigned, addressOf(op));
}

// @inline
export function runLoad(op: MicroOp, isSigned: bool): bool {
  const host = locate(addressOf(op), op.size, false);
  if (host) putMoved(op, isSigned, load<u64>(host));
  return host !== 0;
}

// @inline
export function runStore(op: MicroOp): bool {
  const host = locate(addressOf(op), op.size, true);
  if (host) storeSized(host, op.size, wholeValue(op));
  return host !== 0;
}

// @inline
export function runOnRegister(op: MicroOp, isSum: bool): void {
  putInTarget(op, op.size, combine(op, isSum, register(op.base), wholeValue(op)));
}

// @inline
export function runShift(op: MicroOp): void {
  const kind: Shift = op.shiftKind;
  const size: u32 = op.size;
  const before = shifted(kind, size, register(op.target) & maskOf(size), op.immediate - 1);
  const result = kind === Shift.Left ? before << 1 : kind === Shift.Right ? before >> 1 : u64(i64(before) >> 1);
  recordShift(size, kind === Shift.Left, before, result);
  putInTarget(op, size, result & maskOf(size));
}

// @inline
export function runFromMemory(op: MicroOp, isSum: bool): bool {
  const host = locate(addressOf(op), op.size, false);
  if (host) putInTarget(op, op.size, combine(op, isSum, register(op.source), load<u64>(host)));
  return host !== 0;
}

// @inline
export function runOnMemory(op: MicroOp, isSum: bool, writes: bool): bool {
  const host = locate(addressOf(op), op.size, writes);
  if (!host) return false;
  const result = combine(op, isSum, load<u64>(host), wholeValue(op));
  if (writes) storeSized(host, op.size, result);
  return true;
}

// @inline
export function pushOnStack(op: MicroOp, value: u64): bool {
  const top = (register(RSP) - op.size) & cpu.stackMask;
  const host = locate(top, op.size, true);
  if (!host) return false;
  if (op.size === 8) store<u64>(host, value);
  else store<u32>(host, u32(value));
  setRegister(RSP, top);
  return true;
}

// @inline
export function runPush(op: MicroOp): bool {
  return pushOnStack(op, wholeValue(op));
}

/** Where the top of the stack is in the Wasm memory, or 0. */
// @inline
export function locateTop(op: MicroOp): usize {
  return locate(register(RSP), op.size, false);
}

// @inline
export function dropTop(op: MicroOp): void {
  setRegister(RSP, (register(RSP) + op.size) & cpu.stackMask);
}

// @inline
export function runPop(op: MicroOp): bool {
  const host = locateTop(op);
  if (!host) return false;
  dropTop(op);
  setRegister(op.target, load<u64>(host) & cpu.stackMask);
  return true;
}
