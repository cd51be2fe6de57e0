// The register stack. An `index` counts from the top, as in ST(i).
import { Instruction } from '../decode/instruction';
import { Exception, operandsTrap, raise } from '../float/environment';
import { packExtended, unpackExtended } from '../float/formats';
import { INTEGER_BIT, Kind, QUIET_BIT, REAL_SIZE, Real } from '../float/real';
import { cpu, fpuAddress } from '../state/cpu';
import { C1, finish, STACK_FAULT, setConditions, TOP_SHIFT } from './status';

export const REGISTER_SIZE: u32 = 10;
export const FULL_PRECISION = 64;

/** Scratch space for an instruction's operands. */
export const first = Real.at(memory.data(REAL_SIZE, 8));
export const second = Real.at(memory.data(REAL_SIZE, 8));

/** The 80 bits of the default NaN. */
export const INDEFINITE: usize = memory.data<u64>([INTEGER_BIT | QUIET_BIT, 0xffff]);

/** The i of an instruction's ST(i). */
// @inline
export function operandIndex(instruction: Instruction): u32 {
  return instruction.modrm & 7;
}

// @inline
function physical(index: u32): u32 {
  return ((u32(cpu.fpuStatus) >> TOP_SHIFT) + index) & 7;
}

// @inline
export function stackAddress(index: u32): usize {
  return fpuAddress(physical(index));
}

// @inline
export function isEmpty(index: u32): bool {
  return ((u32(cpu.fpuTags) >> physical(index)) & 1) === 0;
}

// @inline
export function markEmpty(index: u32): void {
  cpu.fpuTags &= u8(~(u32(1) << physical(index)));
}

// @inline
function markFull(index: u32): void {
  cpu.fpuTags |= u8(u32(1) << physical(index));
}

/** Changes TOP so that the current ST(index) becomes ST(0). `rotate(7)` makes room for a push. */
// @inline
export function rotate(index: u32): void {
  setConditions(7 << TOP_SHIFT, physical(index) << TOP_SHIFT);
}

// @inline
export function pop(): void {
  markEmpty(0);
  rotate(1);
}

// @inline
export function copyBits(to: usize, from: usize): void {
  store<u64>(to, load<u64>(from));
  store<u16>(to, load<u16>(from, 8), 8);
}

/**
 * The Wasm address of the 80 bits of ST(index). If the register is empty, this raises a stack fault and returns the
 * address of the default NaN.
 */
// @inline
export function fetchBits(index: u32): usize {
  if (!isEmpty(index)) return stackAddress(index);
  raise(Exception.Invalid | STACK_FAULT);
  return INDEFINITE;
}

// @inline
export function putBits(index: u32, from: usize): void {
  copyBits(stackAddress(index), from);
  markFull(index);
}

// @inline
export function unpackAt(value: Real, address: usize): void {
  unpackExtended(value, load<u16>(address, 8), load<u64>(address));
}

/** Reads ST(index). An empty register is treated as an unsupported format, so that any operation on it is invalid. */
export function fetch(value: Real, index: u32): void {
  const address = fetchBits(index);
  unpackAt(value, address);
  if (address === INDEFINITE) value.kind = Kind.Unsupported;
}

// @inline
export function packAt(address: usize, value: Real, precision: i32): void {
  store<u16>(address, packExtended(value, precision), 8);
  store<u64>(address, value.significand);
}

export function put(index: u32, value: Real, precision: i32): void {
  packAt(stackAddress(index), value, precision);
  markFull(index);
}

/**
 * Ends an instruction that has one result: it stores `value` in ST(index), and pops if `pops` is set. If an operand has
 * raised an unmasked exception, the stack stays unchanged.
 */
// @inline
export function deliver(instruction: Instruction, index: u32, value: Real, precision: i32, pops: bool): void {
  if (!operandsTrap()) {
    put(index, value, precision);
    if (pops) pop();
  }
  finish(instruction);
}

// @inline
export function isFull(): bool {
  return !isEmpty(7);
}

/**
 * Raises a stack fault and ends an instruction that cannot push, because the stack is full or its source register is
 * empty. If the exception is masked, the push still happens, and the top `results` registers become default NaNs.
 */
export function failPush(instruction: Instruction, results: u32, overflows: bool): void {
  raise(Exception.Invalid | STACK_FAULT);
  if (!operandsTrap()) {
    rotate(7);
    for (let index: u32 = 0; index < results; index++) putBits(index, INDEFINITE);
  }
  finish(instruction);
  if (overflows) setConditions(C1, C1);
}
