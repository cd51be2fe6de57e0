// The whole instruction table, family by family.

import { Instruction } from './decode/instruction';
import { addArithmeticRows } from './integer/arithmetic';
import { addBitRows } from './integer/bit';
import { addBmiRows } from './integer/bmi';
import { addBranchRows } from './integer/branch';
import { addFlagRows } from './integer/flag-control';
import { addLegacyRows } from './integer/legacy';
import { addMoveRows } from './integer/move';
import { addMultiplyRows } from './integer/multiply';
import { addPortRows } from './integer/ports';
import { addShiftRows } from './integer/shift';
import { addStackRows } from './integer/stack';
import { addStringRows } from './integer/string';
import { addAvxRows } from './simd/avx/rows';
import { addSimdRows } from './simd/rows';
import { raise, Vector } from './state/fault';
import { hasFeature } from './state/features';
import { addControlRows } from './system/control';
import { addIdentityRows } from './system/cpuid';
import { addFarBranchRows } from './system/far-branch';
import { addFarReturnRows } from './system/far-return';
import { addInterruptRows } from './system/interrupt';
import { addMsrRows } from './system/msr';
import { addProtectionKeyRows } from './system/protection-keys';
import { addSegmentRows } from './system/segments';
import { addSmxRows } from './system/smx';
import { addSystemCallRows } from './system/syscall';
import { addTableRows } from './system/tables';
import { addXsaveRows } from './system/xsave';
import { addX87Rows } from './x87/rows';

/**
 * The routine for a row that is known but not implemented. It stops the run instead of raising #UD, because the
 * emulator is to blame and not the guest.
 */
export function missing(_instruction: Instruction): void {
  raise(Vector.MissingInstruction);
}

export function buildTable(): void {
  addArithmeticRows();
  addMultiplyRows();
  addShiftRows();
  addBitRows();
  addBmiRows();
  addMoveRows();
  addStackRows();
  addBranchRows();
  addFlagRows();
  addStringRows();
  addLegacyRows();
  addSegmentRows();
  addFarBranchRows();
  addFarReturnRows();
  addInterruptRows();
  addSystemCallRows();
  addTableRows();
  addControlRows();
  addMsrRows();
  addIdentityRows();
  addPortRows();
  addSmxRows();
  addX87Rows();
  addSimdRows();
  addXsaveRows();
  addProtectionKeyRows();
  if (hasFeature('avx')) addAvxRows();
}
