/** The interfaces through which firmware and devices access the CPUs and memory. The host implements them. */

/** The general-purpose registers, in the order of their numbers in instruction encodings. */
export const GENERAL_REGISTERS = [
  'rax',
  'rcx',
  'rdx',
  'rbx',
  'rsp',
  'rbp',
  'rsi',
  'rdi',
  'r8',
  'r9',
  'r10',
  'r11',
  'r12',
  'r13',
  'r14',
  'r15',
] as const;

export type RegisterName =
  | (typeof GENERAL_REGISTERS)[number]
  | 'rip'
  | 'rflags'
  | 'cr0'
  | 'cr2'
  | 'cr3'
  | 'cr4'
  | 'efer'
  | 'dr6'
  | 'dr7'
  | 'mtrrDefault'
  | `mtrr${'Fixed' | 'Base' | 'Mask'}${number}`
  | 'kernelGsBase';

export type SegmentName = 'es' | 'cs' | 'ss' | 'ds' | 'fs' | 'gs' | 'ldtr' | 'tr' | 'gdtr' | 'idtr';

/** A segment register with its hidden part. GDTR and IDTR use only `base` and `limit`. */
export interface Segment {
  selector: number;
  base: bigint;
  /** In bytes, already scaled by the granularity bit. */
  limit: number;
  /**
   * Bits 40 to 55 of the descriptor. For example, 0xc09b is flat 32-bit code, 0xa09b is 64-bit code and 0xc093 is flat
   * data. A value of 0 marks the segment as unusable.
   */
  attributes: number;
}

export type CpuMode = 'real' | 'virtual-8086' | 'protected' | 'compatibility' | 'long';

/**
 * The registers of one CPU. They are set exactly as given, with no checks or side effects. For example, a caller that
 * enables long mode has to set EFER.LMA itself. The privilege level is taken from SS's DPL.
 */
export interface Processor {
  get(name: RegisterName): bigint;
  set(name: RegisterName, value: bigint): void;
  segment(name: SegmentName): Segment;
  setSegment(name: SegmentName, segment: Segment): void;
  readonly mode: CpuMode;
  readonly codeBits: 16 | 32 | 64;
  readonly privilegeLevel: number;
  /**
   * The physical address for a linear address, if it is mapped. Permissions are ignored, and no accessed bit is set.
   */
  translate(linear: bigint): number | undefined;
}

/** All the CPUs, by number. They take turns, and the machine's one `Processor` object refers to the running CPU. */
export interface Processors {
  readonly count: number;
  /** The CPU that is running, or that ran last. */
  readonly running: number;
  /**
   * Runs `action` with the `Processor` object switched to the given CPU. This also works while the guest is in the
   * middle of an instruction, such as GETSEC.
   */
  visit<Result>(cpu: number, action: () => Result): Result;
  /** Calls `visit` for each CPU in order, and returns the results. */
  map<Result>(action: (cpu: number) => Result): Result[];
  /** Puts an application processor back to waiting for a startup IPI. Its local APIC is left as it is. */
  init(cpu: number): void;
  /**
   * Starts a waiting CPU in real mode at the address `vector * 4096`. To start it elsewhere, call `visit` afterwards
   * and set its registers.
   */
  startup(cpu: number, vector: number): void;
}

/** Guest RAM and ROM by physical address. Bytes outside them read as 0xff, and writes there are dropped. */
export interface GuestMemory {
  /** Whether the whole range is backed by RAM or ROM. */
  contains(address: number, length: number): boolean;
  /** A copy of the range. */
  read(address: number, length: number): Uint8Array;
  /** Writes to RAM or ROM. With `asGuest`, writes to ROM are dropped, as the CPU's would be. */
  write(address: number, bytes: Uint8Array, asGuest?: boolean): void;
  fill(address: number, length: number, value: number): void;
}

/** The possible outcomes of GETSEC, in the order of `Outcome` in core-asm/system/smx.ts. */
export const GETSEC_OUTCOMES = ['done', 'invalid-opcode', 'protection-fault', 'no-chipset'] as const;
export type GetsecOutcome = (typeof GETSEC_OUTCOMES)[number];
