// What a block keeps of each instruction. Most of a guest's code never gets hot, so this is small, and for the common
// instructions of flat code it is all that the interpreter needs. The others keep a whole `Instruction` too.

import { Instruction } from '../../decode/instruction';
import { CPU_STATE_END } from '../../state/cpu';
import { CPU_STATE } from '../../state/layout';

/**
 * The *address* is `base + (index << scale) + displacement`, and the *value* is `source + immediate`. A part that an
 * instruction lacks is `ZERO_SLOT` or 0, so the interpreter does not branch on the kinds of operands.
 */
export const enum Form {
  /** `instruction` is for its routine. */
  Routine,
  /** `target` gets the address, cut to `size`. Moves between registers and of constants are this too. */
  Address,
  Load,
  /** The same, with the sign of `size` bytes spread over `source` bytes. */
  SignedAddress,
  SignedLoad,
  Store,
  /** `target` gets `base` combined with the value. */
  Sum,
  Logic,
  Shift,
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
  // These end a block. They go to `displacement` from its start, or else to `end`.
  Branch,
  Jump,
  Call,
  Return,
  /** No instruction: it follows the last one of a block that runs on into the next. */
  Onward,
}

/** A slot is a word of the Wasm memory by its number, as the general registers are. These three follow the CPU's state. */
export const ZERO_SLOT: u8 = u8((CPU_STATE_END - CPU_STATE) / 8);
/** The target of an instruction that has none. */
export const SINK_SLOT: u8 = ZERO_SLOT + 1;
/** RIP at the start of the block. */
export const BLOCK_SLOT: u8 = ZERO_SLOT + 2;

// The two bits above `scale`, which shifts ignore.
export const SUBTRACTS: u8 = 0x40;
/** A logical result has the bits that are set in both operands, or those set in only one, or all of these. */
export const KEEPS_COMMON: u8 = 0x40;
export const KEEPS_ODD: u8 = 0x80;

@unmanaged
export class MicroOp {
  form: u8;
  /** In bytes. */
  size: u8;
  /** Where the next instruction starts in the block. */
  end: u8;
  /** For a branch, its opcode. */
  target: u8;
  /** Where `target` may be of another size than the operand, the bytes that are written. */
  source: u8;
  /** For a jump, whether `displacement` and `end` are interrupt points. */
  base: u8;
  index: u8;
  scale: u8;
  displacement: i32;
  immediate: i32;

  // @inline
  get instruction(): Instruction {
    return changetype<Instruction>(this.immediate);
  }

  // @inline
  plus(count: i32): MicroOp {
    return changetype<MicroOp>(changetype<usize>(this) + count * offsetof<MicroOp>());
  }
}
