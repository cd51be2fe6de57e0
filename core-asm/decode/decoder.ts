// Decodes bytes into an `Instruction`, using the table of rows. The decoder reads only the buffer that it is given, and
// never faults.

import { DS, FS, RBP, RBX, RDI, RSI, RSP, SS, signExtend, sizeMask } from '../state/bits';
import { Mode } from '../state/mode';
import {
  Instruction,
  MAX_INSTRUCTION_LENGTH,
  NO_REGISTER,
  Operand,
  OperandKind,
  Repeat,
  RIP_RELATIVE,
} from './instruction';
import { OperandCode, Size, Source } from './operand-code';
import { Flow, OpcodeMap, Prefix, Row, RowIndex, rowIndex, Trait, VEX_MAPS } from './row';

export const enum Decoded {
  Valid,
  Invalid,
  TooLong,
  /** The instruction is longer than the bytes that were available. */
  Incomplete,
}

const REX_B: u32 = 1;
const REX_X: u32 = 2;
const REX_R: u32 = 4;
const REX_W: u32 = 8;
const NO_OVERRIDE: u32 = 0xff;
/** The mandatory prefix that each value of a VEX prefix's pp field implies. */
const IMPLIED_PREFIXES: usize = memory.data<u8>([
  u8(Prefix.None),
  u8(Prefix.OperandSize),
  u8(Prefix.Repeat),
  u8(Prefix.RepeatUnequal),
]);

let cursor: usize = 0;
let end: usize = 0;
let is64: bool = false;
let rex: u32 = 0;
let segmentOverride: u32 = NO_OVERRIDE;
let hasSizePrefix: bool = false;
let hasAddressPrefix: bool = false;
/** Whether the instruction that was decoded last has a LOCK prefix. */
export let hasLock: bool = false;
/** The instruction's mandatory prefix, as a `Prefix` value. It selects one of the rows that share an opcode. */
let mandatoryPrefix: u32 = Prefix.None;
/** A set of `Trait` bits. The instruction's VEX prefix rules out every row that has one of these traits. */
let excludedByVex: u32 = 0;
let vvvv: u32 = 0;

/** Reads the next byte, or 0 past the end of the buffer. `decodeBy` detects the overrun afterwards. */
// @inline
function nextByte(): u32 {
  const byte: u32 = cursor < end ? load<u8>(cursor) : 0;
  cursor++;
  return byte;
}

function nextValue(size: u32): u64 {
  const value = cursor + size <= end ? load<u64>(cursor) & sizeMask(size) : 0;
  cursor += size;
  return value;
}

// @inline
function nextSigned(size: u32): i64 {
  return signExtend(nextValue(size), size);
}

export function decode(instruction: Instruction, bytes: usize, available: u32, mode: u32): Decoded {
  return decodeBy(rowIndex, instruction, bytes, available, mode);
}

// @inline
export function decodeBy(index: RowIndex, instruction: Instruction, bytes: usize, available: u32, mode: u32): Decoded {
  cursor = bytes;
  end = bytes + min(available, MAX_INSTRUCTION_LENGTH);
  is64 = (mode & Mode.Code64) !== 0;
  const valid = decodeParts(index, instruction, mode);
  instruction.length = u8(min(cursor, end) - bytes);
  if (cursor > end) return available >= MAX_INSTRUCTION_LENGTH ? Decoded.TooLong : Decoded.Incomplete;
  return valid ? Decoded.Valid : Decoded.Invalid;
}

function decodeParts(index: RowIndex, instruction: Instruction, mode: u32): bool {
  const isWide = (mode & (Mode.Code32 | Mode.Code64)) !== 0;
  let opcode = decodePrefixes(instruction);
  mandatoryPrefix = hasSizePrefix ? Prefix.OperandSize : Prefix.None;
  if (instruction.repeat)
    mandatoryPrefix = instruction.repeat === Repeat.WhileEqual ? Prefix.Repeat : Prefix.RepeatUnequal;
  excludedByVex = 0;
  let map: u32 = OpcodeMap.Plain;
  if (opcode === 0x0f) {
    map = OpcodeMap.Escape0F;
    opcode = nextByte();
    if (opcode === 0x38 || opcode === 0x3a) {
      map = opcode === 0x38 ? OpcodeMap.Escape0F38 : OpcodeMap.Escape0F3A;
      opcode = nextByte();
    }
  } else if ((opcode & 0xfe) === 0xc4 && index.hasVex && isVexPrefix(mode)) {
    map = decodeVex(opcode === 0xc4);
    if (map === OpcodeMap.Plain) return false;
    opcode = nextByte();
  }
  instruction.opcode = u8(opcode);
  const candidates = index.byOpcode[map + opcode];
  if (!candidates) return false;
  instruction.modrm = candidates[0].traits & Trait.Modrm ? u8(nextByte()) : 0;
  const row = selectRow(candidates, instruction);
  if (!row || (excludedByVex && vvvv && !(row.traits & Trait.UsesVvvv))) return false;

  instruction.row = row;
  instruction.routine = row.routine;
  instruction.endsBlock = row.flow !== Flow.Next;
  instruction.operandSize = u8(operandSize(row.traits, isWide));
  instruction.addressSize = is64 ? (hasAddressPrefix ? 4 : 8) : isWide !== hasAddressPrefix ? 4 : 2;
  instruction.segment = u8(DS);
  instruction.base = NO_REGISTER;
  instruction.index = NO_REGISTER;
  instruction.scale = 0;
  instruction.displacement = 0;
  instruction.immediate = 0;
  const usesMemory = (row.traits & (Trait.Modrm | Trait.AnyMod)) === Trait.Modrm && instruction.modrm < 0xc0;
  if (usesMemory) {
    const isVsib = (row.traits & Trait.Vsib) !== 0;
    if (isVsib && (instruction.addressSize === 2 || (instruction.modrm & 7) !== RSP)) return false;
    if (instruction.addressSize === 2) decodeAddress16(instruction);
    else decodeAddress(instruction, isVsib);
  }
  if (segmentOverride !== NO_OVERRIDE) instruction.segment = u8(segmentOverride);

  instruction.size = row.traits & Trait.Byte ? 1 : instruction.operandSize;
  instruction.operandSpace0 = 0;
  instruction.operandSpace1 = 0;
  instruction.operandSpace2 = 0;
  for (let position = 0; position < row.operands.length; position++) {
    const operand = instruction.operand(position);
    decodeOperand(instruction, operand, row.operands[position], usesMemory);
    if (position === 0 && operand.kind !== OperandKind.Immediate && operand.size) instruction.size = operand.size;
  }
  return !hasLock || ((row.traits & Trait.Lockable) !== 0 && instruction.operand(0).isMemory);
}

/** Returns the first byte that is not a prefix. */
function decodePrefixes(instruction: Instruction): u32 {
  rex = 0;
  segmentOverride = NO_OVERRIDE;
  hasSizePrefix = false;
  hasAddressPrefix = false;
  hasLock = false;
  instruction.repeat = u8(Repeat.None);
  while (true) {
    const byte = nextByte();
    if (is64 && (byte & 0xf0) === 0x40) {
      rex = byte;
      continue;
    }
    if ((byte & 0xe7) === 0x26) {
      // 64-bit mode ignores the ES, CS, SS and DS prefixes.
      if (!is64) segmentOverride = (byte >> 3) & 3;
    } else if ((byte & 0xfe) === 0x64) segmentOverride = FS + (byte & 1);
    else if (byte === 0x66) hasSizePrefix = true;
    else if (byte === 0x67) hasAddressPrefix = true;
    else if (byte === 0xf0) hasLock = true;
    else if (byte === 0xf2) instruction.repeat = u8(Repeat.WhileUnequal);
    else if (byte === 0xf3) instruction.repeat = u8(Repeat.WhileEqual);
    else return byte;
    // A REX prefix is ignored unless it comes directly before the opcode.
    rex = 0;
  }
}

/**
 * Whether a C4 or C5 byte starts a VEX prefix. Outside 64-bit mode, these bytes are also the opcodes of LES and LDS,
 * and start a VEX prefix only if the next byte, read as ModRM, has mod 3. In real and virtual-8086 mode they never do.
 */
function isVexPrefix(mode: u32): bool {
  return is64 || (!(mode & Mode.Paragraphs) && cursor < end && load<u8>(cursor) >= 0xc0);
}

/** Reads the rest of a VEX prefix. Returns the opcode map that it selects, or `OpcodeMap.Plain` if it is invalid. */
function decodeVex(hasThreeBytes: bool): u32 {
  const isAfterOtherPrefix = rex !== 0 || hasLock || mandatoryPrefix !== Prefix.None;
  // R, X, B and vvvv are stored inverted. The two-byte form implies opcode map 1 (0F), and that X, B and W are 0.
  const first = nextByte();
  const last = hasThreeBytes ? nextByte() : first & 0x7f;
  const mapNumber = hasThreeBytes ? first & 0x1f : 1;
  const extensions = (~first >> 5) & (hasThreeBytes ? REX_R | REX_X | REX_B : REX_R);
  rex = is64 ? extensions | (last & 0x80 ? REX_W : 0) : 0;
  vvvv = (~last >> 3) & 15;
  excludedByVex = (last & 0x80 ? Trait.VexW0 : Trait.VexW1) | (last & 4 ? Trait.Vex128 : Trait.Vex256);
  mandatoryPrefix = load<u8>(IMPLIED_PREFIXES + (last & 3));
  return isAfterOtherPrefix || mapNumber === 0 || mapNumber > 3 ? OpcodeMap.Plain : VEX_MAPS + (mapNumber << 8);
}

function selectRow(candidates: Row[], instruction: Instruction): Row | null {
  let excluded: u32 = excludedByVex | (is64 ? Trait.Invalid64 : Trait.Only64);
  excluded |= rex & REX_W ? Trait.NoRexW : Trait.RexW;
  excluded |= instruction.modrm >= 0xc0 ? Trait.MemoryOnly : Trait.RegisterOnly;
  if (rex & REX_B) excluded |= Trait.NoRexB;
  for (let index = candidates.length - 1; index >= 0; index--) {
    const row = candidates[index];
    if ((instruction.modrm & row.modrmMask) !== row.modrmValue || row.traits & excluded) continue;
    if (row.prefix === Prefix.Any || row.prefix === mandatoryPrefix) return row;
  }
  return null;
}

function operandSize(traits: u32, isWide: bool): u32 {
  if (!is64) return isWide !== hasSizePrefix ? 4 : 2;
  if (rex & REX_W || traits & Trait.Force64) return 8;
  if (hasSizePrefix) return 2;
  return traits & Trait.Default64 ? 8 : 4;
}

function decodeAddress16(instruction: Instruction): void {
  const mod = instruction.modrm >> 6;
  const rm = instruction.modrm & 7;
  if (mod === 0 && rm === 6) {
    instruction.displacement = nextSigned(2);
    return;
  }
  if (rm < 6) instruction.index = u8(rm & 1 ? RDI : RSI);
  if (rm < 2 || rm === 7) instruction.base = u8(RBX);
  if (rm === 2 || rm === 3 || rm === 6) {
    instruction.base = u8(RBP);
    instruction.segment = u8(SS);
  }
  if (mod) instruction.displacement = nextSigned(mod);
}

function decodeAddress(instruction: Instruction, isVsib: bool): void {
  const mod = instruction.modrm >> 6;
  let base: u32 = instruction.modrm & 7;
  const hasSib = base === RSP;
  if (hasSib) {
    const sib = nextByte();
    const index = ((sib >> 3) & 7) | (rex & REX_X ? 8 : 0);
    if (index !== RSP || isVsib) instruction.index = u8(index);
    instruction.scale = u8(sib >> 6);
    base = sib & 7;
  }
  if (mod === 0 && base === RBP) {
    if (is64 && !hasSib) instruction.base = RIP_RELATIVE;
    instruction.displacement = nextSigned(4);
    return;
  }
  if (rex & REX_B) base += 8;
  instruction.base = u8(base);
  if (base === RSP || base === RBP) instruction.segment = u8(SS);
  if (mod) instruction.displacement = nextSigned(mod === 1 ? 1 : 4);
}

function resolveSize(size: u32, operandSize: u32): u32 {
  if (size < u32(Size.Operand)) return size;
  if (size === Size.Operand) return operandSize;
  return size === Size.AtMost4 ? min<u32>(operandSize, 4) : max<u32>(operandSize, 4);
}

function setRegisterOperand(operand: Operand, code: OperandCode, number: u32): void {
  const isHighByte = code.kind === OperandKind.Register && operand.size === 1 && !rex && number >= 4;
  operand.kind = u8(isHighByte ? OperandKind.HighByte : code.kind);
  operand.register = u8(isHighByte ? number - 4 : number & code.registerMask);
}

function decodeOperand(instruction: Instruction, operand: Operand, code: OperandCode, usesMemory: bool): void {
  const size = resolveSize(code.size, instruction.operandSize);
  const rexB: u32 = rex & REX_B ? 8 : 0;
  operand.size = u8(size);
  operand.kind = u8(OperandKind.Immediate);
  switch (code.source) {
    case Source.Reg:
      setRegisterOperand(operand, code, ((instruction.modrm >> 3) & 7) | (rex & REX_R ? 8 : 0));
      break;
    case Source.Rm:
      if (usesMemory) {
        operand.kind = u8(OperandKind.Memory);
        operand.size = u8(resolveSize(code.memorySize, instruction.operandSize));
      } else setRegisterOperand(operand, code, (instruction.modrm & 7) | rexB);
      break;
    case Source.Opcode:
      setRegisterOperand(operand, code, (instruction.opcode & 7) | rexB);
      break;
    case Source.Vvvv:
      setRegisterOperand(operand, code, vvvv & (is64 ? 15 : 7));
      break;
    case Source.ImmediateRegister:
      setRegisterOperand(operand, code, (nextByte() >> 4) & (is64 ? 15 : 7));
      break;
    case Source.Fixed:
      setRegisterOperand(operand, code, code.register);
      break;
    case Source.Immediate:
      // ENTER is the only instruction with two immediate operands. The second is kept in `displacement`.
      if (operand !== instruction.operand(0) && instruction.operand(0).kind === OperandKind.Immediate) {
        instruction.displacement = nextValue(size);
      } else if (code.size === Size.AtMost4) {
        instruction.immediate = nextSigned(size) & sizeMask(instruction.operandSize);
      } else instruction.immediate = nextValue(size);
      break;
    case Source.SignedImmediate:
      instruction.immediate = nextSigned(1) & sizeMask(instruction.operandSize);
      break;
    case Source.Relative:
      instruction.immediate = nextSigned(size);
      break;
    case Source.Offset:
      operand.kind = u8(OperandKind.Memory);
      instruction.displacement = nextValue(instruction.addressSize);
      break;
    case Source.FarPointer:
      instruction.immediate = nextValue(size);
      instruction.displacement = nextValue(2);
      break;
    default:
      instruction.immediate = 1;
  }
}
