// What each short form does. Those that return a bool have changed nothing if it is false, and have set `miss`.

import { recordShift, Shift, shifted } from '../../integer/shift';
import { fastPathAddress } from '../../memory/linear';
import { storeSized } from '../../memory/physical';
import { RSP, signExtend } from '../../state/bits';
import { cpu, register, setRegister } from '../../state/cpu';
import { FlagSource, recordOperation, recordResult, setCarry } from '../../state/flags';
import { KEEPS_COMMON, KEEPS_ODD, MicroOp, SUBTRACTS } from './micro-op';

/** By size: the bits of a value, and the bits that writing it to a register leaves. */
const MASKS: usize = memory.data<i64>([0, 0xff, 0xffff, 0, 0xffff_ffff, 0, 0, 0, -1]);
const KEPT: usize = memory.data<i64>([0, ~0xff, ~0xffff, 0, 0, 0, 0, 0, 0]);

@unmanaged
class Miss {
  linear: u64;
  isWrite: bool;
}

/** The last access that the TLB was not armed for. */
export const miss: Miss = changetype<Miss>(memory.data(offsetof<Miss>(), 8));

// @inline
function maskOf(size: u32): u64 {
  return load<u64>(size << 3, MASKS);
}

// @inline
function addressOf(short: MicroOp): u64 {
  return register(short.base) + (register(short.index) << short.scale) + i64(short.displacement);
}

// @inline
function wholeValue(short: MicroOp): u64 {
  return register(short.source) + i64(short.immediate);
}

/** The value has nothing above `size`. */
// @inline
function putInTarget(short: MicroOp, size: u32, value: u64): void {
  setRegister(short.target, (register(short.target) & load<u64>(size << 3, KEPT)) | value);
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
function combine(short: MicroOp, isSum: bool, wholeLeft: u64, wholeRight: u64): u64 {
  const mask = maskOf(short.size);
  const left = wholeLeft & mask;
  const right = wholeRight & mask;
  if (isSum) {
    const subtracts = short.scale & SUBTRACTS;
    const sum = select<u64>(left - right, left + right, subtracts) & mask;
    setCarry(select<u64>(left, sum, subtracts) < right);
    recordOperation(select<FlagSource>(FlagSource.Subtract, FlagSource.Add, subtracts), short.size, left, right);
    return sum;
  }
  const common = select<u64>(left & right, 0, short.scale & KEEPS_COMMON);
  const result = common | select<u64>(left ^ right, 0, short.scale & KEEPS_ODD);
  recordResult(short.size, result);
  return result;
}

// @inline
function putMoved(short: MicroOp, isSigned: bool, value: u64): void {
  const moved = isSigned ? signExtend(value, short.size) & maskOf(short.source) : value & maskOf(short.size);
  putInTarget(short, short.source, moved);
}

// @inline
export function runAddress(short: MicroOp, isSigned: bool): void {
  putMoved(short, isSigned, addressOf(short));
}

// @inline
export function runLoad(short: MicroOp, isSigned: bool): bool {
  const host = locate(addressOf(short), short.size, false);
  if (host) putMoved(short, isSigned, load<u64>(host));
  return host !== 0;
}

// @inline
export function runStore(short: MicroOp): bool {
  const host = locate(addressOf(short), short.size, true);
  if (host) storeSized(host, short.size, wholeValue(short));
  return host !== 0;
}

// @inline
export function runOnRegister(short: MicroOp, isSum: bool): void {
  putInTarget(short, short.size, combine(short, isSum, register(short.base), wholeValue(short)));
}

// @inline
export function runShift(short: MicroOp): void {
  const kind: Shift = short.scale;
  const size: u32 = short.size;
  const before = shifted(kind, size, register(short.target) & maskOf(size), short.immediate - 1);
  const result = kind === Shift.Left ? before << 1 : kind === Shift.Right ? before >> 1 : u64(i64(before) >> 1);
  recordShift(size, kind === Shift.Left, before, result);
  putInTarget(short, size, result & maskOf(size));
}

// @inline
export function runFromMemory(short: MicroOp, isSum: bool): bool {
  const host = locate(addressOf(short), short.size, false);
  if (host) putInTarget(short, short.size, combine(short, isSum, register(short.source), load<u64>(host)));
  return host !== 0;
}

// @inline
export function runOnMemory(short: MicroOp, isSum: bool, writes: bool): bool {
  const host = locate(addressOf(short), short.size, writes);
  if (!host) return false;
  const result = combine(short, isSum, load<u64>(host), wholeValue(short));
  if (writes) storeSized(host, short.size, result);
  return true;
}

// @inline
export function pushOnStack(short: MicroOp, value: u64): bool {
  const top = (register(RSP) - short.size) & cpu.stackMask;
  const host = locate(top, short.size, true);
  if (!host) return false;
  if (short.size === 8) store<u64>(host, value);
  else store<u32>(host, u32(value));
  setRegister(RSP, top);
  return true;
}

// @inline
export function runPush(short: MicroOp): bool {
  return pushOnStack(short, wholeValue(short));
}

/** Where the top of the stack is in the Wasm memory, or 0. */
// @inline
export function locateTop(short: MicroOp): usize {
  return locate(register(RSP), short.size, false);
}

// @inline
export function dropTop(short: MicroOp): void {
  setRegister(RSP, (register(RSP) + short.size) & cpu.stackMask);
}

// @inline
export function runPop(short: MicroOp): bool {
  const host = locateTop(short);
  if (!host) return false;
  dropTop(short);
  setRegister(short.target, load<u64>(host) & cpu.stackMask);
  return true;
}
