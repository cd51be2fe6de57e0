// FSTENV, FLDENV, FSAVE and FRSTOR. The x87 environment has seven fields, each as wide as the operand size. It stores
// the instruction and data pointers as a selector and an offset in protected mode, and as linear addresses in real and
// virtual-8086 mode.
import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { Exception } from '../float/environment';
import { Kind } from '../float/real';
import { effectiveAddress } from '../integer/operands';
import { readBytes, writeBytes } from '../memory/access';
import { cpu, fpuAddress } from '../state/cpu';
import { usesParagraphs } from '../state/mode';
import { initializeFpu } from './control';
import { copyBits, first, REGISTER_SIZE, stackAddress, unpackAt } from './stack';
import { begin, loadWords, OPCODE_MASK, requireFpu } from './status';

const enum Field {
  Control,
  Status,
  Tags,
  CodeOffset,
  /**
   * The code selector, together with the opcode. In real and virtual-8086 mode, the upper bits of the linear address
   * take the selector's place.
   */
  CodeSelector,
  DataOffset,
  DataSelector,
  Count,
}

const enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

const WITH_REGISTERS: u32 = 1;
/** In a 32-bit field that holds a 16-bit value, the unused upper half is stored as all ones. */
const UNUSED: u32 = 0xffff0000;
const UPPER_ADDRESS_SHIFT = 12;

const image: usize = memory.data(Field.Count * 4 + 8 * REGISTER_SIZE, 8);
let width: u32 = 4;

/** Sets the fields' width, and returns the length of the image. */
function measure(instruction: Instruction): u32 {
  width = min<u32>(instruction.operandSize, 4);
  return Field.Count * width + (instruction.row.variant & WITH_REGISTERS ? 8 * REGISTER_SIZE : 0);
}

function field(which: Field): u32 {
  return width === 2 ? load<u16>(image + which * 2) : load<u32>(image + which * 4);
}

function setField(which: Field, value: u32): void {
  if (width === 2) store<u16>(image + which * 2, value);
  else store<u32>(image + which * 4, value);
}

function imageRegister(index: u32): usize {
  return image + Field.Count * width + index * REGISTER_SIZE;
}

/**
 * The full tag of a physical register. The CPU's state records only which registers are empty, so the other tags are
 * computed from the register's contents.
 */
function tagOf(number: u32): Tag {
  if (!((cpu.fpuTags >> u8(number)) & 1)) return Tag.Empty;
  unpackAt(first, fpuAddress(number));
  if (first.kind === Kind.Zero) return Tag.Zero;
  return first.kind === Kind.Finite && !first.denormal ? Tag.Valid : Tag.Special;
}

function setLinearPointer(low: Field, selector: u32, offset: u64, opcode: u32): void {
  const linear = (selector << 4) + u32(offset);
  setField(low, UNUSED | linear);
  setField(low + 1, ((linear >> 16) << UPPER_ADDRESS_SHIFT) | opcode);
}

function linearPointer(low: Field): u32 {
  return (field(low) & 0xffff) | ((field(low + 1) >> UPPER_ADDRESS_SHIFT) << 16);
}

function writeEnvironment(): void {
  let tags: u32 = 0;
  for (let number: u32 = 0; number < 8; number++) tags |= tagOf(number) << (2 * number);
  setField(Field.Control, UNUSED | cpu.fpuControl);
  setField(Field.Status, UNUSED | cpu.fpuStatus);
  setField(Field.Tags, UNUSED | tags);
  if (usesParagraphs()) {
    setLinearPointer(Field.CodeOffset, cpu.fpuCs, cpu.fpuIp, cpu.fpuOpcode);
    setLinearPointer(Field.DataOffset, cpu.fpuDs, cpu.fpuDp, 0);
    return;
  }
  setField(Field.CodeOffset, u32(cpu.fpuIp));
  setField(Field.CodeSelector, (u32(cpu.fpuOpcode) << 16) | cpu.fpuCs);
  setField(Field.DataOffset, u32(cpu.fpuDp));
  setField(Field.DataSelector, UNUSED | cpu.fpuDs);
}

function readEnvironment(): void {
  let full: u32 = 0;
  for (let number: u32 = 0; number < 8; number++) {
    if (((field(Field.Tags) >> (2 * number)) & 3) !== Tag.Empty) full |= 1 << number;
  }
  loadWords(field(Field.Control), field(Field.Status));
  cpu.fpuTags = u8(full);
  const linear = usesParagraphs();
  cpu.fpuIp = linear ? linearPointer(Field.CodeOffset) : field(Field.CodeOffset);
  cpu.fpuDp = linear ? linearPointer(Field.DataOffset) : field(Field.DataOffset);
  cpu.fpuCs = linear ? 0 : u16(field(Field.CodeSelector));
  cpu.fpuDs = linear ? 0 : u16(field(Field.DataSelector));
  cpu.fpuOpcode = u16((field(Field.CodeSelector) >> (linear ? 0 : 16)) & OPCODE_MASK);
}

function save(instruction: Instruction): void {
  requireFpu();
  const length = measure(instruction);
  writeEnvironment();
  for (let index: u32 = 0; index < 8; index++) copyBits(imageRegister(index), stackAddress(index));
  writeBytes(instruction.segment, effectiveAddress(instruction), length, image, width);
  if (instruction.row.variant & WITH_REGISTERS) initializeFpu();
  else loadWords(cpu.fpuControl | Exception.All, cpu.fpuStatus);
}

function restore(instruction: Instruction): void {
  begin();
  const length = measure(instruction);
  readBytes(instruction.segment, effectiveAddress(instruction), length, image, width);
  readEnvironment();
  if (!(instruction.row.variant & WITH_REGISTERS)) return;
  for (let index: u32 = 0; index < 8; index++) copyBits(stackAddress(index), imageRegister(index));
}

export function addSaveRows(): void {
  row('D9 /4', 'fldenv M', restore, 'fpu');
  row('D9 /6', 'fnstenv M', save, 'fpu');
  row('DD /4', 'frstor M', restore, 'fpu', WITH_REGISTERS);
  row('DD /6', 'fnsave M', save, 'fpu', WITH_REGISTERS);
}
