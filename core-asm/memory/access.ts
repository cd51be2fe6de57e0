// Memory accesses by segment and offset, as instructions make them.

import { FS, SEG_BIG, SEG_CODE, SEG_DOWN_CONFORMING, SEG_PRESENT, SEG_READ_WRITE, SS } from '../state/bits';
import { cpu, isCanonical, Segment, segment } from '../state/cpu';
import { raise, Vector } from '../state/fault';
import { usesParagraphs } from '../state/mode';
import { fastPathAddress, probeLinear, readLinear, transfer, writeLinear } from './linear';

const VECTOR: usize = memory.data(16, 16);

/** Whether a segment's rights and limit allow an access. */
export function segmentAllows(target: Segment, offset: u64, length: u32, write: bool): bool {
  const end = offset + length;
  if (end <= (write ? target.writeEnd : target.readEnd)) return true;
  const attributes: u32 = target.attributes;
  const isCode = (attributes & SEG_CODE) !== 0;
  if (!usesParagraphs()) {
    if (!(attributes & SEG_PRESENT)) return false;
    if (write ? isCode || !(attributes & SEG_READ_WRITE) : isCode && !(attributes & SEG_READ_WRITE)) return false;
  }
  if (!isCode && attributes & SEG_DOWN_CONFORMING) {
    return offset > u64(target.limit) && end <= u64(attributes & SEG_BIG ? 0x1_0000_0000 : 0x1_0000);
  }
  // In a 4 GiB segment, an access that crosses the end of the segment wraps around instead of faulting.
  return end <= u64(target.limit) + 1 || target.limit === u32.MAX_VALUE;
}

function segmentFault(number: u32): void {
  raise(number === SS ? Vector.StackFault : Vector.GeneralProtection, 0);
}

/** Does the segment checks for an access, and returns its linear address. */
// @inline
export function linearAddress(number: u32, offset: u64, length: u32, write: bool): u64 {
  const target = segment(number);
  if (cpu.is64) {
    const linear = number >= FS ? target.base + offset : offset;
    if (!isCanonical(linear) || !isCanonical(linear + length - 1)) segmentFault(number);
    return linear;
  }
  const isPlain = offset + length <= (write ? target.writeEnd : target.readEnd);
  if (!isPlain && !segmentAllows(target, offset, length, write)) segmentFault(number);
  return u64(u32(target.base + offset));
}

/** Raises #AC if alignment checking is on and `linear` is not a multiple of `alignment`, which is a power of two. */
// @inline
export function checkAlignment(linear: u64, alignment: u32): void {
  if (cpu.checksAlignment && u32(linear) & (alignment - 1)) raise(Vector.AlignmentCheck, 0);
}

/** Reads 1, 2, 4 or 8 bytes. */
export function readMemory(number: u32, offset: u64, size: u32): u64 {
  const linear = linearAddress(number, offset, size, false);
  checkAlignment(linear, size);
  return readLinear(cpu.dataTlb, linear, size);
}

export function writeMemory(number: u32, offset: u64, size: u32, value: u64): void {
  const linear = linearAddress(number, offset, size, true);
  checkAlignment(linear, size);
  writeLinear(cpu.dataTlb, linear, size, value);
}

/** Raises the fault that a write to the range would raise, except for #AC. Writes nothing. */
export function probeWrite(number: u32, offset: u64, length: u32): void {
  probeLinear(cpu.dataTlb, linearAddress(number, offset, length, true), length);
}

/**
 * Copies at most one page's worth of bytes to `buffer`. If alignment checking is on, an address that is not a multiple
 * of `alignment` raises #AC.
 */
export function readBytes(number: u32, offset: u64, length: u32, buffer: usize, alignment: u32 = 1): void {
  const linear = linearAddress(number, offset, length, false);
  checkAlignment(linear, alignment);
  transfer(cpu.dataTlb, linear, length, buffer, false);
}

/** Writes all of the range, or faults and writes none of it. */
export function writeBytes(number: u32, offset: u64, length: u32, buffer: usize, alignment: u32 = 1): void {
  const linear = linearAddress(number, offset, length, true);
  checkAlignment(linear, alignment);
  transfer(cpu.dataTlb, linear, length, buffer, true);
}

/** Raises #GP unless the operand's linear address is a multiple of `alignment`, which is a power of two. */
// @inline
export function requireAligned(number: u32, offset: u64, alignment: u32): void {
  const linear = cpu.is64 && number < FS ? offset : segment(number).base + offset;
  if (u32(linear) & (alignment - 1)) raise(Vector.GeneralProtection, 0);
}

export function readVector(number: u32, offset: u64): v128 {
  const linear = linearAddress(number, offset, 16, false);
  const host = fastPathAddress(cpu.dataTlb, linear, 16, false);
  if (host) return v128.load(host);
  transfer(cpu.dataTlb, linear, 16, VECTOR, false);
  return v128.load(VECTOR);
}

export function writeVector(number: u32, offset: u64, value: v128): void {
  const linear = linearAddress(number, offset, 16, true);
  const host = fastPathAddress(cpu.dataTlb, linear, 16, true);
  v128.store(host ? host : VECTOR, value);
  if (!host) transfer(cpu.dataTlb, linear, 16, VECTOR, true);
}
