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
  /** In bytes. For a vector register, the size that the row names. */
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
  /** The immediate, extended as its operand code says; for a relative jump, the distance from the next instruction. */
  immediate: u64;
  row: Row;
  /** The index of the row's routine in the Wasm function table. */
  routine: u32;
  length: u8;
  /**
   * The size of the first operand. If that is missing, is an immediate or has no size, this is `operandSize`, or 1 for
   * a row with the `byte` trait.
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
  /** A `Repeat`. */
  repeat: u8;
  endsBlock: bool;
  /** Room for four `Operand`s. */
  operandSpace0: u32;
  operandSpace1: u32;
  operandSpace2: u32;

  /** Operands count from 0, in the order of the row. */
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

  /** The next instruction in an array of them. */
  // @inline
  get following(): Instruction {
    return changetype<Instruction>(changetype<usize>(this) + offsetof<Instruction>());
  }
}

export type Routine = (instruction: Instruction) => void;

assert(offsetof<Instruction>() % 16 === 0, '`copyTo` copies 16 bytes at a time');
