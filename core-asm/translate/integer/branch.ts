// Emitters for integer/branch.ts. They emit only an instruction's effect on data. emit/nodes.ts then emits the transfer
// of control. For that, a conditional jump leaves its condition on Wasm's stack, and an indirect jump leaves its target
// in the local TARGET.

import { Instruction } from '../../decode/instruction';
import { call, isRelative, jump, jumpIf, returnNear } from '../../integer/branch';
import { RSP } from '../../state/bits';
import { getCondition } from '../emit/conditions';
import { leaveUnless } from '../emit/exits';
import { locateOperand } from '../emit/memory';
import { getOperand, translates } from '../emit/operands';
import { getCodeAddress, pointerSize } from '../emit/registers';
import { site } from '../emit/site';
import { isRegion64 } from '../plan/pages';
import { convert, get, Op, operate, operateWith, set } from '../wasm/code';
import { TARGET } from '../wasm/locals';
import { getFromStack, locatePush, moveStackPointer, putOnStack } from './stack';

/**
 * Pops a jump's target into the local TARGET. In 64-bit mode, the region exits unless the target is a canonical 48-bit
 * address. The interpreter then raises the fault, or makes the jump if 5-level paging allows the address.
 */
function putTarget(): void {
  convert(pointerSize(), 8);
  set(TARGET);
  if (!isRegion64()) return;
  get(TARGET);
  operateWith(8, Op.ShiftRightSigned, 47);
  operateWith(8, Op.Add, 1);
  operateWith(8, Op.BelowOrEqual, 1);
  leaveUnless();
}

function emitJump(instruction: Instruction): void {
  if (isRelative(instruction)) return;
  locateOperand(instruction, false);
  getOperand(instruction, 0);
  putTarget();
}

function emitJumpIf(instruction: Instruction): void {
  getCondition(instruction.opcode);
}

function emitCall(instruction: Instruction): void {
  emitJump(instruction);
  locatePush(pointerSize());
  getCodeAddress(site.node.endOffset);
  putOnStack(pointerSize());
}

function emitReturn(instruction: Instruction): void {
  const continuation = site.node.next;
  getFromStack(RSP, pointerSize());
  if (continuation) {
    getCodeAddress(continuation.offset);
    operate(pointerSize(), Op.Equal);
    leaveUnless();
  } else putTarget();
  moveStackPointer(RSP, instruction.immediate + pointerSize());
}

export function addBranchEmitters(): void {
  translates(jump, emitJump);
  translates(jumpIf, emitJumpIf);
  translates(call, emitCall);
  translates(returnNear, emitReturn);
}
