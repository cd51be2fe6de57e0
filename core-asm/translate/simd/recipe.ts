// Which emitter an SSE mnemonic has. The MMX forms, and the mnemonics with none, go to the interpreter's routine.

import { Instruction } from '../../decode/instruction';
import { absentRows, rows } from '../../decode/row';
import { usesMmx } from '../../simd/operands';
import { Mode } from '../../state/mode';
import { callRoutine, leaveIf } from '../emit/exits';
import { getHost, hostOffset, locateOperand } from '../emit/memory';
import { regionMode } from '../plan/pages';
import { Op, operateWith } from '../wasm/code';

/** Its memory operand has been located. `detail` tells apart the mnemonics that share it. */
export type VectorEmitter = (instruction: Instruction, detail: u32) => void;

export class Recipe {
  /** Whether the emitter knows this form of the instruction. */
  accepts: (instruction: Instruction) => bool = () => true;

  constructor(
    public emitter: VectorEmitter,
    public detail: u32,
    public aligned: bool,
  ) {}
}

const recipes: Map<string, Recipe> = new Map<string, Recipe>();

/** `mnemonics` has one space between them. `aligned` applies to 16 bytes of memory. */
export function recipe(mnemonics: string, emitter: VectorEmitter, detail: u32 = 0, aligned: bool = true): Recipe {
  const names = mnemonics.split(' ');
  const shared = new Recipe(emitter, detail, aligned);
  for (let index = 0; index < names.length; index++) recipes.set(names[index], shared);
  return shared;
}

// @inline
function isVectorInMemory(instruction: Instruction, position: u32): bool {
  return instruction.operand(position).isMemory && instruction.operand(position).size === 16;
}

function followRecipe(instruction: Instruction): void {
  const found = recipes.get(instruction.row.mnemonic);
  if (!(regionMode & Mode.SseEnabled) || usesMmx(instruction) || !found.accepts(instruction)) {
    callRoutine(instruction);
    return;
  }
  locateOperand(instruction, true);
  if (found.aligned && (isVectorInMemory(instruction, 0) || isVectorInMemory(instruction, 1))) {
    getHost();
    operateWith(4, Op.Add, hostOffset);
    operateWith(4, Op.And, 15);
    leaveIf();
  }
  found.emitter(instruction, found.detail);
}

/** A recipe whose mnemonic is in no row is an error: a typing mistake would otherwise only cost speed. */
export function bindRecipes(): void {
  const known = new Set<string>();
  for (let index = 0; index < absentRows.length; index++) known.add(absentRows[index].mnemonic);
  for (let index = 0; index < rows.length; index++) {
    if (!recipes.has(rows[index].mnemonic)) continue;
    rows[index].emitter = followRecipe.index;
    known.add(rows[index].mnemonic);
  }
  const mnemonics = recipes.keys();
  for (let index = 0; index < mnemonics.length; index++) {
    if (!known.has(mnemonics[index])) abort('a recipe has the unknown mnemonic ' + mnemonics[index]);
  }
}
