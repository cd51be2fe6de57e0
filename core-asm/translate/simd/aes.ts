// The emitter for AES rounds: the table lookups of simd/operations/aes.ts, unrolled.

import { Instruction } from '../../decode/instruction';
import { AesTable, aesTable, shiftedByte } from '../../simd/operations/aes';
import { xmmAddress } from '../../state/cpu';
import { loadFixed, loadValue, Op, operate, operateWith } from '../wasm/code';
import { Lane, replaceLane, Simd, simd, zeroVector } from './code';
import { getVector, putVector } from './operands';
import { recipe } from './recipe';

function emitRound(instruction: Instruction, kind: u32): void {
  const state = xmmAddress(instruction.operand(0).register);
  zeroVector();
  for (let column: u32 = 0; column < 4; column++) {
    for (let row: u32 = 0; row < 4; row++) {
      loadFixed(1, state + shiftedByte(kind, column, row));
      operateWith(4, Op.ShiftLeft, 2);
      loadValue(4, aesTable(kind, row));
      if (row) operate(4, Op.Xor);
    }
    replaceLane(Lane.Dword, column);
  }
  getVector(instruction, 1);
  simd(Simd.Xor);
  putVector(instruction);
}

export function addAesRecipes(): void {
  recipe('aesenc', emitRound, AesTable.Encrypt);
  recipe('aesenclast', emitRound, AesTable.EncryptLast);
  recipe('aesdec', emitRound, AesTable.Decrypt);
  recipe('aesdeclast', emitRound, AesTable.DecryptLast);
}
