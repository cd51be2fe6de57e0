import { Row } from './row';

export const enum OperandKind {
  None,
  /** A general register. */
  Register,
  /** AH, CH, DH or BH. `register` is then the number of RAX, RCX, RDX or RBX. */
  HighByte,
  Memory,
  Immediate,
  /** Any other register: XMM, YMM, MMX, x87, segment, control or debug. The row says which. */
  Special,
}

@unmanaged
export class Operand {
  kind: u8;
  /**
   * The size in bytes. For a vector register, it is the size that the row gives the operand (see row.ts), not the
   * register's width.
   */
  size: u8;
  register: u8;

  equals(other: Operand): bool {
    return this.kind === other.kind && this.size === other.size && this.register === other.register;
  }

  // @inline
  get isMemory(): bool {
    return this.kind === OperandKind.Memory;
  }

  // @inline
  get isImmediate(): bool {
    return this.kind === OperandKind.Immediate;
  }
}

export const enum Repeat {
  None,
  /** The prefix F3. */
  WhileEqual,
  /** The prefix F2. */
  WhileUnequal,
}

/** Special values of `base` and `index`, which otherwise hold a register's number. */
export const NO_REGISTER: u8 = 16;
export const RIP_RELATIVE: u8 = 17;

export const MAX_INSTRUCTION_LENGTH: u32 = 15;

/** A decoded instruction. Nothing in it depends on its address. */
@unmanaged
export class Instruction {
  /** The memory operand's displacement, or the second immediate of ENTER and of far pointers. */
  displacement: i64;
  /**
   * The immediate, extended with zeros or with its sign, as the row specifies. For a relative jump, this is the
   * distance from the next instruction to the target.
   */
  immediate: u64;
  row: Row;
  /** The index of the row's routine in the Wasm function table. */
  routine: u32;
  length: u8;
  /**
   * The size of the first operand, in bytes. If that operand is missing, is an immediate or has no size, this field is
   * 1 in a row with the `byte` trait, and equals `operandSize` in any other row.
   */
  size: u8;
  /** 2, 4 or 8, from the mode and the prefixes. */
  operandSize: u8;
  addressSize: u8;
  segment: u8;
  base: u8;
  index: u8;
  /** The number of bits that the index register is shifted left by. */
  scale: u8;
  /** The last opcode byte. */
  opcode: u8;
  modrm: u8;
  /** The repeat prefix, as a `Repeat` value. */
  repeat: u8;
  endsBlock: bool;
  /** These three fields are the storage for four `Operand`s of 3 bytes each. */
  operandSpace0: u32;
  operandSpace1: u32;
  operandSpace2: u32;

  /** The operand at `position`. Operands are numbered from 0, in the order in which the row lists them. */
  // @inline
  operand(position: u32): Operand {
    return changetype<Operand>(
      changetype<usize>(this) + offsetof<Instruction>('operandSpace0') + position * offsetof<Operand>(),
    );
  }

  copyTo(other: Instruction): void {
    for (let at: usize = 0; at < offsetof<Instruction>(); at += 16) {
      v128.store(changetype<usize>(other) + at, v128.load(changetype<usize>(this) + at));
    }
  }

  /** The next element, for an instruction that is stored in an array of instructions. */
  // @inline
  get following(): Instruction {
    return changetype<Instruction>(changetype<usize>(this) + offsetof<Instruction>());
  }
}

export type Routine = (instruction: Instruction) => void;

assert(offsetof<Instruction>() % 16 === 0, '`copyTo` copies 16 bytes at a time');
