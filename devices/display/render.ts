/** Draws what a monitor would show. Nothing blinks, so the picture depends only on the machine's state. */
import { readNumber } from '../../common/little-endian.js';
import { GLYPH_HEIGHT, vgaFont } from '../../common/vga-font.js';
import {
  ATTRIBUTE,
  CRTC,
  egaPalette,
  GRAPHICS,
  geometry,
  isGraphicsMode,
  type LinearMode,
  type Scanout,
  SEQUENCER,
} from './registers.js';
import { FONT_PLANE, GLYPH_STRIDE } from './video-memory.js';

export interface Picture {
  width: number;
  height: number;
  /** Red, green, blue and an opaque alpha for each pixel, row by row. */
  pixels: Uint8Array;
}

/** Gives a pixel's colour as 0xBBGGRR. */
type Painter = (x: number, y: number) => number;

const EIGHT_DOT_CELLS = 0x01;
const SCREEN_OFF = 0x20;
const PALETTE_IN_USE = 0x20;
const DOUBLE_SCAN = 0x80;
const LINE_GRAPHICS = 0x04;
const BLINK = 0x08;
const SHIFT = { cga: 1, packed: 2 };
const TEXT_CELLS = 0x4000;
const PLANE_SIZE = 0x1_0000;
/** In the CGA's graphics modes, the odd scan lines are stored this many bytes after the even ones. */
const CGA_ODD_LINES = 0x2000;

let ownFont: Uint8Array | undefined;

export function render(scanout: Scanout): Picture {
  const { registers, linear, video } = scanout;
  const [width, height, paint] =
    linear && video
      ? linearMode(scanout, linear, video)
      : video && isGraphicsMode(registers)
        ? graphicsMode(scanout, video)
        : textMode(scanout);
  const isBlank =
    registers.sequencer.values[SEQUENCER.clocking] & SCREEN_OFF ||
    !(linear || registers.attribute.index & PALETTE_IN_USE);
  const pixels = new Uint8Array(4 * width * height);
  const view = new DataView(pixels.buffer);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += 4) view.setInt32(at, (isBlank ? 0 : paint(x, y)) | (0xff << 24), true);
  }
  return { width, height, pixels };
}

/** Scales a value of `bits` bits to 8 bits, so that its maximum becomes 255. */
function toEightBits(value: number, bits: number): number {
  const field = value & ((1 << bits) - 1);
  return (field << (8 - bits)) | (field >> (2 * bits - 8));
}

function dacColours({ registers, video, hasEightBitDac }: Scanout): number[] {
  // On the `minimal` board the DAC starts as zeros and no firmware loads it. Use the EGA's colours until the guest
  // loads a palette.
  const palette = video || registers.palette.some(Boolean) ? registers.palette : egaPalette();
  const part = (position: number): number => toEightBits(palette[position], hasEightBitDac ? 8 : 6);
  return Array.from({ length: 256 }, (_, index) => {
    const red = 3 * (index & registers.dacMask);
    return part(red) | (part(red + 1) << 8) | (part(red + 2) << 16);
  });
}

/** The 16 colours that the attribute controller picks from the DAC. */
function attributeColours(scanout: Scanout): number[] {
  const { values } = scanout.registers.attribute;
  const dac = dacColours(scanout);
  const select = values[ATTRIBUTE.colourSelect] << 4;
  // Bits 5 and 4 of the DAC index normally come from the palette register. If bit 7 of the mode register is set, they
  // come from the colour select register, as bits 7 and 6 always do.
  const fromPalette = values[ATTRIBUTE.mode] & 0x80 ? 0x0f : 0x3f;
  return values.slice(0, 16).map((entry) => dac[((entry & fromPalette) | (select & ~fromPalette)) & 0xff]);
}

function textMode(scanout: Scanout): [number, number, Painter] {
  const { registers, text, video, hasFont } = scanout;
  const { columns, scanLines, linesPerRow, start, pitch, cursorAddress } = geometry(registers);
  const { crtc, sequencer, attribute: controller } = registers;
  const mode = controller.values[ATTRIBUTE.mode];
  const cellWidth = sequencer.values[SEQUENCER.clocking] & EIGHT_DOT_CELLS ? 8 : 9;
  const colours = attributeColours(scanout);
  const [cursorTop, cursorBottom] = [crtc.values[CRTC.cursorStart] & 0x1f, crtc.values[CRTC.cursorEnd] & 0x1f];
  // Bit 3 of a cell's attribute chooses between two fonts. The font select register gives the position of each font in
  // plane 2, as one of eight 8 KiB blocks.
  const select = sequencer.values[SEQUENCER.fontSelect];
  const fonts = [select, select >> 2].map((bits, map) => (bits & 3) * 0x4000 + (select & (0x10 << map) ? 0x2000 : 0));
  ownFont ??= vgaFont();
  const font = ownFont;
  const glyphLine = (code: number, attribute: number, line: number): number =>
    video && hasFont
      ? video[4 * (fonts[(attribute >> 3) & 1] + code * GLYPH_STRIDE + line) + FONT_PLANE]
      : font[code * GLYPH_HEIGHT + Math.floor((line * GLYPH_HEIGHT) / linesPerRow)];

  const paint: Painter = (x, y) => {
    const [dot, line] = [x % cellWidth, y % linesPerRow];
    const cell = (start + Math.floor(y / linesPerRow) * pitch + Math.floor(x / cellWidth)) % TEXT_CELLS;
    const [code, attribute] = [text[2 * cell], text[2 * cell + 1]];
    // A cell's ninth column is normally blank. With line graphics enabled, the box-drawing characters (0xC0 to 0xDF)
    // repeat their eighth column there, so that they join their neighbours.
    const hasDot = dot < 8 || (mode & LINE_GRAPHICS && code >> 5 === 0xc0 >> 5);
    const isCursor = cell === cursorAddress && line >= cursorTop && line <= cursorBottom;
    const isLit = isCursor || (hasDot && glyphLine(code, attribute, line) & (0x80 >> Math.min(dot, 7)));
    return colours[isLit ? attribute & 0xf : (attribute >> 4) & (mode & BLINK ? 7 : 0xf)];
  };
  return [columns * cellWidth, scanLines, paint];
}

/** The 4-bit value of pixel `x`. `offset` is the position in each plane of the byte that holds the pixel. */
function planarPixel(video: Uint8Array, offset: number, x: number): number {
  const planes = readNumber(video, 4 * offset, 4) >>> (7 - (x & 7));
  return (planes & 1) | ((planes >> 7) & 2) | ((planes >> 14) & 4) | ((planes >> 21) & 8);
}

/** Draws a VGA graphics mode at its own resolution, such as 320 by 200, without doubling pixels as a monitor does. */
function graphicsMode(scanout: Scanout, video: Uint8Array): [number, number, Painter] {
  const { registers, text } = scanout;
  const { columns, scanLines, linesPerRow, start, pitch } = geometry(registers);
  const crtc = registers.crtc.values;
  const isInterleaved = !(crtc[CRTC.mode] & 1);
  const repeats = (crtc[CRTC.maxScanLine] & DOUBLE_SCAN ? 2 : 1) * (isInterleaved ? 1 : linesPerRow);
  const height = Math.max(1, Math.floor(scanLines / repeats));
  // For a split screen, the address starts again from zero after the scan line that the line compare register names.
  const compare = crtc[CRTC.lineCompare] | ((crtc[CRTC.overflow] & 0x10) << 4) | ((crtc[CRTC.maxScanLine] & 0x40) << 3);
  const split = Math.floor(compare / repeats) + 1;
  const rowStart = (y: number): number => {
    if (isInterleaved) return start + (y >> 1) * pitch;
    return y < split ? start + y * pitch : (y - split) * pitch;
  };
  const oddLines = (y: number): number => (isInterleaved && y & 1 ? CGA_ODD_LINES : 0);

  const shift = (registers.graphics.values[GRAPHICS.mode] >> 5) & 3;
  if (shift >= SHIFT.packed) {
    const dac = dacColours(scanout);
    return [4 * columns, height, (x, y) => dac[video[(4 * rowStart(y) + x) % (4 * PLANE_SIZE)]]];
  }
  const colours = attributeColours(scanout);
  const enabled = registers.attribute.values[ATTRIBUTE.planeEnable] & 0xf;
  const pixel: Painter =
    shift === SHIFT.cga
      ? (x, y) => (text[(2 * rowStart(y) + oddLines(y) + (x >> 2)) % text.length] >> (6 - 2 * (x & 3))) & 3
      : (x, y) => planarPixel(video, (rowStart(y) + oddLines(y) + (x >> 3)) % PLANE_SIZE, x);
  return [8 * columns, height, (x, y) => colours[pixel(x, y) & enabled]];
}

function linearMode(scanout: Scanout, mode: LinearMode, video: Uint8Array): [number, number, Painter] {
  const { width, height, depth, start, pitch } = mode;
  const size = Math.ceil(depth / 8);
  const at = (x: number, y: number): number => start + y * pitch + x * size;
  if (depth === 4) {
    const colours = attributeColours(scanout);
    return [width, height, (x, y) => colours[planarPixel(video, (at(0, y) >> 2) + (x >> 3), x)]];
  }
  if (depth === 8) {
    const dac = dacColours(scanout);
    return [width, height, (x, y) => dac[video[at(x, y)]]];
  }
  // Direct colour, with blue in the lowest bits.
  const [sideBits, greenBits] = depth > 16 ? [8, 8] : [5, depth - 10];
  const paint: Painter = (x, y) => {
    const value = readNumber(video, at(x, y), Math.min(size, 3));
    const [red, green] = [value >> (sideBits + greenBits), value >> sideBits];
    return toEightBits(red, sideBits) | (toEightBits(green, greenBits) << 8) | (toEightBits(value, sideBits) << 16);
  };
  return [width, height, paint];
}
