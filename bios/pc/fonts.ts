/** The fonts in the ROM. Programs that draw their own text in a graphics mode ask the BIOS for them. */
import { GLYPH_HEIGHT, vgaFont } from '../../common/vga-font.js';
import type { GuestMemory } from '../../devices/processor.js';
import { CGA_FONT, INTERRUPT_VECTORS, ROM_FONTS } from '../layout.js';
import { farPointer } from './rom-image.js';

/** Vector 43h points at the font of the current graphics mode, and vector 1Fh at the upper half of the 8 by 8 font. */
export const [FONT_VECTOR, UPPER_FONT_VECTOR] = [0x43, 0x1f];

const GLYPHS = 256;
const HEIGHTS = [16, 14, 8];

export function fontAddress(height: number): number {
  return ROM_FONTS + GLYPHS * HEIGHTS.filter((it) => it > height).reduce((sum, it) => sum + it, 0);
}

/**
 * Derives a font of `height` lines from the 16-line font. The 14-line font leaves out each glyph's first and last line.
 * The 8-line font merges each pair of lines.
 */
function fontOf(full: Uint8Array, height: number): Uint8Array {
  return Uint8Array.from({ length: GLYPHS * height }, (_, index) => {
    const [glyph, line] = [Math.floor(index / height) * GLYPH_HEIGHT, index % height];
    return height === 8
      ? full[glyph + 2 * line] | full[glyph + 2 * line + 1]
      : full[glyph + line + (GLYPH_HEIGHT - height) / 2];
  });
}

export function writeFonts(memory: GuestMemory): void {
  const full = vgaFont();
  for (const height of HEIGHTS) memory.write(fontAddress(height), fontOf(full, height));
  const half = (8 * GLYPHS) / 2;
  memory.write(CGA_FONT, memory.read(fontAddress(8), half));
  memory.write(INTERRUPT_VECTORS + 4 * FONT_VECTOR, farPointer(fontAddress(8)));
  memory.write(INTERRUPT_VECTORS + 4 * UPPER_FONT_VECTOR, farPointer(fontAddress(8) + half));
}

/** The linear address that a vector points at. */
export function vectorTarget(memory: GuestMemory, vector: number): number {
  const [offset, segment] = new Uint16Array(memory.read(INTERRUPT_VECTORS + 4 * vector, 4).slice().buffer);
  return segment * 16 + offset;
}
