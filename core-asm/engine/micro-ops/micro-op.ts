// A micro-op is the 16-byte form in which a decoded block keeps an instruction. Its size matters, because most guest
// code never runs often enough to be translated, and so stays as micro-ops. For a common instruction in code with flat
// segments, the micro-op is all that the interpreter needs. Any other instruction also has a full `Instruction`, which
// is passed to its routine.

import { Instruction } from '../../decode/instruction';
import { CPU_STATE_END } from '../../state/cpu';
import { CPU_STATE } from '../../state/layout';

/**
 * What a micro-op does. In the comments below, the *address* is `base + (index << scale) + displacement`, and the
 * *value* is `source + immediate`. If an instruction lacks one of these parts, that field is `ZERO_SLOT` or 0. The
 * interpreter therefore never has to branch on the kinds of operands.
 */
export const enum Form {
  /** The interpreter calls the routine of `instruction`. */
  Routine,
  /**
   * `target` gets `base + displacement`, truncated to `size` and zero-extended. This covers most moves and constants.
   */
  Copy,
  /** Like `Copy`, but `target` gets the full address, including the scaled index. */
  Address,
  /** `target` gets 1, 2, 4 or 8 bytes of memory, zero-extended. */
  Load1,
  Load2,
  Load4,
  Load8,
  Store1,
  Store2,
  Store4,
  Store8,
  /**
   * Moves that extend `size` bytes to `targetSize` bytes. The `Narrow` forms zero-extend into a target of 1 or 2 bytes,
   * and the `Signed` forms sign-extend. The source is the address itself, or the memory at that address.
   */
  NarrowAddress,
  NarrowLoad,
  SignedAddress,
  SignedLoad,
  /** `target` gets the result of the operation on `base` and the value. These three forms write the whole register. */
  Add,
  Subtract,
  Logic,
  /** Like `Add`, `Subtract` and `Logic`, but they write only 1 or 2 bytes of the register. */
  NarrowSum,
  NarrowLogic,
  Shift,
  /** CMOVcc and SETcc on registers. The low four bits of `scale` are the condition. */
  MoveIf,
  SetIf,
  /** `target` gets the result of the operation on `source` and the memory operand. */
  SumFromMemory,
  LogicFromMemory,
  /**
   * These four forms operate on the memory operand and the value. Only the first two write the result back to memory.
   */
  SumToMemory,
  LogicToMemory,
  CompareMemory,
  TestMemory,
  Push,
  Pop,
  /** These run as `Subtract`, `Logic` and `CompareMemory` do, and then run the `Branch` that follows them. */
  SubtractAndBranch,
  LogicAndBranch,
  CompareMemoryAndBranch,
  // The forms from here on end a block. A jump goes to `displacement` if it is taken, and to `end` if it is not. Both
  // are offsets from the start of the block.
  Branch,
  Jump,
  Call,
  Return,
  /** Indirect jumps and calls. The target is in the register `base`, or in memory at the address. */
  JumpToRegister,
  CallRegister,
  JumpThroughMemory,
  CallThroughMemory,
  /** This form stands for no guest instruction. It ends a block that falls through into the next block. */
  Onward,
}

// A micro-op names a register by a *slot*: the index of an 8-byte word of the CPU's state. (These are not the slots of
// the Wasm function table.) Slots 0 to 15 are the general registers. The three extra slots below lie just after the
// CPU's state.
/** A slot that always holds 0. */
export const ZERO_SLOT: u8 = u8((CPU_STATE_END - CPU_STATE) / 8);
/** The `target` of an instruction that writes no register, such as CMP. Its value is never used. */
export const SINK_SLOT: u8 = ZERO_SLOT + 1;
/** A slot that holds the RIP of the current block's first instruction. */
export const BLOCK_SLOT: u8 = ZERO_SLOT + 2;

// The next three flags are stored in the top two bits of `MicroOp.scale`. Two of them share a bit, as `SUBTRACTS`
// applies only to sums and the others only to logical operations. The flags do not affect the scaling of the index,
// because a 64-bit Wasm shift ignores those bits of its count.
export const SUBTRACTS: u8 = 0x40;
/**
 * These two flags select the logical operation. `KEEPS_COMMON` keeps the bits that are set in both operands (AND).
 * `KEEPS_ODD` keeps the bits that are set in exactly one operand (XOR). Both flags together give OR.
 */
export const KEEPS_COMMON: u8 = 0x40;
export const KEEPS_ODD: u8 = 0x80;

@unmanaged
export class MicroOp {
  form: u8;
  /** The operand size in bytes. */
  size: u8;
  /** The offset of the next instruction from the start of the block. */
  end: u8;
  /** `target`, `source`, `base` and `index` each hold a slot number. */
  target: u8;
  source: u8;
  base: u8;
  index: u8;
  scale: u8;
  displacement: i32;
  immediate: i32;

  // Some forms need other fields. Each accessor below reuses the storage of a field that those forms do not need.

  /** For `Form.Routine`: the fully decoded instruction. */
  // @inline
  get instruction(): Instruction {
    return changetype<Instruction>(this.immediate);
  }
  // @inline
  set instruction(value: Instruction) {
    this.immediate = changetype<i32>(value);
  }

  /** For moves and loads: how many bytes of `target` are written. */
  // @inline
  get targetSize(): u8 {
    return this.source;
  }
  // @inline
  set targetSize(value: u8) {
    this.source = value;
  }

  /** For `Form.Shift`: the kind of shift, as a value of the `Shift` enum in integer/shift.ts. */
  // @inline
  get shiftKind(): u8 {
    return this.scale;
  }
  // @inline
  set shiftKind(value: u8) {
    this.scale = value;
  }

  /** For `Form.Branch`: the opcode, whose low four bits are the condition. */
  // @inline
  get condition(): u8 {
    return this.target;
  }
  // @inline
  set condition(value: u8) {
    this.target = value;
  }

  // @inline
  plus(count: i32): MicroOp {
    return changetype<MicroOp>(changetype<usize>(this) + count * offsetof<MicroOp>());
  }
}
