// A micro-op is the 16-byte form in which a decoded block keeps an instruction. The form is small because most guest
// code never runs often enough to be translated, and so stays in this form. For the common instructions of flat code,
// the interpreter needs nothing else. Any other instruction also has a full `Instruction`, which is passed to its
// routine.

import { Instruction } from '../../decode/instruction';
import { CPU_STATE_END } from '../../state/cpu';
import { CPU_STATE } from '../../state/layout';

/**
 * The *address* is `base + (index << scale) + displacement`, and the *value* is `source + immediate`. A part that an
 * instruction lacks is `ZERO_SLOT` or 0, so the interpreter does not branch on the kinds of operands.
 */
export const enum Form {
  /** The interpreter calls the routine of `instruction`. */
  Routine,
  /**
   * `target` gets `base + displacement`, truncated to `size` and zero-extended. This covers most moves and constants.
   */
  Copy,
  /** Like `Copy`, with the whole address. */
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
  /** The general moves. They extend `size` bytes to `targetSize`, which may also be 1 or 2. */
  NarrowAddress,
  NarrowLoad,
  SignedAddress,
  SignedLoad,
  /** `target` gets `base` combined with the value. These three write the whole register. */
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
  /** `target` gets `source` combined with memory. */
  SumFromMemory,
  LogicFromMemory,
  /** Memory is combined with the value. */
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
  /** Indirect jumps and calls, to the register `base` or to the pointer at the address. */
  JumpToRegister,
  CallRegister,
  JumpThroughMemory,
  CallThroughMemory,
  /** Not an instruction. It ends a block that falls through into the next one. */
  Onward,
}

// In a micro-op, a slot is the index of an 8-byte word of the CPU's state, so slots 0 to 15 are the general registers.
// Three extra slots follow that state.
/** Always 0. */
export const ZERO_SLOT: u8 = u8((CPU_STATE_END - CPU_STATE) / 8);
/** The `target` of an instruction that writes no register, such as CMP. Its value is never used. */
export const SINK_SLOT: u8 = ZERO_SLOT + 1;
/** RIP at the start of the block. */
export const BLOCK_SLOT: u8 = ZERO_SLOT + 2;

// These flags live in the top two bits of `scale`. A 64-bit Wasm shift ignores those bits of its count.
export const SUBTRACTS: u8 = 0x40;
/** AND keeps the bits that are set in both operands, XOR those that are set in exactly one, and OR keeps both kinds. */
export const KEEPS_COMMON: u8 = 0x40;
export const KEEPS_ODD: u8 = 0x80;

@unmanaged
export class MicroOp {
  form: u8;
  /** In bytes. */
  size: u8;
  /** The offset of the next instruction from the start of the block. */
  end: u8;
  /** These four are slots. */
  target: u8;
  source: u8;
  base: u8;
  index: u8;
  scale: u8;
  displacement: i32;
  immediate: i32;

  // Some forms need other fields. Each accessor below reuses the storage of a field that those forms do not need.

  /** For `Form.Routine`. */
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

  /** For `Form.Shift`: a `Shift`. */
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
