/** The linear addresses of a random program. */
export const PLACE = {
  code: 0x400000,
  /** The same frames as `code`, to be written through. */
  codeAlias: 0x500000,
  codeSize: 0x8000,
  /** A page that holds one routine or another, as the kernel remaps it. */
  overlay: 0x600000,
  /** Four pages, of which the kernel remaps and protects the middle two. */
  data: 0x700000,
  dataSize: 0x4000,
  /** A page with nothing but the bus behind it. */
  device: 0x704000,
  counters: 0x780000,
  stackTop: 0x784000,
  /** The supervisor's view of all RAM. */
  system: 0x40000000,
} as const;

export const FRAME = {
  kernel: 0x10000,
  checksum: 0x11000,
  /** Here the host tells the kernel how far to move on after a fault. */
  skip: 0x11008,
  code: 0x100000,
  /** Two pages, which differ in one bit of their address. */
  overlays: 0x108000,
  /** The program's four pages and four spares. */
  data: 0x110000,
  stack: 0x120000,
  device: 0xd0000000,
} as const;

export const INTERRUPT_VECTOR = 0x20;
export const SERVICE_VECTOR = 0x80;
