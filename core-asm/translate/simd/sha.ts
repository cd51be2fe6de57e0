// Emitters for the SHA instructions. They follow simd/operations/sha.ts step by step.

import { Instruction } from '../../decode/instruction';
import { sha1Constant } from '../../simd/operations/sha';
import { xmmAddress } from '../../state/cpu';
import { constant, get, loadFixed, Op, operate, operateWith, set, storeFixed, tee } from '../wasm/code';
import { FIRST_WORD, Vector } from '../wasm/locals';
import {
  extractLane,
  Integer,
  Lane,
  operateOnIntegers,
  replaceLane,
  Simd,
  shuffleDwords,
  simd,
  zeroVector,
} from './code';
import { getVector, putVector } from './operands';
import { recipe } from './recipe';
import { getVectorRegister } from './registers';

function loadOperands(instruction: Instruction): void {
  getVector(instruction, 0);
  set(Vector.Left);
  getVector(instruction, 1);
  set(Vector.Right);
}

function getLane(vector: u32, lane: u32): void {
  get(vector);
  extractLane(Lane.Dword, lane);
}

/**
 * Loads one 32-bit word of the hash state from an operand into `local`. If the operand is a register, the word is
 * loaded straight from the CPU's state, for the reason given at `putWords`.
 */
function loadWord(instruction: Instruction, position: u32, lane: u32, local: u32): void {
  const operand = instruction.operand(position);
  if (operand.isMemory) getLane(Vector.Right, lane);
  else loadFixed(4, xmmAddress(operand.register) + lane * 4);
  set(local);
}

/**
 * Writes four i32 locals to the destination register, from the lowest lane up. After storing the whole vector, it
 * stores each word again separately. The next SHA instruction loads single words. The host CPU can serve those loads
 * from the separate stores (store forwarding), without waiting for the vector to be built.
 */
function putWords(instruction: Instruction, first: u32, second: u32, third: u32, fourth: u32): void {
  const locals = first | (second << 8) | (third << 16) | (fourth << 24);
  zeroVector();
  for (let lane: u32 = 0; lane < 4; lane++) {
    get(u8(locals >> (lane * 8)));
    replaceLane(Lane.Dword, lane);
  }
  putVector(instruction);
  for (let lane: u32 = 0; lane < 4; lane++) {
    storeFixed(4, xmmAddress(instruction.operand(0).register) + lane * 4, u8(locals >> (lane * 8)));
  }
}

function getCombined(x: u32, op: Op, y: u32): void {
  get(x);
  get(y);
  operate(4, op);
}

function combineWith(op: Op, local: u32): void {
  get(local);
  operate(4, op);
}

function getChoice(x: u32, y: u32, z: u32): void {
  getCombined(y, Op.Xor, z);
  combineWith(Op.And, x);
  combineWith(Op.Xor, z);
}

function getMajority(x: u32, y: u32, z: u32): void {
  getCombined(y, Op.Or, z);
  combineWith(Op.And, x);
  getCombined(y, Op.And, z);
  operate(4, Op.Or);
}

function getRotated(local: u32, count: u32): void {
  get(local);
  operateWith(4, Op.RotateRight, count);
}

/**
 * SHA1RNDS4. The working variables A to E live in five locals. Each round renames the locals instead of moving values
 * between them.
 */
function emitSha1Rounds(instruction: Instruction, _: u32): void {
  const stage = u32(instruction.immediate) & 3;
  loadOperands(instruction);
  for (let word: u32 = 0; word < 4; word++) loadWord(instruction, 0, 3 - word, FIRST_WORD + word);
  for (let round: u32 = 0; round < 4; round++) {
    const a = FIRST_WORD + ((5 - round) % 5);
    const b = FIRST_WORD + ((6 - round) % 5);
    const c = FIRST_WORD + ((7 - round) % 5);
    const d = FIRST_WORD + ((8 - round) % 5);
    const e = FIRST_WORD + ((9 - round) % 5);
    getLane(Vector.Right, 3 - round);
    operateWith(4, Op.Add, sha1Constant(stage));
    if (round) combineWith(Op.Add, e);
    if (stage & 1) {
      getCombined(c, Op.Xor, d);
      combineWith(Op.Xor, b);
    } else if (stage) getMajority(b, c, d);
    else getChoice(b, c, d);
    operate(4, Op.Add);
    getRotated(a, 27);
    operate(4, Op.Add);
    set(e);
    getRotated(b, 2);
    set(b);
  }
  putWords(instruction, FIRST_WORD + 4, FIRST_WORD + 3, FIRST_WORD + 2, FIRST_WORD + 1);
}

/** Adds SHA-256's upper-case sigma of a local to the value on the stack. */
function addSigma(local: u32, first: u32, second: u32, third: u32): void {
  getRotated(local, first);
  getRotated(local, second);
  operate(4, Op.Xor);
  getRotated(local, third);
  operate(4, Op.Xor);
  operate(4, Op.Add);
}

/**
 * Emits one round of SHA-256. `a` to `h` are the locals that hold the working variables. The new E is left in the local
 * `d`, and the new A in the local `h`.
 */
function emitSha256Round(round: u32, a: u32, b: u32, c: u32, d: u32, e: u32, f: u32, g: u32, h: u32): void {
  getLane(Vector.Addend, round);
  combineWith(Op.Add, h);
  getChoice(e, f, g);
  operate(4, Op.Add);
  addSigma(e, 6, 11, 25);
  tee(h);
  combineWith(Op.Add, d);
  set(d);
  getMajority(a, b, c);
  addSigma(a, 2, 13, 22);
  combineWith(Op.Add, h);
  set(h);
}

function emitSha256Rounds(instruction: Instruction, _: u32): void {
  const a = FIRST_WORD;
  const c = FIRST_WORD + 2;
  const e = FIRST_WORD + 4;
  const g = FIRST_WORD + 6;
  loadOperands(instruction);
  getVectorRegister(0);
  set(Vector.Addend);
  for (let pair: u32 = 0; pair < 2; pair++) {
    loadWord(instruction, 1, 3 - pair, a + pair);
    loadWord(instruction, 0, 3 - pair, c + pair);
    loadWord(instruction, 1, 1 - pair, e + pair);
    loadWord(instruction, 0, 1 - pair, g + pair);
  }
  emitSha256Round(0, a, a + 1, c, c + 1, e, e + 1, g, g + 1);
  emitSha256Round(1, g + 1, a, a + 1, c, c + 1, e, e + 1, g);
  putWords(instruction, c + 1, c, g + 1, g);
}

function getShifted(vector: u32, op: Integer, count: u32): void {
  get(vector);
  constant(4, count);
  operateOnIntegers(4, op);
}

function getRotatedLanes(vector: u32, count: u32): void {
  getShifted(vector, Integer.ShiftRight, count);
  getShifted(vector, Integer.ShiftLeft, 32 - count);
  simd(Simd.Or);
}

function emitSha1NextE(instruction: Instruction, _: u32): void {
  loadOperands(instruction);
  getRotatedLanes(Vector.Left, 2);
  zeroVector();
  shuffleDwords(4, 5, 6, 3);
  get(Vector.Right);
  operateOnIntegers(4, Integer.Add);
  putVector(instruction);
}

function emitSha1Message1(instruction: Instruction, _: u32): void {
  loadOperands(instruction);
  get(Vector.Right);
  get(Vector.Left);
  shuffleDwords(2, 3, 4, 5);
  get(Vector.Left);
  simd(Simd.Xor);
  putVector(instruction);
}

function emitSha1Message2(instruction: Instruction, _: u32): void {
  zeroVector();
  getVector(instruction, 1);
  shuffleDwords(3, 4, 5, 6);
  getVector(instruction, 0);
  simd(Simd.Xor);
  set(Vector.Left);
  getRotatedLanes(Vector.Left, 31);
  getRotatedLanes(Vector.Left, 30);
  zeroVector();
  shuffleDwords(3, 4, 5, 6);
  simd(Simd.Xor);
  putVector(instruction);
}

/** Pops a vector of words, and adds SHA-256's lower-case sigma of each word to the vector below it on the stack. */
function addSigmaOfLanes(first: u32, second: u32, shift: u32): void {
  set(Vector.Right);
  getRotatedLanes(Vector.Right, first);
  getRotatedLanes(Vector.Right, second);
  simd(Simd.Xor);
  getShifted(Vector.Right, Integer.ShiftRight, shift);
  simd(Simd.Xor);
  operateOnIntegers(4, Integer.Add);
}

function emitSha256Message1(instruction: Instruction, _: u32): void {
  getVector(instruction, 0);
  tee(Vector.Left);
  get(Vector.Left);
  getVector(instruction, 1);
  shuffleDwords(1, 2, 3, 4);
  addSigmaOfLanes(7, 18, 3);
  putVector(instruction);
}

function emitSha256Message2(instruction: Instruction, _: u32): void {
  getVector(instruction, 0);
  getVector(instruction, 1);
  zeroVector();
  shuffleDwords(2, 3, 4, 5);
  addSigmaOfLanes(17, 19, 10);
  tee(Vector.Left);
  zeroVector();
  get(Vector.Left);
  shuffleDwords(2, 3, 4, 5);
  addSigmaOfLanes(17, 19, 10);
  putVector(instruction);
}

export function addShaRecipes(): void {
  recipe('sha1rnds4', emitSha1Rounds);
  recipe('sha1nexte', emitSha1NextE);
  recipe('sha1msg1', emitSha1Message1);
  recipe('sha1msg2', emitSha1Message2);
  recipe('sha256rnds2', emitSha256Rounds);
  recipe('sha256msg1', emitSha256Message1);
  recipe('sha256msg2', emitSha256Message2);
}
