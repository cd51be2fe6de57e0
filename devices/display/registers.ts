/** The VGA's indexed registers, and the picture's layout as they define it (IBM VGA Technical Reference, chapter 2). */

export const SEQUENCER = { clocking: 1, mapMask: 2, fontSelect: 3, memoryMode: 4 } as const;
export const GRAPHICS = {
  setReset: 0,
  enableSetReset: 1,
  colourCompare: 2,
  rotate: 3,
  readMap: 4,
  mode: 5,
  miscellaneous: 6,
  colourCare: 7,
  bitMask: 8,
} as const;
export const CRTC = {
  displayEnd: 0x01,
  overflow: 0x07,
  maxScanLine: 0x09,
  cursorStart: 0x0a,
  cursorEnd: 0x0b,
  startAddress: 0x0c,
  cursorAddress: 0x0e,
  verticalEnd: 0x12,
  offset: 0x13,
  mode: 0x17,
  lineCompare: 0x18,
} as const;
export const ATTRIBUTE = { mode: 0x10, planeEnable: 0x12, colourSelect: 0x14 } as const;

export const CURSOR_OFF = 0x20;
const ATTRIBUTE_GRAPHICS = 0x01;

/** Registers behind an index port and a data port. */
export type Bank = { index: number; values: number[] };

export type VgaRegisters = {
  misc: number;
  sequencer: Bank;
  graphics: Bank;
  crtc: Bank;
  attribute: Bank;
  dacMask: number;
  /** Red, green and blue for each of 256 colours. */
  palette: Uint8Array;
};

export function isGraphicsMode({ attribute }: VgaRegisters): boolean {
  return (attribute.values[ATTRIBUTE.mode] & ATTRIBUTE_GRAPHICS) !== 0;
}

/**
 * The picture's dimensions as the CRTC defines them. Addresses are in the CRTC's units: cells in text modes, and
 * offsets in a plane otherwise.
 */
export interface Geometry {
  columns: number;
  scanLines: number;
  linesPerRow: number;
  start: number;
  /** The distance from one row's address to the next. */
  pitch: number;
  /** Absent when the cursor is hidden. */
  cursorAddress?: number;
}

export function geometry({ crtc: { values: crtc } }: VgaRegisters): Geometry {
  const word = (index: number): number => (crtc[index] << 8) | crtc[index + 1];
  const overflow = crtc[CRTC.overflow];
  return {
    columns: crtc[CRTC.displayEnd] + 1,
    scanLines: (crtc[CRTC.verticalEnd] | ((overflow & 0x02) << 7) | ((overflow & 0x40) << 3)) + 1,
    linesPerRow: (crtc[CRTC.maxScanLine] & 0x1f) + 1,
    start: word(CRTC.startAddress),
    pitch: 2 * crtc[CRTC.offset],
    cursorAddress: crtc[CRTC.cursorStart] & CURSOR_OFF ? undefined : word(CRTC.cursorAddress),
  };
}

/**
 * The EGA's 64 colours as 6-bit DAC values, which a BIOS loads for text modes. In a colour's number, bits 2, 1 and 0
 * add 2/3 of full intensity to red, green and blue respectively, and bits 5, 4 and 3 add 1/3.
 */
export function egaPalette(): Uint8Array {
  return Uint8Array.from({ length: 64 * 3 }, (_, position) => {
    const bits = Math.floor(position / 3) >> (2 - (position % 3));
    return (bits & 1 ? 0x2a : 0) + (bits & 8 ? 0x15 : 0);
  });
}

/** A mode of the Bochs display interface (dispi.ts). `start` and `pitch` are in bytes. */
export interface LinearMode {
  width: number;
  height: number;
  depth: number;
  start: number;
  pitch: number;
}

/** Everything needed to draw the picture. Its arrays may be live memory, so use them before the guest runs again. */
export interface Scanout {
  registers: VgaRegisters;
  /** Memory as the CPU sees it in odd/even mode: alternating characters and attributes, or the CGA's pixels. */
  text: Uint8Array;
  /** Video memory, with the four planes interleaved byte by byte. The `minimal` board has none. */
  video?: Uint8Array;
  /** Whether plane 2 holds a font. If not, text is drawn with our built-in font. */
  hasFont?: boolean;
  hasEightBitDac?: boolean;
  linear?: LinearMode;
}
