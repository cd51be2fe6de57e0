// Parses the operand codes of the instruction table, such as `Ev` and `Ib`. The comment at the top of row.ts explains
// them.

import { OperandKind } from './instruction';

/** Where in an instruction's bytes an operand is. */
export const enum Source {
  Reg,
  Rm,
  Opcode,
  Fixed,
  Immediate,
  SignedImmediate,
  Relative,
  Offset,
  FarPointer,
  One,
  /** The vvvv field of a VEX prefix. */
  Vvvv,
  /** The upper four bits of an immediate byte. */
  ImmediateRegister,
}

/**
 * Size codes for operands whose size depends on the instruction's operand size. Any other size code is a plain number
 * of bytes.
 */
export const enum Size {
  Operand = 64,
  AtMost4,
  AtLeast4,
}

export class OperandCode {
  source: Source = Source.Fixed;
  /** The operand's kind, if the instruction names a register here and not memory. */
  kind: OperandKind = OperandKind.Register;
  /**
   * The valid bits of the register number. The mask is 7 for MMX, x87 and segment registers, as REX does not extend
   * their numbers.
   */
  registerMask: u32 = 15;
  register: u32 = 0;
  size: u32 = 0;
  memorySize: u32 = 0;
  memoryOnly: bool = false;
  registerOnly: bool = false;
  /** Whether the operand is an XMM or YMM register, if the instruction names a register here. */
  isVector: bool = false;
  /** Whether the operand is memory that is addressed with a vector of indices (VSIB). */
  isVsib: bool = false;
}

const SIZE_NAMES: string[] = ['', 'b', 'w', 'd', 'q', 't', 'dq', 'qq', 'ss', 'sd', 'ps', 'pd', 'v', 'z', 'y'];
const SIZES: u8[] = [0, 1, 2, 4, 8, 10, 16, 32, 4, 8, 16, 16, u8(Size.Operand), u8(Size.AtMost4), u8(Size.AtLeast4)];
const SEGMENT_NAMES: string[] = ['ES', 'CS', 'SS', 'DS', 'FS', 'GS'];

const parsed: Map<string, OperandCode> = new Map<string, OperandCode>();

export function parseOperand(text: string): OperandCode {
  if (!parsed.has(text)) {
    const code = new OperandCode();
    if (!parseFixed(code, text)) parseLetterAndSize(code, text);
    parsed.set(text, code);
  }
  return parsed.get(text);
}

function fix(code: OperandCode, kind: OperandKind, register: u32, size: u32): bool {
  code.kind = kind;
  code.register = register;
  code.size = size;
  return true;
}

function parseFixed(code: OperandCode, text: string): bool {
  if (text === 'AL') return fix(code, OperandKind.Register, 0, 1);
  if (text === 'CL') return fix(code, OperandKind.Register, 1, 1);
  if (text === 'DX') return fix(code, OperandKind.Register, 2, 2);
  if (text === 'rAX') return fix(code, OperandKind.Register, 0, Size.Operand);
  if (text === 'eAX') return fix(code, OperandKind.Register, 0, Size.AtMost4);
  if (text === 'XMM0') {
    code.isVector = true;
    return fix(code, OperandKind.Special, 0, 16);
  }
  if (text === 'ST') return fix(code, OperandKind.Special, 0, 10);
  if (SEGMENT_NAMES.includes(text)) return fix(code, OperandKind.Special, SEGMENT_NAMES.indexOf(text), Size.Operand);
  if (text === 'STi') {
    code.source = Source.Rm;
    code.registerMask = 7;
    code.registerOnly = true;
    return fix(code, OperandKind.Special, 0, 10);
  }
  if (text === '1' || text === 'Is') {
    code.source = text === '1' ? Source.One : Source.SignedImmediate;
    return fix(code, OperandKind.Immediate, 0, 1);
  }
  return false;
}

function parseSize(name: string): u32 {
  const index = SIZE_NAMES.indexOf(name);
  if (index < 0) abort('unknown operand size ' + name);
  return SIZES[index];
}

function parseLetterAndSize(code: OperandCode, text: string): void {
  const letter = text.charAt(0);
  const sizes = text.substring(1).split('/');
  code.size = parseSize(sizes[0]);
  code.memorySize = parseSize(sizes[sizes.length - 1]);
  code.isVsib = letter === 'X';
  code.memoryOnly = letter === 'M' || code.isVsib;
  code.registerOnly = 'RUN'.includes(letter);
  if ('WVUHLQPNSCD'.includes(letter)) code.kind = OperandKind.Special;
  code.isVector = 'WVUHL'.includes(letter);
  if ('QPNS'.includes(letter)) code.registerMask = 7;

  if ('EMXRWUQN'.includes(letter)) code.source = Source.Rm;
  else if ('GVPSCD'.includes(letter)) code.source = Source.Reg;
  else if ('HB'.includes(letter)) code.source = Source.Vvvv;
  else if (letter === 'L') code.source = Source.ImmediateRegister;
  else if (letter === 'Z') code.source = Source.Opcode;
  else if (letter === 'I') code.source = Source.Immediate;
  else if (letter === 'J') code.source = Source.Relative;
  else if (letter === 'O') code.source = Source.Offset;
  else if (letter === 'A') code.source = Source.FarPointer;
  else abort('unknown operand code ' + text);
}
