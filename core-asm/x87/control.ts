// The instructions that read and write the control and status words.
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { Exception } from '../float/environment';
import { read, write } from '../integer/operands';
import { CR0_MP, CR0_TS, RAX } from '../state/bits';
import { cpu, setRegisterPart } from '../state/cpu';
import { raise, Vector } from '../state/fault';
import { begin, loadWords, raisePendingException, requireFpu, STACK_FAULT } from './status';

/** The control word after FINIT: all exceptions masked, 64-bit precision, and rounding to nearest. */
export const DEFAULT_CONTROL: u32 = 0x37f;

/** Sets the x87's state as FINIT does. The registers are marked as empty, but their contents do not change. */
export function initializeFpu(): void {
  loadWords(DEFAULT_CONTROL, 0);
  cpu.fpuTags = 0;
  cpu.fpuIp = 0;
  cpu.fpuCs = 0;
  cpu.fpuDp = 0;
  cpu.fpuDs = 0;
  cpu.fpuOpcode = 0;
}

function initialize(_instruction: Instruction): void {
  requireFpu();
  initializeFpu();
}

function wait(_instruction: Instruction): void {
  if (cpu.cr0 & CR0_MP && cpu.cr0 & CR0_TS) raise(Vector.DeviceNotAvailable);
  raisePendingException();
}

function clearExceptions(_instruction: Instruction): void {
  requireFpu();
  loadWords(cpu.fpuControl, cpu.fpuStatus & ~(Exception.All | STACK_FAULT));
}

export function loadControl(instruction: Instruction): void {
  begin();
  loadWords(u32(read(instruction, 0)), cpu.fpuStatus);
}

export function storeControl(instruction: Instruction): void {
  requireFpu();
  write(instruction, 0, cpu.fpuControl);
}

function storeStatus(instruction: Instruction): void {
  requireFpu();
  write(instruction, 0, cpu.fpuStatus);
}

function copyStatusToAx(_instruction: Instruction): void {
  requireFpu();
  setRegisterPart(RAX, 2, cpu.fpuStatus);
}

/** FNENI, FNDISI and FNSETPM. These instructions of the 8087 and 287 have no effect on later CPUs. */
function ignore(_instruction: Instruction): void {
  requireFpu();
}

export function addControlRows(): void {
  row('9B', 'fwait', wait, 'fpu');
  row('D9 /5', 'fldcw Mw', loadControl, 'fpu');
  row('D9 /7', 'fnstcw Mw', storeControl, 'fpu');
  row('DD /7', 'fnstsw Mw', storeStatus, 'fpu');
  row('DF =E0', 'fnstsw', copyStatusToAx, 'fpu');
  row('DB =E2', 'fnclex', clearExceptions, 'fpu');
  row('DB =E3', 'fninit', initialize, 'fpu');
  row('DB =E0', 'fneni', ignore, 'fpu');
  row('DB =E1', 'fndisi', ignore, 'fpu');
  row('DB =E4', 'fnsetpm', ignore, 'fpu');
}
