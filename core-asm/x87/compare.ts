// Comparing and classifying.
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { compare, Order } from '../float/arithmetic';
import { operandsTrap } from '../float/environment';
import { Kind } from '../float/real';
import { CF, PF, ZF } from '../state/bits';
import { setStatusFlags } from '../state/flags';
import { INTEGER, POPS, readNumber } from './memory-operand';
import { fetch, first, isEmpty, operandIndex, pop, second, stackAddress, unpackAt } from './stack';
import { begin, C0, C1, C2, C3, finish, setConditions } from './status';

const QUIET: u32 = 1;
export const POPS_AGAIN: u32 = 2;
export const SETS_FLAGS: u32 = 4;

/**
 * Compares ST(0) with the scratch operand `second`. The result is first computed as the RFLAGS bits ZF, PF and CF.
 * Shifting those bits left by 8 gives the status word's C3, C2 and C0.
 */
function compareTop(instruction: Instruction): void {
  const variant = instruction.row.variant;
  fetch(first, 0);
  const order = compare(first, second, !(variant & QUIET));
  let flags: u32 = order === Order.Less ? CF : order === Order.Equal ? ZF : 0;
  if (order === Order.Unordered) flags = ZF | PF | CF;
  if (variant & SETS_FLAGS) setStatusFlags(flags);
  else setConditions(C3 | C2 | C0, flags << 8);
  if (!operandsTrap()) {
    if (variant & POPS) pop();
    if (variant & POPS_AGAIN) pop();
  }
  finish(instruction);
}

export function compareWithMemory(instruction: Instruction): void {
  begin();
  readNumber(instruction, second);
  compareTop(instruction);
}

export function compareWithRegister(instruction: Instruction): void {
  begin();
  fetch(second, operandIndex(instruction));
  compareTop(instruction);
}

function compareWithZero(instruction: Instruction): void {
  begin();
  second.setZero(false);
  compareTop(instruction);
}

function classOfFirst(): u32 {
  if (first.kind === Kind.Finite) return first.denormal ? C3 | C2 : C2;
  if (first.kind === Kind.Zero) return C3;
  if (first.kind === Kind.Infinite) return C2 | C0;
  return first.kind === Kind.Unsupported ? 0 : C0;
}

/** FXAM. It reports the sign in C1 even if the register is empty. */
function examine(instruction: Instruction): void {
  begin();
  finish(instruction);
  unpackAt(first, stackAddress(0));
  setConditions(C3 | C2 | C1 | C0, (isEmpty(0) ? C3 | C0 : classOfFirst()) | (first.negative ? C1 : 0));
}

export function addCompareRows(): void {
  row('D8 /2', 'fcom Md', compareWithMemory, 'fpu');
  row('D8 /3', 'fcomp Md', compareWithMemory, 'fpu', POPS);
  row('DC /2', 'fcom Mq', compareWithMemory, 'fpu');
  row('DC /3', 'fcomp Mq', compareWithMemory, 'fpu', POPS);
  row('DA /2', 'ficom Md', compareWithMemory, 'fpu', INTEGER);
  row('DA /3', 'ficomp Md', compareWithMemory, 'fpu', INTEGER | POPS);
  row('DE /2', 'ficom Mw', compareWithMemory, 'fpu', INTEGER);
  row('DE /3', 'ficomp Mw', compareWithMemory, 'fpu', INTEGER | POPS);

  row('D8 =D0+r', 'fcom STi', compareWithRegister, 'fpu');
  row('D8 =D8+r', 'fcomp STi', compareWithRegister, 'fpu', POPS);
  row('DE =D9', 'fcompp', compareWithRegister, 'fpu', POPS | POPS_AGAIN);
  row('DD =E0+r', 'fucom STi', compareWithRegister, 'fpu', QUIET);
  row('DD =E8+r', 'fucomp STi', compareWithRegister, 'fpu', QUIET | POPS);
  row('DA =E9', 'fucompp', compareWithRegister, 'fpu', QUIET | POPS | POPS_AGAIN);
  row('DB =F0+r', 'fcomi ST,STi', compareWithRegister, 'cmov', SETS_FLAGS);
  row('DF =F0+r', 'fcomip ST,STi', compareWithRegister, 'cmov', SETS_FLAGS | POPS);
  row('DB =E8+r', 'fucomi ST,STi', compareWithRegister, 'cmov', SETS_FLAGS | QUIET);
  row('DF =E8+r', 'fucomip ST,STi', compareWithRegister, 'cmov', SETS_FLAGS | QUIET | POPS);
  row('D9 =E4', 'ftst', compareWithZero, 'fpu');
  row('D9 =E5', 'fxam', examine, 'fpu');

  // The manual leaves these encodings blank, but silicon runs them.
  row('DC =D0+r', 'fcom STi', compareWithRegister, 'fpu');
  row('DC =D8+r', 'fcomp STi', compareWithRegister, 'fpu', POPS);
  row('DE =D0+r', 'fcomp STi', compareWithRegister, 'fpu', POPS);
}
