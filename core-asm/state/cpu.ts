import { CR4_LA57, fitsLinearAddress, IDTR, sizeMask } from './bits';
import { CPU_STATE } from './layout';

/** A segment register or a descriptor-table register, with its hidden descriptor cache. */
@unmanaged
export class Segment {
  base: u64;
  /**
   * A read needs no further segment check if its offset plus its length is at most `readEnd`. `writeEnd` is the same
   * bound for writes. `describeSegment` in mode.ts computes both.
   */
  readEnd: u64;
  writeEnd: u64;
  limit: u32;
  attributes: u16;
  selector: u16;
}

/**
 * One CPU's state, apart from its register arrays. In memory, the sixteen general registers come before this structure,
 * and the segment, debug, vector and x87 registers come after it.
 */
@unmanaged
export class Cpu {
  // The status flags, kept lazily: see flags.ts. Translated code stores the first four bytes as one word.
  carry: u8;
  flagSource: u8;
  overflowOverride: u8;
  /**
   * The carry input of an ADC or SBB. Translated code stores it when it leaves a region, so that engine/exit.ts can
   * compute that instruction's flags.
   */
  carryIn: u8;
  /** RFLAGS. The six status flags in this field are valid only after a call of `writeBackState` in index.ts. */
  rflags: u32;
  flagLeft: u64;
  flagRight: u64;

  /** The address of the running instruction or, between instructions, of the next instruction. */
  rip: u64;
  /** Where execution continues after the running instruction. A jump sets this. */
  nextRip: u64;

  // Guest time: see time.ts.
  budget: i64;
  horizon: i64;
  stalledTicks: i64;
  tscOffset: u64;

  // Derived from the registers by mode.ts.
  mode: u32;
  dataTlb: usize;
  fetchTlb: usize;
  privilege: u32;
  codeBase: u64;
  stackMask: u64;
  /** The distance in bytes from CPU 0's TLB to this CPU's TLB: see cpus.ts. */
  areaOffset: usize;
  is64: bool;
  checksAlignment: bool;

  /** Set if interrupts may be taken before the next instruction. */
  atInterruptPoint: bool;
  /** Set if the engine has to return to the run loop (engine/run-loop.ts) after the current instruction. */
  leaving: bool;
  /** The current interrupt shadow, as a `Shadow` value. */
  shadow: u8;
  halted: bool;
  interruptLine: bool;
  nmiPending: bool;
  nmiBlocked: bool;
  a20: bool;
  /** Set in an application processor after RESET or INIT. The CPU runs nothing until it gets a startup IPI. */
  waitsForStartup: bool;
  /** An INIT has arrived while this CPU was running. It takes effect at the next interrupt point. */
  initPending: bool;
  /** Why the CPU is halted, as a `Wait` value. */
  wait: u8;
  /** DR6 bits for a debug trap that is due after the running instruction. */
  debugTraps: u32;

  cr0: u64;
  cr2: u64;
  cr3: u64;
  cr4: u64;
  efer: u64;
  dr6: u64;
  dr7: u64;
  kernelGsBase: u64;
  star: u64;
  lstar: u64;
  cstar: u64;
  syscallMask: u64;
  sysenterCs: u64;
  sysenterEsp: u64;
  sysenterEip: u64;
  tscAux: u64;
  pat: u64;
  miscEnable: u64;
  debugControl: u64;
  randomState: u64;
  xcr0: u64;
  pkru: u32;
  /**
   * The physical address of the cache line that MONITOR watches, plus 1. The field is 0 if the monitor is not armed.
   */
  monitor: u64;
  /**
   * The instruction count just after this CPU last ran an instruction. A debugger needs it to step backwards: see
   * `lastRanAt` in engine/smp/scheduler.ts.
   */
  lastRanAt: i64;
  /**
   * If the CPU lost its turn in the middle of a read-modify-write instruction, these three fields describe the operand
   * that it had already read: see engine/smp/split-update.ts.
   */
  splitAddress: u64;
  splitValue: u64;
  splitSize: u8;

  mxcsr: u32;
  fpuControl: u16;
  /** The x87 status word, including TOP in bits 11 to 13. */
  fpuStatus: u16;
  fpuIp: u64;
  fpuDp: u64;
  fpuCs: u16;
  fpuDs: u16;
  fpuOpcode: u16;
  /** The abridged tag word, as FXSAVE stores it: bit n is set if physical register n is not empty. */
  fpuTags: u8;
}

/** Why a CPU is `halted`. The reason decides what, besides an interrupt, can wake the CPU. */
export const enum Wait {
  Halt,
  /** MWAIT. A write to the monitored line also wakes the CPU. */
  Monitor,
  /** MWAIT with ECX bit 0 set. Like `Monitor`, and an interrupt wakes the CPU even while RFLAGS.IF is clear. */
  MonitorOrMaskedInterrupt,
}

/** The interrupt shadow, which inhibits events for one instruction. */
export const enum Shadow {
  None,
  /** After STI, interrupts are inhibited. */
  Sti,
  /** After a load of SS, interrupts and debug traps are inhibited. */
  Stack,
}

export const REGISTERS: usize = CPU_STATE;
export const CPU_FIELDS: usize = CPU_STATE + 128;
export const SEGMENTS: usize = CPU_STATE + 640;
export const DEBUG_ADDRESSES: usize = CPU_STATE + 960;
export const XMM_REGISTERS: usize = CPU_STATE + 1024;
/**
 * The upper halves of the YMM registers. They follow the XMM registers, so the upper half of YMMn is at
 * `xmmAddress(UPPER_HALF + n)`.
 */
export const YMM_UPPER_HALVES: usize = XMM_REGISTERS + 256;
export const UPPER_HALF: u32 = 16;
export const FPU_REGISTERS: usize = YMM_UPPER_HALVES + 256;
export const FIXED_MTRRS: i32 = 11;
export const VARIABLE_MTRRS: i32 = 8;
/** The MTRRs: IA32_MTRR_DEF_TYPE, the fixed ranges, and then a base and a mask for each variable range. */
export const MTRRS: usize = FPU_REGISTERS + 128;
export const CPU_STATE_END: usize = MTRRS + (1 + FIXED_MTRRS + 2 * VARIABLE_MTRRS) * 8;

assert(CPU_FIELDS + offsetof<Cpu>() <= SEGMENTS, 'the fields of the CPU run into its segments');
assert(SEGMENTS + (IDTR + 1) * offsetof<Segment>() <= DEBUG_ADDRESSES, 'the segments run into the debug registers');
assert(CPU_STATE_END <= usize(ASC_MEMORY_BASE), "the state of the CPU runs into AssemblyScript's data");

export const cpu: Cpu = changetype<Cpu>(CPU_FIELDS);

// @inline
export function register(number: u32): u64 {
  return load<u64>(number << 3, REGISTERS);
}

// @inline
export function setRegister(number: u32, value: u64): void {
  store<u64>(number << 3, value, REGISTERS);
}

/**
 * Writes the low `size` bytes as an instruction does: a 4-byte write clears the upper half, and a smaller write
 * preserves the rest of the register.
 */
// @inline
export function setRegisterPart(number: u32, size: u32, value: u64, shift: u64 = 0): void {
  const mask = sizeMask(size) << shift;
  setRegister(number, select<u64>(0, register(number) & ~mask, size === 4) | ((value << shift) & mask));
}

// @inline
export function isCanonical(address: u64): bool {
  return fitsLinearAddress(address, 48) || ((cpu.cr4 & CR4_LA57) !== 0 && fitsLinearAddress(address, 57));
}

// @inline
export function segment(number: u32): Segment {
  return changetype<Segment>(SEGMENTS + number * offsetof<Segment>());
}

// @inline
export function debugAddress(number: u32): u64 {
  return load<u64>(number << 3, DEBUG_ADDRESSES);
}

// @inline
export function xmmAddress(number: u32): usize {
  return XMM_REGISTERS + (number << 4);
}

/**
 * The address of a physical x87 register. The first 8 bytes are the significand, which is also MMX register `number`.
 * The next 2 bytes are the sign and the exponent.
 */
// @inline
export function fpuAddress(number: u32): usize {
  return FPU_REGISTERS + (number << 4);
}
