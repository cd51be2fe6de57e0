// Addition, subtraction and logic.

import { Instruction } from '../decode/instruction';
import { hex, row } from '../decode/row';
import { probeWrite, readMemory, readVector, requireAligned, writeMemory, writeVector } from '../memory/access';
import { RAX, RBX, RCX, RDX, sizeMask } from '../state/bits';
import { cpu, register, setRegister, setRegisterPart } from '../state/cpu';
import { FlagSource, recordOperation, recordResult, setCarry, setZeroFlag } from '../state/flags';
import { effectiveAddress, read, readForUpdate, write } from './operands';

/** The binary operations. The first eight are numbered as in the opcode map. */
export const enum Operation {
  Add,
  Or,
  AddWithCarry,
  SubtractWithBorrow,
  And,
  Subtract,
  Xor,
  Compare,
  Test,
}

// @inline
export function add(size: u32, left: u64, right: u64, carry: bool): u64 {
  const result = (left + right + u64(carry)) & sizeMask(size);
  setCarry(carry ? result <= left : result < left);
  recordOperation(carry ? FlagSource.AddWithCarry : FlagSource.Add, size, left, right);
  return result;
}

/** Returns `left - right - borrow` and sets the flags. Both operands must be zero-extended. */
// @inline
export function subtract(size: u32, left: u64, right: u64, borrow: bool = false): u64 {
  setCarry(borrow ? left <= right : left < right);
  recordOperation(borrow ? FlagSource.SubtractWithBorrow : FlagSource.Subtract, size, left, right);
  return left - right - u64(borrow);
}

export function binary(instruction: Instruction): void {
  const operation: Operation = instruction.row.variant;
  const size: u32 = instruction.size;
  const writes = operation < Operation.Compare;
  const left = writes ? readForUpdate(instruction, 0) : read(instruction, 0);
  const right = read(instruction, 1);
  let result: u64;
  switch (operation) {
    case Operation.Add:
    case Operation.AddWithCarry:
      result = add(size, left, right, operation === Operation.AddWithCarry && cpu.carry !== 0);
      break;
    case Operation.Subtract:
    case Operation.Compare:
    case Operation.SubtractWithBorrow:
      result = subtract(size, left, right, operation === Operation.SubtractWithBorrow && cpu.carry !== 0);
      break;
    default:
      result = operation === Operation.Or ? left | right : operation === Operation.Xor ? left ^ right : left & right;
      recordResult(size, result);
  }
  if (writes) write(instruction, 0, result);
}

/**
 * INC and DEC, which leave CF unchanged. `row.variant` is `FlagSource.Add` for INC, and `FlagSource.Subtract` for DEC.
 */
export function increment(instruction: Instruction): void {
  const source: FlagSource = instruction.row.variant;
  const value = readForUpdate(instruction, 0);
  recordOperation(source, instruction.size, value, 1);
  write(instruction, 0, source === FlagSource.Add ? value + 1 : value - 1);
}

export function negate(instruction: Instruction): void {
  write(instruction, 0, subtract(instruction.size, 0, readForUpdate(instruction, 0)));
}

export function invert(instruction: Instruction): void {
  write(instruction, 0, ~readForUpdate(instruction, 0));
}

export function exchangeAndAdd(instruction: Instruction): void {
  const old = readForUpdate(instruction, 0);
  const sum = add(instruction.size, old, read(instruction, 1), false);
  const toMemory = instruction.operand(0).isMemory;
  if (toMemory) write(instruction, 0, sum);
  write(instruction, 1, old);
  if (!toMemory) write(instruction, 0, sum);
}

export function compareAndExchange(instruction: Instruction): void {
  const size: u32 = instruction.size;
  const found = readForUpdate(instruction, 0);
  if (subtract(size, register(RAX) & sizeMask(size), found) === 0) {
    write(instruction, 0, read(instruction, 1));
    return;
  }
  // Memory is written back even when the comparison fails.
  if (instruction.operand(0).isMemory) write(instruction, 0, found);
  setRegisterPart(RAX, size, found);
}

// @inline
function registerPair(high: u32, low: u32): u64 {
  return (register(high) << 32) | u64(u32(register(low)));
}

function compareAndExchange8(instruction: Instruction): void {
  const offset = effectiveAddress(instruction);
  probeWrite(instruction.segment, offset, 8);
  const found = readMemory(instruction.segment, offset, 8);
  const equal = found === registerPair(RDX, RAX);
  writeMemory(instruction.segment, offset, 8, equal ? registerPair(RCX, RBX) : found);
  setZeroFlag(equal);
  if (equal) return;
  setRegisterPart(RAX, 4, found);
  setRegisterPart(RDX, 4, found >> 32);
}

function compareAndExchange16(instruction: Instruction): void {
  const offset = effectiveAddress(instruction);
  requireAligned(instruction.segment, offset, 16);
  probeWrite(instruction.segment, offset, 16);
  const found = readVector(instruction.segment, offset);
  const low = u64(i64x2.extract_lane(found, 0));
  const high = u64(i64x2.extract_lane(found, 1));
  const equal = low === register(RAX) && high === register(RDX);
  writeVector(instruction.segment, offset, equal ? i64x2(register(RBX), register(RCX)) : found);
  setZeroFlag(equal);
  setRegister(RAX, low);
  setRegister(RDX, high);
}

export function addArithmeticRows(): void {
  const names = ['add', 'or', 'adc', 'sbb', 'and', 'sub', 'xor', 'cmp'];
  for (let operation: Operation = 0; operation < names.length; operation++) {
    const name = names[operation];
    const isLogic = operation === Operation.Or || operation === Operation.And || operation === Operation.Xor;
    const traits = isLogic ? 'undefined:a' : '';
    const lockable = operation === Operation.Compare ? traits : isLogic ? 'lock undefined:a' : 'lock';
    const digit = ' /' + operation.toString();
    const opcode = operation * 8;
    row(hex(opcode), name + ' Eb,Gb', binary, lockable, operation);
    row(hex(opcode + 1), name + ' Ev,Gv', binary, lockable, operation);
    row(hex(opcode + 2), name + ' Gb,Eb', binary, traits, operation);
    row(hex(opcode + 3), name + ' Gv,Ev', binary, traits, operation);
    row(hex(opcode + 4), name + ' AL,Ib', binary, traits, operation);
    row(hex(opcode + 5), name + ' rAX,Iz', binary, traits, operation);
    row('80' + digit, name + ' Eb,Ib', binary, lockable, operation);
    row('81' + digit, name + ' Ev,Iz', binary, lockable, operation);
    row('82' + digit, name + ' Eb,Ib', binary, ('i64 ' + lockable).trimEnd(), operation);
    row('83' + digit, name + ' Ev,Is', binary, lockable, operation);
  }
  row('84', 'test Eb,Gb', binary, 'undefined:a', Operation.Test);
  row('85', 'test Ev,Gv', binary, 'undefined:a', Operation.Test);
  row('A8', 'test AL,Ib', binary, 'undefined:a', Operation.Test);
  row('A9', 'test rAX,Iz', binary, 'undefined:a', Operation.Test);
  row('F6 /0', 'test Eb,Ib', binary, 'undefined:a', Operation.Test);
  row('F7 /0', 'test Ev,Iz', binary, 'undefined:a', Operation.Test);
  // The manual leaves F6 /1 and F7 /1 blank, but silicon runs them as TEST.
  row('F6 /1', 'test Eb,Ib', binary, 'undefined:a', Operation.Test);
  row('F7 /1', 'test Ev,Iz', binary, 'undefined:a', Operation.Test);

  row('40+r', 'inc Zv', increment, 'i64', FlagSource.Add);
  row('48+r', 'dec Zv', increment, 'i64', FlagSource.Subtract);
  row('FE /0', 'inc Eb', increment, 'lock', FlagSource.Add);
  row('FE /1', 'dec Eb', increment, 'lock', FlagSource.Subtract);
  row('FF /0', 'inc Ev', increment, 'lock', FlagSource.Add);
  row('FF /1', 'dec Ev', increment, 'lock', FlagSource.Subtract);
  row('F6 /2', 'not Eb', invert, 'lock');
  row('F7 /2', 'not Ev', invert, 'lock');
  row('F6 /3', 'neg Eb', negate, 'lock');
  row('F7 /3', 'neg Ev', negate, 'lock');

  row('0F C0', 'xadd Eb,Gb', exchangeAndAdd, 'lock');
  row('0F C1', 'xadd Ev,Gv', exchangeAndAdd, 'lock');
  row('0F B0', 'cmpxchg Eb,Gb', compareAndExchange, 'lock');
  row('0F B1', 'cmpxchg Ev,Gv', compareAndExchange, 'lock');
  row('0F C7 /1', 'cmpxchg8b Mq', compareAndExchange8, 'lock w0 cx8');
  row('0F C7 /1', 'cmpxchg16b Mdq', compareAndExchange16, 'lock w1 cx16');
}
