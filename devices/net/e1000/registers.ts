/** The registers of the 82540EM, by their names in Intel's 8254x manual, chapter 13. */
export const REGISTER = {
  CTRL: 0x0000,
  STATUS: 0x0008,
  EECD: 0x0010,
  EERD: 0x0014,
  MDIC: 0x0020,
  ICR: 0x00c0,
  ICS: 0x00c8,
  IMS: 0x00d0,
  IMC: 0x00d8,
  RCTL: 0x0100,
  TCTL: 0x0400,
  PBA: 0x1000,
  /** The first register of each ring. `RING` gives the offsets from there to the ring's other registers. */
  RDBAL: 0x2800,
  TDBAL: 0x3800,
  GPRC: 0x4074,
  GPTC: 0x4080,
  TPR: 0x40d0,
  TPT: 0x40d4,
  RAL: 0x5400,
  RAH: 0x5404,
} as const;

export const RING = { baseHigh: 0x04, length: 0x08, head: 0x10, tail: 0x18 } as const;
export const STATISTICS = { start: 0x4000, end: 0x4100 };
/** All registers lie below this offset. */
export const REGISTERS_END = 0x6000;
export const DESCRIPTOR_SIZE = 16;

export const CAUSE = { transmitDone: 0x01, transmitEmpty: 0x02, received: 0x80 } as const;
export const CTRL = { setLinkUp: 1 << 6, reset: 1 << 26 } as const;
export const RCTL = {
  enable: 0x2,
  anyUnicast: 0x8,
  broadcast: 0x8000,
  largeBuffers: 1 << 25,
  stripCrc: 1 << 26,
} as const;
export const TCTL_ENABLE = 0x2;
export const ADDRESS_VALID = 0x8000_0000;
