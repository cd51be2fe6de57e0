// Chooses the emitter of an SSE instruction. A *recipe* is an emitter and its parameters, looked up by mnemonic. MMX
// instructions always call their routine.

import { Instruction, OperandKind } from '../../decode/instruction';
import { absentRows, Row, rows } from '../../decode/row';
import { apply, applyControlled } from '../../simd/apply';
import { enablingMode, usesMmx } from '../../simd/operands';
import { xmmAddress } from '../../state/cpu';
import { callRoutine, leaveIf } from '../emit/exits';
import { getHost, hostOffset, locateOperand } from '../emit/memory';
import { regionMode } from '../plan/pages';

import { constant, Op, operateWith } from '../wasm/code';
import { callHelperWithVector, Helper } from '../wasm/module';
import { loadVector, vectorConstant } from './code';
import { getVector, putVector } from './operands';

/**
 * An emitter for vector instructions. The address and TLB check of any memory operand have been emitted before it is
 * called. `detail` is a parameter that tells apart the mnemonics which share the emitter.
 */
export type VectorEmitter = (instruction: Instruction, detail: u32) => void;

export class Recipe {
  /** Whether the emitter handles this form of the instruction. */
  accepts: (instruction: Instruction) => bool = () => true;

  constructor(
    public emitter: VectorEmitter,
    public detail: u32,
    public aligned: bool,
  ) {}
}

const recipes: Map<string, Recipe> = new Map<string, Recipe>();

/**
 * Registers a recipe for a space-separated list of mnemonics. `aligned` says whether a 16-byte memory operand has to be
 * aligned.
 */
export function recipe(mnemonics: string, emitter: VectorEmitter, detail: u32 = 0, aligned: bool = true): Recipe {
  const names = mnemonics.split(' ');
  const shared = new Recipe(emitter, detail, aligned);
  for (let index = 0; index < names.length; index++) recipes.set(names[index], shared);
  return shared;
}

/**
 * Emits a direct call of the pure function that computes the row's result (an `Operation` of simd/apply.ts). That is
 * much cheaper than calling the routine, because no register or flag has to be written back.
 */
function emitOperationCall(instruction: Instruction, _: u32): void {
  const first = instruction.operand(0);
  constant(8, xmmAddress(first.kind === OperandKind.Special ? first.register : 0));
  constant(8, instruction.routine === applyControlled.index ? i64(instruction.immediate) : -1);
  constant(4, instruction.row.variant);
  if (instruction.operand(1).isImmediate) vectorConstant(i64x2(instruction.immediate, 0));
  else getVector(instruction, 1);
  callHelperWithVector(Helper.RunOperation);
  loadVector(16);
  putVector(instruction);
}

const OPERATION_CALL: Recipe = new Recipe(emitOperationCall, 0, true);

function isPure(row: Row): bool {
  return row.routine === apply.index || row.routine === applyControlled.index;
}

/** The recipe for an instruction with SSE's operand layout, or null if the instruction has to call its routine. */
export function recipeFor(instruction: Instruction): Recipe | null {
  const mnemonic = instruction.row.mnemonic;
  if (recipes.has(mnemonic) && recipes.get(mnemonic).accepts(instruction)) return recipes.get(mnemonic);
  return isPure(instruction.row) ? OPERATION_CALL : null;
}

/**
 * Emits an exit that is taken if the memory operand is a whole vector and is not aligned to its size. The operand's TLB
 * check must have been emitted already.
 */
export function leaveUnlessAligned(instruction: Instruction): void {
  const operand = instruction.operand(instruction.operand(0).isMemory ? 0 : 1);
  if (!operand.isMemory || operand.size < 16) return;
  getHost();
  operateWith(4, Op.Add, hostOffset);
  operateWith(4, Op.And, operand.size - 1);
  leaveIf();
}

function followRecipe(instruction: Instruction): void {
  const found = regionMode & enablingMode(instruction.row) && !usesMmx(instruction) ? recipeFor(instruction) : null;
  if (!found) {
    callRoutine(instruction);
    return;
  }
  locateOperand(instruction, true);
  if (found.aligned) leaveUnlessAligned(instruction);
  found.emitter(instruction, found.detail);
}

/**
 * Sets the emitter of every row that can use a recipe. It aborts if a recipe names a mnemonic that no row has. Without
 * that check, a misspelt mnemonic would go unnoticed, because it would only cost speed.
 */
export function bindRecipes(): void {
  const known = new Set<string>();
  for (let index = 0; index < absentRows.length; index++) known.add(absentRows[index].mnemonic);
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index];
    const hasRecipe = recipes.has(row.mnemonic);
    if (hasRecipe) known.add(row.mnemonic);
    if (hasRecipe || isPure(row)) row.emitter = followRecipe.index;
  }
  const mnemonics = recipes.keys();
  for (let index = 0; index < mnemonics.length; index++) {
    if (!known.has(mnemonics[index])) abort('a recipe has the unknown mnemonic ' + mnemonics[index]);
  }
}

/** Makes the AVX form of each mnemonic use the recipe of its SSE form. The two forms must share a routine. */
export function shareRecipesWithAvx(mnemonics: string): void {
  const names = mnemonics.split(' ');
  for (let index = 0; index < names.length; index++) recipes.set('v' + names[index], recipes.get(names[index]));
}
