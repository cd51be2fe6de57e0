/**
 * Finds a function's return address without frame pointers or unwind tables. It follows the code from the current
 * instruction to a RET, and tracks what each instruction on the way does to the stack pointer and the frame pointer. In
 * a function that never returns, it follows the code from the function's start to the current instruction instead.
 */
import iced, { type Instruction } from 'iced-x86';

const { Decoder, DecoderOptions, FlowControl, Mnemonic, OpKind, Register } = iced;

/**
 * A symbolic value: an offset from a register's initial value, from a word loaded from memory, or from an unknown
 * value.
 */
export interface Value {
  origin: 'sp' | 'bp' | { loadedFrom: Value } | { loadedFrom?: undefined };
  offset: number;
}

/** The stack pointer and the frame pointer as they will be at the function's RET. */
export interface FrameRule {
  sp: Value;
  bp: Value;
  /** The size of the return address, and how many bytes the RET takes from the stack in all. */
  size: number;
  popped: number;
}

export interface CodeSource {
  bits: 16 | 32 | 64;
  read(ip: bigint, length: number): Uint8Array;
  /** The start of the function that contains an address, if the symbols give it. */
  functionStart(ip: bigint): bigint | undefined;
}

interface Path {
  ip: bigint;
  sp: Value;
  bp: Value;
  /**
   * If this path has pushed the frame pointer: the stack address that it was pushed to, and the value that was pushed.
   */
  saved?: { at: Value; bp: Value };
  /** True if only padding has been executed since the last call. */
  isAfterCall: boolean;
}

const MOST_INSTRUCTIONS = 1500;
const READ_AHEAD = 128;
const LONGEST_INSTRUCTION = 15;
const TRACKED = new Map<number, 'sp' | 'bp'>([
  ...[Register.SP, Register.ESP, Register.RSP].map((register) => [register, 'sp'] as const),
  ...[Register.BP, Register.EBP, Register.RBP].map((register) => [register, 'bp'] as const),
]);
const ONLY_READ = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Bt];
const IMMEDIATES = [
  ...[OpKind.Immediate8to16, OpKind.Immediate8to32, OpKind.Immediate8to64],
  ...[OpKind.Immediate16, OpKind.Immediate32, OpKind.Immediate32to64],
];

const plus = ({ origin, offset }: Value, amount: number): Value => ({ origin, offset: offset + amount });
const unknown = (): Value => ({ origin: {}, offset: 0 });

function isKnown({ origin }: Value): boolean {
  return typeof origin === 'string' || (origin.loadedFrom !== undefined && isKnown(origin.loadedFrom));
}

function load({ saved }: Path, from: Value): Value {
  const isSaved = saved?.at.origin === from.origin && saved.at.offset === from.offset;
  return isSaved ? saved.bp : { origin: { loadedFrom: from }, offset: 0 };
}

/** The value that an instruction writes to its first operand, which is the stack pointer or the frame pointer. */
function resultOf(instruction: Instruction, path: Path, old: Value, bits: number): Value {
  const { mnemonic, op1Kind } = instruction;
  const signed = (value: bigint): number => Number(BigInt.asIntN(Math.min(bits, 32), value));
  if ((mnemonic === Mnemonic.Add || mnemonic === Mnemonic.Sub) && IMMEDIATES.includes(op1Kind)) {
    return plus(old, signed(instruction.immediate(1)) * (mnemonic === Mnemonic.Add ? 1 : -1));
  }
  if (mnemonic !== Mnemonic.Mov && mnemonic !== Mnemonic.Lea) return unknown();
  const source = TRACKED.get(op1Kind === OpKind.Memory ? instruction.memoryBase : instruction.op1Register);
  if (!source || instruction.memoryIndex !== Register.None) return unknown();
  if (op1Kind !== OpKind.Memory) return path[source];
  const address = plus(path[source], signed(instruction.memoryDisplacement));
  return mnemonic === Mnemonic.Lea ? address : load(path, address);
}

/** Applies an instruction that does not jump. */
function apply(instruction: Instruction, path: Path, bits: number): void {
  const { mnemonic, stackPointerIncrement } = instruction;
  const target = instruction.op0Kind === OpKind.Register ? TRACKED.get(instruction.op0Register) : undefined;
  const top = path.sp;
  path.sp = plus(top, stackPointerIncrement);
  if (mnemonic === Mnemonic.Leave) {
    // In 16-bit code, an operand-size prefix makes LEAVE pop 4 bytes.
    path.sp = plus(path.bp, bits === 16 && instruction.length > 1 ? 4 : bits / 8);
    path.bp = load(path, path.bp);
  } else if (!target || ONLY_READ.includes(mnemonic)) return;
  else if (mnemonic === Mnemonic.Pop) path[target] = load(path, top);
  else if (mnemonic !== Mnemonic.Push) path[target] = resultOf(instruction, path, path[target], bits);
  else if (target === 'bp') path.saved ??= { at: path.sp, bp: path.bp };
}

class Search {
  /**
   * The paths that are still to follow. Those that have stepped over the fewest calls come first, as a call might never
   * return.
   */
  #paths: Path[];
  #afterOneMoreCall: Path[] = [];
  readonly #seen = new Set<bigint>();
  atReturn: FrameRule | undefined;
  atIndirectJump: FrameRule | undefined;
  atGoal: Path | undefined;
  /** Whether some path ends in IRET, SYSRET or a far return. */
  hasOtherReturn = false;

  constructor(
    private readonly code: CodeSource,
    ip: bigint,
    isAfterCall: boolean,
    /** If this is set, the search is for a path to this address instead of to a RET. */
    private readonly goal?: bigint,
  ) {
    this.#paths = [{ ip, sp: { origin: 'sp', offset: 0 }, bp: { origin: 'bp', offset: 0 }, isAfterCall }];
  }

  run(): this {
    const instruction = new iced.Instruction();
    while (!(this.goal === undefined ? this.atReturn : this.atGoal) && this.#seen.size < MOST_INSTRUCTIONS) {
      if (this.#paths.length === 0) [this.#paths, this.#afterOneMoreCall] = [this.#afterOneMoreCall, []];
      const path = this.#paths.shift();
      if (!path) break;
      if (!this.#seen.has(path.ip)) this.#follow(path, instruction);
    }
    instruction.free();
    return this;
  }

  /** Follows straight-line code, and queues the paths that lead on from it. */
  #follow(path: Path, instruction: Instruction): void {
    const bytes = this.code.read(path.ip, READ_AHEAD);
    const decoder = new Decoder(this.code.bits, bytes, DecoderOptions.None);
    decoder.ip = path.ip;
    while (decoder.canDecode && !this.#seen.has(path.ip)) {
      if (path.ip === this.goal) {
        this.atGoal = path;
        break;
      }
      // If a call is followed directly by the next function, that call never returns, so abandon this path.
      if (path.isAfterCall && this.code.functionStart(path.ip) === path.ip) break;
      if (decoder.position > READ_AHEAD - LONGEST_INSTRUCTION) {
        this.#paths.unshift(path);
        break;
      }
      this.#seen.add(path.ip);
      decoder.decodeOut(instruction);
      path.ip = instruction.nextIP;
      path.isAfterCall &&= instruction.mnemonic === Mnemonic.Nop;
      if (!this.#passes(instruction, path)) break;
    }
    decoder.free();
  }

  /** Applies one instruction, and returns whether the path continues with the next instruction. */
  #passes(instruction: Instruction, path: Path): boolean {
    const { flowControl, mnemonic } = instruction;
    const { sp, bp } = path;
    const word = this.code.bits / 8;
    switch (flowControl) {
      case FlowControl.Next:
        apply(instruction, path, this.code.bits);
        return true;
      case FlowControl.ConditionalBranch:
        this.#paths.push({ ...path, ip: instruction.nearBranchTarget });
        return true;
      case FlowControl.UnconditionalBranch:
        if (!instruction.isJmpFar) this.#paths.unshift({ ...path, ip: instruction.nearBranchTarget });
        return false;
      case FlowControl.Call:
      case FlowControl.IndirectCall:
        // A call to the next instruction is how 32-bit code reads its own address.
        if (instruction.isCallNear && instruction.nearBranchTarget === path.ip) {
          apply(instruction, path, this.code.bits);
          return true;
        }
        this.#afterOneMoreCall.push({ ...path, isAfterCall: mnemonic === Mnemonic.Call });
        return false;
      case FlowControl.IndirectBranch:
        if (isKnown(sp)) this.atIndirectJump ??= { sp, bp, size: word, popped: word };
        return false;
      case FlowControl.Return: {
        const popped = instruction.stackPointerIncrement;
        const size = popped - (instruction.opCount > 0 ? instruction.immediate16 : 0);
        if (mnemonic !== Mnemonic.Ret) this.hasOtherReturn = true;
        else if (isKnown(sp)) this.atReturn = { sp, bp, size, popped };
        return false;
      }
      default:
        // INT3 and UD2 end a path. INT n returns to the next instruction, so the path goes on.
        return mnemonic === Mnemonic.Int;
    }
  }
}

/**
 * Takes a path from a function's entry to the current instruction, and inverts its effect on the stack pointer and the
 * frame pointer. The result is the rule that gives their values at the entry.
 */
function undo({ sp, bp, saved }: Path, size: number): FrameRule | undefined {
  const origin = sp.origin === 'sp' ? 'sp' : bp.origin === 'sp' ? 'bp' : undefined;
  if (!origin) return undefined;
  const atEntry: Value = { origin, offset: -(origin === 'sp' ? sp : bp).offset };
  const slot = saved?.at.origin === 'sp' ? plus(atEntry, saved.at.offset) : undefined;
  return { sp: atEntry, bp: { origin: slot ? { loadedFrom: slot } : 'bp', offset: 0 }, size, popped: size };
}

/**
 * Finds the rule for getting from `ip` to the caller's frame. Returns undefined in the entry code of an interrupt or a
 * system call, which has no caller.
 */
export function findFrameRule(code: CodeSource, ip: bigint, isAfterCall: boolean): FrameRule | undefined {
  const { atReturn, atIndirectJump, hasOtherReturn } = new Search(code, ip, isAfterCall).run();
  if (atReturn || hasOtherReturn) return atReturn;
  const start = code.functionStart(isAfterCall ? ip - 1n : ip);
  const atGoal = start === undefined ? undefined : new Search(code, start, false, ip).run().atGoal;
  // As a last resort, treat an indirect jump as a tail call.
  return (atGoal && undo(atGoal, code.bits / 8)) ?? atIndirectJump;
}
