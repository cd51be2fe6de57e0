/** The linear addresses of a random program (see program.ts) and of its small kernel (see kernel.ts). */
export const PLACE = {
  code: 0x400000,
  /** A second mapping of the same frames as `code`, through which the program patches itself. */
  codeAlias: 0x500000,
  codeSize: 0x8000,
  /** A page that the kernel remaps, so that it holds either of two subroutines. */
  overlay: 0x600000,
  /** Four pages. The kernel remaps the middle two and changes their access rights. */
  data: 0x700000,
  dataSize: 0x4000,
  /** A page of MMIO. */
  device: 0x704000,
  counters: 0x780000,
  stackTop: 0x784000,
  /** A mapping of all RAM, for the supervisor only. */
  system: 0x40000000,
} as const;

/** The physical addresses of the program and its kernel. */
export const FRAME = {
  kernel: 0x10000,
  checksum: 0x11000,
  /** After a fault, the host stores here how many bytes of code the kernel has to skip. */
  skip: 0x11008,
  code: 0x100000,
  /** The two pages that can be mapped at `PLACE.overlay`. Their addresses differ in one bit. */
  overlays: 0x108000,
  /** The program's four data pages, and four spare frames to which the kernel can remap them. */
  data: 0x110000,
  stack: 0x120000,
  device: 0xd0000000,
} as const;

export const INTERRUPT_VECTOR = 0x20;
export const SERVICE_VECTOR = 0x80;
