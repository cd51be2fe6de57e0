// Vector registers in translated code. Each write goes straight to the CPU's state, so no vector register has to be
// written back when the region exits. The last few values written also stay in locals, because the host is slow to load
// a vector that it has just stored. Registers are numbered as for `xmmAddress` in state/cpu.ts, so the upper half of a
// YMM register counts as a separate register.

import { xmmAddress } from '../../state/cpu';
import { deferred } from '../emit/site';
import { constant, get, set } from '../wasm/code';
import { RECENT_VECTORS, Vector } from '../wasm/locals';
import { loadFixedVector, storeVector, zeroVector } from './code';

/** The local that holds a register's value, or 0. */
function recentLocal(register: u32): u32 {
  for (let slot: u32 = 0; slot < RECENT_VECTORS; slot++) {
    if (u8(deferred.recentVectors >> (slot * 8)) === u8(register + 1)) return Vector.Recent + slot;
  }
  return 0;
}

function setOwner(local: u32, owner: u32): void {
  const shift = u64(local - Vector.Recent) * 8;
  deferred.recentVectors = (deferred.recentVectors & ~(u64(0xff) << shift)) | (u64(owner) << shift);
}

function forget(register: u32): void {
  const local = recentLocal(register);
  if (local) setOwner(local, 0);
  deferred.zeroVectors &= ~(1 << register);
}

/** Pushes a register, or its low `size` bytes with zeros above them. */
export function getVectorRegister(register: u32, size: u32 = 16): void {
  const local = size === 16 ? recentLocal(register) : 0;
  if (local) get(local);
  else loadFixedVector(xmmAddress(register), size);
}

/** Pops a vector into a register. */
export function putVectorRegister(register: u32): void {
  forget(register);
  const local = Vector.Recent + (deferred.oldestRecent++ % RECENT_VECTORS);
  setOwner(local, register + 1);
  set(local);
  constant(4, 0);
  get(local);
  storeVector(xmmAddress(register));
}

/**
 * Zeroes a register, unless it is already known to be zero. That case is common, because every 128-bit AVX instruction
 * clears the upper half of its destination.
 */
export function clearVectorRegister(register: u32): void {
  if (deferred.zeroVectors & (1 << register)) return;
  forget(register);
  deferred.zeroVectors |= 1 << register;
  constant(4, 0);
  zeroVector();
  storeVector(xmmAddress(register));
}
