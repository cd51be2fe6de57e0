// The general registers in translated code. They live in locals, and are stored to the CPU's state as late as possible.

import { REGISTERS } from '../../state/cpu';
import { isRegion64 } from '../plan/pages';
import { convert, get, loadFixed, Op, operate, operateWith, set, storeFixed, truncate } from '../wasm/code';
import { BASE, FIRST_REGISTER } from '../wasm/locals';
import { deferred, noteRead, noteWrite } from './site';

/** Pushes the low `size` bytes of a register, zero-extended. */
export function getRegister(number: u32, size: u32): void {
  noteRead(1 << number);
  get(FIRST_REGISTER + number);
  convert(8, size);
  truncate(size);
}

/** Pops a value into `size` bytes of a register, starting at bit `shift`. The register's other bytes are kept. */
export function mergeIntoRegister(number: u32, size: u32, shift: u32): void {
  truncate(size);
  convert(4, 8);
  if (shift) operateWith(8, Op.ShiftLeft, shift);
  getRegister(number, 8);
  operateWith(8, Op.And, ~(i64(size === 1 ? 0xff : 0xffff) << shift));
  operate(8, Op.Or);
  putRegister(number, 8);
}

/** Pops a value into a register, by x86's rules for a write of `size` bytes. Bits above that size are ignored. */
export function putRegister(number: u32, size: u32): void {
  if (size < 4) {
    mergeIntoRegister(number, size, 0);
    return;
  }
  convert(size, 8);
  set(FIRST_REGISTER + number);
  noteWrite(1 << number);
  deferred.dirty |= 1 << number;
}

export function storeRegisters(registers: u32): void {
  for (let rest = registers; rest; rest &= rest - 1)
    storeFixed(8, REGISTERS + ctz(rest) * 8, FIRST_REGISTER + ctz(rest));
}

export function loadRegisters(registers: u32): void {
  for (let rest = registers; rest; rest &= rest - 1) {
    loadFixed(8, REGISTERS + ctz(rest) * 8);
    set(FIRST_REGISTER + ctz(rest));
  }
}

/** The width of addresses and of the stack pointer. */
// @inline
export function pointerSize(): u32 {
  return isRegion64() ? 8 : 4;
}

/**
 * Pushes the address of the code at an offset from the region's base address (the local BASE), as a value of
 * `pointerSize` bytes.
 */
export function getCodeAddress(offset: i64): void {
  get(BASE);
  convert(8, pointerSize());
  operateWith(pointerSize(), Op.Add, offset);
}
