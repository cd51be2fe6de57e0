/**
 * The layout shared by the system test cases and driver.s, the guest program that runs them. Linear addresses equal
 * physical ones, unless a case remaps them.
 */

/**
 * Addresses in and around the arena, which here means the guest memory that test cases use. A case is a set of changes
 * to the arena. It runs until an exception, and its outcome is what has changed in the arena by then.
 */
export const AT = {
  arena: 0x10000,
  gdt: 0x10000,
  ldt: 0x10300,
  /** The test case's own TSS. In protected mode it holds the registers, before and after the run. */
  tss: 0x10400,
  otherTss: 0x10500,
  state: 0x10600,
  ivt: 0x10800,
  idt32: 0x10900,
  idt64: 0x10b00,
  /**
   * The test case's code. The rest of its page is filled with FF bytes, which raise #UD in every mode and at any
   * offset.
   */
  code: 0x11000,
  landing: 0x11800,
  /** Two pages of random bytes. */
  data: 0x12000,
  stack: 0x14800,
  innerStack: 0x15800,
  /** The table that CR3 points to, in every paging mode. */
  root: 0x16000,
  pointerTable: 0x17000,
  directory: 0x18000,
  table: 0x19000,
  narrowTable: 0x1a000,
  /**
   * In protected mode each exception switches to its own task, so that its delivery does not depend on the test case's
   * state.
   */
  exitTasks: 0x1b000,
  driver: 0x1c000,
  driverStack: 0x1e000,
  shadow: 0x200000,
  scenarios: 0x300000,
} as const;
export const ARENA_SIZE = AT.driver - AT.arena;
export const EXCEPTIONS = 20;
export const VECTORS = 64;
export const TSS_SIZE = 0x68;

/** Offsets from `AT.state`. Each field has eight bytes. The fields up to `ldtr` are used only in real and long mode. */
export const STATE = {
  registers: 0,
  rip: 128,
  rflags: 136,
  es: 144,
  cs: 152,
  ss: 160,
  ds: 168,
  fs: 176,
  gs: 184,
  tr: 192,
  ldtr: 200,
  cr0: 208,
  cr2: 216,
  cr4: 224,
  efer: 232,
  dr0: 240,
  dr1: 248,
  dr2: 256,
  dr3: 264,
  dr6: 272,
  dr7: 280,
  sysenterCs: 288,
  star: 296,
  vector: 304,
  errorCode: 312,
} as const;

export const GDT = {
  driverCode32: 0x08,
  driverData32: 0x10,
  driverCode64: 0x18,
  driverCode16: 0x20,
  driverData16: 0x28,
  driverTask: 0x30,
  tss: 0x40,
  ldt: 0x50,
  /** A test case allocates its descriptors from here up to `exitTasks`. */
  free: 0x60,
  exitTasks: 0x200,
  limit: 0x2ff,
} as const;

/**
 * The offsets of the driver's exception handlers for 16-, 32- and 64-bit code. Each group has one handler of `stubSize`
 * bytes for each exception.
 */
export const ENTRY = { exit16: 0x100, exit32: 0x300, exit64: 0x500, stubSize: 16 } as const;

/**
 * The report of driver.s is a list of 16-bit offsets, each followed by a 32-bit value. These markers stand in place of
 * an offset, and no value follows them.
 */
export const MARK = { start: 0xfffd, scenarioEnd: 0xffff, end: 0xfffe } as const;

export function assemblerSymbols(): string {
  const groups = {
    AT,
    STATE,
    GDT,
    ENTRY,
    MARK,
    LIMIT: { arena: ARENA_SIZE, exceptions: EXCEPTIONS, vectors: VECTORS },
  };
  return Object.entries(groups)
    .flatMap(([group, members]) => Object.entries(members).map(([name, value]) => `.set ${group}_${name}, ${value}\n`))
    .join('');
}
