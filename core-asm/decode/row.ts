// The instruction table. At start-up, each file of routines adds the rows for its own instructions:
//
//   row('0F AF', 'imul Gv,Ev', multiply, 'undefined:szap');
//   row('66 0F 38 17', 'ptest Vdq,Wdq', testBits, 'sse4_1');
//
// The encoding is the manual's, in hexadecimal, with one space between the parts:
//   VEX.128      a VEX prefix, as are VEX.256 and VEX.LIG (L is ignored). Append `.W0` or `.W1` to fix VEX.W
//   66 F2 F3 NP  a mandatory prefix. NP forbids all three. Without this part they act as ordinary prefixes
//   50+r  70+cc  an opcode that holds a register, or a condition
//   /3           the reg field of the ModRM byte
//   =F8  =C0+r   the whole ModRM byte, or a range of eight ModRM bytes
// Where several rows match, the one added last wins.
//
// An operand is a letter and a size, as in the manual's opcode map:
//   E G M R  general register or memory, reg field, memory only, register only
//   W V U    the same for XMM and YMM registers, and Q P N for MMX
//   H B L    vector register in VEX.vvvv, general register in VEX.vvvv, vector register in the immediate
//   X        memory with a vector of indices (VSIB). Its size is that of one element
//   S C D    segment, control and debug register
//   Z        the general register in the opcode
//   I J O A  immediate, relative jump, memory offset, far pointer
//   b w d q t dq qq  1, 2, 4, 8, 10, 16 and 32 bytes. With no size, the routine decides
//   ss sd ps pd      4, 8, 16 and 16 bytes
//   v z y    the operand size (v), limited to at most 4 bytes (z), or raised to at least 4 bytes (y)
//   Ev/w     two sizes: the first applies to a register, the second to memory
//   Ib Is    a byte, extended with zeros or with its sign
// Fixed operands are AL, CL, DX, rAX (size v), eAX (size z), 1, ES to GS, XMM0, ST and STi.
//
// Traits, with one space between them:
//   d64 f64     in 64-bit mode the operand size is 8 by default (d64), or always (f64)
//   i64 o64     invalid in, or only in, 64-bit mode
//   w0 w1 b0    REX.W is clear, or set; REX.B is clear. VEX.W counts as REX.W in 64-bit mode only
//   byte        the size is 1, though there is no operand to say so
//   lock        takes LOCK when its first operand is memory
//   anymod      the ModRM byte names a register whatever its mod field says
//   jump branch call return system   how control leaves the instruction: see `Flow`
//   sse4_1      a feature of common/cpu-features.ts. Without it, the decoder does not know the row
//   undefined:oa   for the tests: the initials of the flags that the instruction leaves undefined
// Any other word is an error.

import { findFeature } from '../state/features';
import { Routine } from './instruction';
import { OperandCode, parseOperand, Source } from './operand-code';

export const enum Trait {
  Default64 = 1 << 0,
  Force64 = 1 << 1,
  Invalid64 = 1 << 2,
  Only64 = 1 << 3,
  NoRexW = 1 << 4,
  RexW = 1 << 5,
  NoRexB = 1 << 6,
  Byte = 1 << 7,
  Lockable = 1 << 8,
  AnyMod = 1 << 9,
  Modrm = 1 << 10,
  MemoryOnly = 1 << 11,
  RegisterOnly = 1 << 12,
  Vex = 1 << 13,
  Vex128 = 1 << 14,
  Vex256 = 1 << 15,
  VexW0 = 1 << 16,
  VexW1 = 1 << 17,
  UsesVvvv = 1 << 18,
  Vsib = 1 << 19,
}
const TRAIT_WORDS: string[] = ['d64', 'f64', 'i64', 'o64', 'w0', 'w1', 'b0', 'byte', 'lock', 'anymod'];

/** How control leaves an instruction. Any flow but `Next` ends a block. */
export const enum Flow {
  Next,
  Jump,
  /** A conditional jump. */
  Branch,
  Call,
  Return,
  /** A system instruction, after which the engine always returns to the run loop (engine/run-loop.ts). */
  System,
}
const FLOW_WORDS: string[] = ['', 'jump', 'branch', 'call', 'return', 'system'];

export const enum Prefix {
  Any = 0,
  None = 1,
  OperandSize = 0x66,
  RepeatUnequal = 0xf2,
  Repeat = 0xf3,
}

export const enum OpcodeMap {
  Plain = 0,
  Escape0F = 0x100,
  Escape0F38 = 0x200,
  Escape0F3A = 0x300,
}
/** For an instruction with a VEX prefix, this is added to the `OpcodeMap` of 0F, 0F 38 or 0F 3A. */
export const VEX_MAPS: u32 = 0x300;

export class Row {
  mnemonic: string = '';
  operands: OperandCode[] = [];
  traits: u32 = 0;
  flow: Flow = Flow.Next;
  prefix: u32 = Prefix.Any;
  modrmMask: u32 = 0;
  modrmValue: u32 = 0;
  /** The index of the emitter in the Wasm function table, or 0 if translated code calls the routine. */
  emitter: u32 = 0;
  /** The name of a feature that the row needs and the CPU lacks, or null. */
  absentFeature: string | null = null;

  constructor(
    public encoding: string,
    public form: string,
    /** The index of the interpreter's routine in the Wasm function table. */
    public routine: u32,
    public traitWords: string,
    /** A parameter for a routine that serves several rows. It tells the routine which operation to perform. */
    public variant: u32,
  ) {}
}

/** Rows, indexed for the decoder. */
export class RowIndex {
  /** The rows that share an opcode, indexed by `OpcodeMap` plus the opcode. */
  byOpcode: StaticArray<Row[] | null> = new StaticArray<Row[] | null>(0x700);
  hasVex: bool = false;
}

/** The rows that this CPU has. */
export const rows: Row[] = [];
export const rowIndex: RowIndex = new RowIndex();
/** The rows that need a feature which this CPU lacks. */
export const absentRows: Row[] = [];

/**
 * Makes a row that is not added to the decoder's table. Such a detached row describes the operation that an AVX
 * instruction applies to each 128-bit half: see simd/avx/halves.ts.
 */
export function detachedRow(form: string, routine: Routine, variant: u32 = 0): Row {
  const detached = new Row('', form, routine.index, '', variant);
  parseForm(detached);
  return detached;
}

export function addRow(added: Row): void {
  parseForm(added);
  parseTraits(added);
  if (added.absentFeature) absentRows.push(added);
  else {
    addToIndex(rowIndex, added);
    rows.push(added);
  }
}

export function row(encoding: string, form: string, routine: Routine, traits: string = '', variant: u32 = 0): void {
  addRow(new Row(encoding, form, routine.index, traits, variant));
}

/** Formats a byte as two hexadecimal digits, for building the encodings of rows that are added in a loop. */
export function hex(byte: u32): string {
  const digits = '0123456789ABCDEF';
  return digits.charAt(byte >> 4) + digits.charAt(byte & 15);
}

function parseForm(added: Row): void {
  const space = added.form.indexOf(' ');
  added.mnemonic = space < 0 ? added.form : added.form.substring(0, space);
  if (space < 0) return;
  const codes = added.form.substring(space + 1).split(',');
  for (let position = 0; position < codes.length; position++) {
    const code = parseOperand(codes[position]);
    added.operands.push(code);
    if (code.source === Source.Reg || code.source === Source.Rm) added.traits |= Trait.Modrm;
    if (code.source === Source.Vvvv) added.traits |= Trait.UsesVvvv;
    if (code.isVsib) added.traits |= Trait.Vsib;
    if (code.memoryOnly) added.traits |= Trait.MemoryOnly;
    if (code.registerOnly) added.traits |= Trait.RegisterOnly;
  }
}

function parseTrait(added: Row, word: string): void {
  const trait = TRAIT_WORDS.indexOf(word);
  const flow = FLOW_WORDS.indexOf(word);
  if (trait >= 0) added.traits |= 1 << trait;
  else if (flow > 0) added.flow = flow;
  else if (!word.startsWith('undefined:')) {
    const feature = findFeature(word);
    if (!feature) abort('unknown trait ' + word + ' in the row of ' + added.form);
    else if (!feature.isPresent) added.absentFeature = word;
  }
}

function parseTraits(added: Row): void {
  const words = added.traitWords.split(' ');
  for (let position = 0; position < words.length; position++) {
    if (words[position].length) parseTrait(added, words[position]);
  }
}

function byteAt(text: string, start: i32): u32 {
  const high = text.charCodeAt(start);
  const low = text.charCodeAt(start + 1);
  return (((high & 15) + (high >> 6) * 9) << 4) | ((low & 15) + (low >> 6) * 9);
}

function parseVex(added: Row, text: string): void {
  const fields = text.split('.');
  added.traits |= Trait.Vex;
  for (let position = 1; position < fields.length; position++) {
    const field = fields[position];
    if (field === '128') added.traits |= Trait.Vex128;
    else if (field === '256') added.traits |= Trait.Vex256;
    else if (field === 'W0') added.traits |= Trait.VexW0;
    else if (field === 'W1') added.traits |= Trait.VexW1;
    else if (field !== 'LIG') abort('unknown VEX field ' + field + ' in the row of ' + added.form);
  }
}

/** Parses the row's encoding, and adds the row to the index under each opcode that it covers. */
export function addToIndex(index: RowIndex, added: Row): void {
  const parts = added.encoding.split(' ');
  if (added.encoding.startsWith('VEX')) parseVex(added, parts.shift());
  const last = parts[parts.length - 1];
  if (last.startsWith('/') || last.startsWith('=')) {
    const isDigit = last.startsWith('/');
    added.traits |= Trait.Modrm;
    added.modrmMask = isDigit ? 0x38 : last.endsWith('+r') ? 0xf8 : 0xff;
    added.modrmValue = isDigit ? (last.charCodeAt(1) & 7) << 3 : byteAt(last, 1);
    parts.pop();
  }
  const opcode = parts.pop();
  let map: u32 = OpcodeMap.Plain;
  for (let position = 0; position < parts.length; position++) {
    const byte = parts[position] === 'NP' ? u32(Prefix.None) : byteAt(parts[position], 0);
    if (byte === 0x0f) map = OpcodeMap.Escape0F;
    else if (byte === 0x38) map = OpcodeMap.Escape0F38;
    else if (byte === 0x3a) map = OpcodeMap.Escape0F3A;
    else added.prefix = byte;
  }
  if (added.traits & Trait.Vex) {
    map += VEX_MAPS;
    index.hasVex = true;
  }
  const first = map + byteAt(opcode, 0);
  const opcodes: u32 = opcode.endsWith('+cc') ? 16 : opcode.endsWith('+r') ? 8 : 1;
  for (let slot = first; slot < first + opcodes; slot++) {
    if (!index.byOpcode[slot]) index.byOpcode[slot] = [];
    (index.byOpcode[slot] as Row[]).push(added);
  }
}
