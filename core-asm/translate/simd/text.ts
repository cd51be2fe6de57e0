// The emitter for PCMPISTRI in the mode that strcmp uses: "equal each" on bytes, returning the index of the lowest set
// bit of the result. Other modes call the routine.

import { Instruction } from '../../decode/instruction';
import { Shape } from '../../engine/exit';
import { Aggregation, Control } from '../../simd/operations/text';
import { OF, RCX, SF, ZF } from '../../state/bits';
import { recordLeft } from '../emit/flags';
import { putRegister } from '../emit/registers';
import { get, Op, operate, operateWith, set, tee } from '../wasm/code';
import { Paired, sized } from '../wasm/locals';
import { Integer, operateOnIntegers, Simd, simd, zeroVector } from './code';
import { getBoth, getVector } from './operands';
import { recipe } from './recipe';

const ALL: i64 = 0xffff;

function comparesEachByte(instruction: Instruction): bool {
  const control = u32(instruction.immediate);
  return (control & (Control.Words | Control.Aggregation | Control.OtherOutput)) === Aggregation.EqualEach;
}

function takeEqualBytes(): void {
  simd(Simd.Equal8);
  operateOnIntegers(1, Integer.Signs);
}

/** Sets a local to a mask of the bytes before the string's terminator, or to all 32 bits if there is none. */
function findExtent(instruction: Instruction, position: u32, local: u32): void {
  getVector(instruction, position);
  zeroVector();
  takeEqualBytes();
  tee(local);
  operateWith(4, Op.Add, -1);
  get(local);
  operateWith(4, Op.Xor, -1);
  operate(4, Op.And);
  set(local);
}

/** Applies `op` to the local and `value`. If the result is 1, `flag` is set in the RFLAGS bits on Wasm's stack. */
function addFlag(flag: u32, local: u32, op: Op, value: i64): void {
  get(local);
  operateWith(4, op, value);
  operateWith(4, Op.ShiftLeft, ctz(flag));
  operate(4, Op.Or);
}

function emitCompareEach(instruction: Instruction, _: u32): void {
  const control = u32(instruction.immediate);
  const inPattern = sized(4, Paired.A);
  const inText = sized(4, Paired.B);
  const found = sized(4, Paired.C);
  findExtent(instruction, 0, inPattern);
  findExtent(instruction, 1, inText);
  // A position counts as equal if both strings have the same byte there, or if both have ended.
  getBoth(instruction);
  takeEqualBytes();
  get(inPattern);
  operateWith(4, Op.Xor, -1);
  operate(4, Op.Or);
  get(inPattern);
  get(inText);
  operate(4, Op.Xor);
  operateWith(4, Op.Xor, -1);
  operate(4, Op.And);
  if (control & Control.Negate && control & Control.OnlyValid) {
    get(inText);
    operate(4, Op.Xor);
  } else if (control & Control.Negate) operateWith(4, Op.Xor, ALL);
  operateWith(4, Op.And, ALL);
  tee(found);
  operateWith(4, Op.Or, ALL + 1);
  operate(4, Op.TrailingZeros);
  putRegister(RCX, 4);

  get(found);
  operateWith(4, Op.Unequal, 0);
  addFlag(ZF, inText, Op.Unequal, -1);
  addFlag(SF, inPattern, Op.Unequal, -1);
  addFlag(OF, found, Op.And, 1);
  recordLeft(Shape.Explicit, 4);
}

export function addTextRecipes(): void {
  recipe('pcmpistri', emitCompareEach, 0, false).accepts = comparesEachByte;
}
