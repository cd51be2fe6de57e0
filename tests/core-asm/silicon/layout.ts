/**
 * The memory layout shared by harness.c, driver.s and the tests. The C and assembly files get its values as constants.
 */

/**
 * Byte offsets in a test case, which holds the registers and memory for one instruction. A run overwrites each case
 * with the resulting state.
 */
export const RECORD = {
  /** Sixteen general registers, in encoding order. */
  registers: 0,
  rip: 128,
  rflags: 136,
  /**
   * The address of the case's window, which is the memory that the case sets up and compares. `memory` is copied there
   * before the run, and back afterwards.
   */
  window: 144,
  /** Every case ends in an exception: either a fault, or the #BP of the INT3 that follows its code. */
  vector: 152,
  errorCode: 160,
  faultAddress: 168,
  /** An FXSAVE image. */
  fpu: 176,
  /** The upper halves of the YMM registers. */
  upperHalves: 688,
  memory: 944,
  size: 1968,
} as const;

/** Byte offsets in an FXSAVE image. */
export const FXSAVE = {
  control: 0,
  status: 2,
  tags: 4,
  opcode: 6,
  mxcsr: 24,
  mxcsrMask: 28,
  st: 32,
  xmm: 160,
  end: 416,
};

/** The offset of a YMM register's byte within a case. */
export function vectorOffset(register: number, byte = 0): number {
  return (byte < 16 ? RECORD.fpu + FXSAVE.xmm : RECORD.upperHalves - 16) + 16 * register + byte;
}

/** The address space of a case. Everything else is unmapped. Both areas lie below 2 GiB, for 32-bit addressing. */
export const SPACE = {
  /** This area is readable and executable. It holds INT3 wherever there is no code. */
  code: 0x31000000,
  codeSize: 0x20000,
  /** This area is readable and writable. It is zero outside the case's window. */
  data: 0x32000000,
  dataSize: 0x2000,
  windowSize: 1024,
  fsBase: 0x01230000,
  gsBase: 0x00456000,
  maxCases: 3072,
} as const;

/** Each piece of code is placed in the middle of a slot of this size, so that a short jump from it lands on an INT3. */
export const SLOT_SIZE = 512;

/** Lists the constants under names such as `RECORD_errorCode`. */
export function constants(): [string, number][] {
  return Object.entries({ RECORD, SPACE }).flatMap(([group, members]) =>
    Object.entries(members).map(([name, value]): [string, number] => [`${group}_${name}`, value]),
  );
}
