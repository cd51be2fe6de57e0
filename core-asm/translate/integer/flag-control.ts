// Emitters for integer/flag-control.ts.

import { Instruction } from '../../decode/instruction';
import { Carry } from '../../engine/exit';
import {
  changeCarry,
  changeDirection,
  disableInterrupts,
  enableInterrupts,
  pushFlags,
} from '../../integer/flag-control';
import { DF, IF } from '../../state/bits';
import { Cpu } from '../../state/cpu';
import { PAGE_MASK } from '../../state/layout';
import { Mode } from '../../state/mode';
import { callRoutine, leaveIf } from '../emit/exits';
import { setCarrySource } from '../emit/flags';
import { translates } from '../emit/operands';
import { field, site } from '../emit/site';
import { storeFlags } from '../emit/store-flags';
import { FLAGS } from '../plan/liveness';
import { isRegionFlat, regionMode } from '../plan/pages';
import { constant, convert, loadFixed, Op, operate, operateWith, storeValue } from '../wasm/code';
import { askHelper, Helper } from '../wasm/module';
import { locatePush, putOnStack } from './stack';

function changeFlag(flag: u32, isSet: bool): void {
  constant(4, 0);
  loadFixed(4, field(offsetof<Cpu>('rflags')));
  operateWith(4, isSet ? Op.Or : Op.And, isSet ? flag : ~flag);
  storeValue(4, field(offsetof<Cpu>('rflags')));
}

/**
 * PUSHF. It has to push RF and VM as 0, but no masking is needed: translated code never runs with RF set, and flat
 * segments rule out VM.
 */
function emitPushFlags(instruction: Instruction): void {
  if (!isRegionFlat()) {
    callRoutine(instruction);
    return;
  }
  locatePush(instruction.size);
  storeFlags(FLAGS);
  askHelper(Helper.ReadAllFlags);
  convert(4, instruction.size);
  putOnStack(instruction.size);
}

function emitDisableInterrupts(instruction: Instruction): void {
  if (regionMode & Mode.User) {
    callRoutine(instruction);
    return;
  }
  loadFixed(4, field(offsetof<Cpu>('privilege')));
  leaveIf();
  changeFlag(IF, false);
}

function emitEnableInterrupts(instruction: Instruction): void {
  if (regionMode & Mode.User || u32(site.offset ^ (site.offset + instruction.length)) > PAGE_MASK) {
    callRoutine(instruction);
    return;
  }
  loadFixed(4, field(offsetof<Cpu>('privilege')));
  loadFixed(1, field(offsetof<Cpu>('interruptLine')));
  operate(4, Op.Or);
  leaveIf();
  changeFlag(IF, true);
}

function emitChangeCarry(instruction: Instruction): void {
  setCarrySource(instruction.row.variant ? Carry.Set : Carry.Clear);
}

function emitChangeDirection(instruction: Instruction): void {
  changeFlag(DF, instruction.row.variant !== 0);
}

export function addFlagEmitters(): void {
  translates(pushFlags, emitPushFlags);
  translates(disableInterrupts, emitDisableInterrupts);
  translates(enableInterrupts, emitEnableInterrupts);
  translates(changeCarry, emitChangeCarry);
  translates(changeDirection, emitChangeDirection);
}
