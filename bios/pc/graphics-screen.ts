/** Pixels and text in the standard VGA's graphics modes. Only page 0 is drawn on. */
import { VGA_TEXT } from '../../common/physical-map.js';
import type { Platform } from '../firmware.js';
import { CONVENTIONAL_END } from '../layout.js';
import { FONT_VECTOR, vectorTarget } from './fonts.js';
import { type Cell, isPrintable, type Position, TextScreen } from './text-screen.js';
import type { VgaMode } from './vga-mode-table.js';

const CELL_WIDTH = 8;
const CGA = { bytesPerLine: 80, oddLines: 0x2000 } as const;
const PLANES = [0, 1, 2, 3];
const [SEQUENCER_PORT, GRAPHICS_PORT] = [0x3c4, 0x3ce];
const [MAP_MASK, READ_MAP] = [2, 4];
/** In a colour, this bit asks for XOR with the screen. Mode 13h needs all eight bits for the colour itself. */
const XOR = 0x80;
const DEFAULT_COLOUR = 7;
/** Drawing is slow on the host, so this much guest time passes for each pixel that is drawn. */
const TICKS_PER_PIXEL = 100;

/** Splits bytes into pixels of `bits` bits each. The leftmost pixel is in the highest bits. */
function unpack(bytes: ArrayLike<number>, bits: number): number[] {
  const pixel = (index: number): number =>
    (bytes[(index * bits) >> 3] >> (8 - bits - ((index * bits) & 7))) & (2 ** bits - 1);
  return Array.from({ length: (bytes.length * 8) / bits }, (_, index) => pixel(index));
}

function pack(pixels: readonly number[], bits: number): Uint8Array {
  const bytes = new Uint8Array((pixels.length * bits) / 8);
  for (const [index, pixel] of pixels.entries()) {
    bytes[(index * bits) >> 3] |= (pixel & (2 ** bits - 1)) << (8 - bits - ((index * bits) & 7));
  }
  return bytes;
}

export class GraphicsScreen extends TextScreen {
  constructor(
    platform: Platform,
    private readonly mode: VgaMode,
  ) {
    super(platform);
  }

  /** Clears the screen. Setting a mode enables writes to all four planes, so one pass clears them all. */
  clear(): void {
    const [start, size] = this.mode.format === 'cga' ? [VGA_TEXT, 2 * CGA.oddLines] : [CONVENTIONAL_END, 0x10000];
    this.#store(start, new Uint8Array(size));
  }

  getPixel(x: number, y: number): number {
    return x < this.mode.width && y < this.mode.height ? this.#readLine(x >> 3, y, 1)[x & 7] : 0;
  }

  putPixel(x: number, y: number, colour: number): void {
    if (x < this.mode.width && y < this.mode.height) this.#paint(x >> 3, y, 0x80 >> (x & 7), colour, false);
  }

  /** Reads the character at the cursor. We do not match pixels against the font, so every cell reads as empty. */
  override read(): number {
    return 0;
  }

  override fill(page: number, count: number, character: number, colour: number = DEFAULT_COLOUR): void {
    const { memory } = this.platform;
    const { characterHeight, width, height } = this.mode;
    const { row, column } = this.cursor(page);
    if ((row + 1) * characterHeight > height) return;
    const glyph = memory.read(vectorTarget(memory, FONT_VECTOR) + character * characterHeight, characterHeight);
    for (let cell = column; cell < Math.min(column + count, width / CELL_WIDTH); cell++) {
      for (const [line, dots] of glyph.entries()) this.#paint(cell, row * characterHeight + line, dots, colour, true);
    }
  }

  /** Scrolls just once for the whole text. A scroll for each line could keep the host busy for minutes. */
  override printAll(page: number, text: readonly Cell[]): void {
    const { lastRow, columns } = this.data;
    const places = [this.cursor(page)];
    for (const [index, { character }] of text.entries()) places.push(this.after(places[index], character));
    const end = places[text.length];
    const overflow = text.length > 0 ? Math.max(0, end.row - lastRow) : 0;
    if (overflow > 0)
      this.scroll(page, { row: 0, column: 0 }, { row: lastRow, column: columns - 1 }, overflow, this.blank);
    for (const [index, { character, attribute }] of text.entries()) {
      const { row, column } = places[index];
      if (row < overflow || !isPrintable(character)) continue;
      this.moveCursor(page, { row: row - overflow, column });
      this.fill(page, 1, character, attribute);
    }
    this.moveCursor(page, { ...end, row: end.row - overflow });
  }

  override scroll(_page: number, first: Position, last: Position, lines: number, colour: number): void {
    const { characterHeight, width, height } = this.mode;
    const cells = Math.min(last.column + 1, width / CELL_WIDTH) - first.column;
    const [top, bottom] = [first.row * characterHeight, Math.min((last.row + 1) * characterHeight, height)];
    if (cells <= 0 || top >= bottom) return;
    const old = Array.from({ length: lines === 0 ? 0 : bottom - top }, (_, y) =>
      this.#readLine(first.column, top + y, cells),
    );
    for (let y = 0; y < bottom - top; y++) {
      this.#writeLine(
        first.column,
        top + y,
        old[y + lines * characterHeight] ?? Array(cells * CELL_WIDTH).fill(colour),
      );
    }
  }

  protected override get blank(): number {
    return 0;
  }

  /**
   * Paints the 8 pixels of character column `cell` on scan line `y`. Each pixel whose bit is set in `dots` gets
   * `colour`. With `isOpaque`, the other pixels become black.
   */
  #paint(cell: number, y: number, dots: number, colour: number, isOpaque: boolean): void {
    const xors = this.mode.format !== 'bytes' && colour & XOR;
    const pixels = this.#readLine(cell, y, 1).map((old, index) => {
      if (dots & (0x80 >> index)) return xors ? old ^ colour : colour;
      return isOpaque && !xors ? 0 : old;
    });
    this.#writeLine(cell, y, pixels);
  }

  /**
   * The address of character column `cell` on scan line `y`, and the bits per pixel there. In a planar mode that is one
   * bit, because each plane is accessed separately.
   */
  #locate(cell: number, y: number): { address: number; bits: number } {
    const { format, width } = this.mode;
    if (format === 'cga') {
      const bits = (8 * CGA.bytesPerLine) / width;
      return { address: VGA_TEXT + (y & 1) * CGA.oddLines + (y >> 1) * CGA.bytesPerLine + cell * bits, bits };
    }
    const bits = format === 'bytes' ? 8 : 1;
    return { address: CONVENTIONAL_END + ((y * width) / CELL_WIDTH + cell) * bits, bits };
  }

  #readLine(cell: number, y: number, cells: number): number[] {
    const { address, bits } = this.#locate(cell, y);
    const read = (): number[] => unpack(this.#load(address, cells * bits), bits);
    if (this.mode.format !== 'planes') return read();
    const planes = PLANES.map((plane) => {
      this.#writeRegister(GRAPHICS_PORT, READ_MAP, plane);
      return read();
    });
    this.#writeRegister(GRAPHICS_PORT, READ_MAP, 0);
    return planes[0].map((_, x) => planes.reduce((pixel, dots, plane) => pixel | (dots[x] << plane), 0));
  }

  #writeLine(cell: number, y: number, pixels: readonly number[]): void {
    const { address, bits } = this.#locate(cell, y);
    this.platform.idle(pixels.length * TICKS_PER_PIXEL);
    if (this.mode.format !== 'planes') {
      this.#store(address, pack(pixels, bits));
      return;
    }
    for (const plane of PLANES) {
      this.#writeRegister(SEQUENCER_PORT, MAP_MASK, 1 << plane);
      this.#store(
        address,
        pack(
          pixels.map((pixel) => pixel >> plane),
          1,
        ),
      );
    }
    this.#writeRegister(SEQUENCER_PORT, MAP_MASK, 0x0f);
  }

  /** Reads video memory. The display maps it as plain memory in packed-pixel modes, and as MMIO in planar modes. */
  #load(address: number, length: number): Uint8Array {
    const { platform } = this;
    if (platform.memory.contains(address, length)) return platform.memory.read(address, length);
    return Uint8Array.from({ length }, (_, index) => platform.readMmio(address + index, 1));
  }

  #store(address: number, bytes: Uint8Array): void {
    const { platform } = this;
    if (platform.memory.contains(address, bytes.length)) platform.memory.write(address, bytes);
    else for (const [index, byte] of bytes.entries()) platform.writeMmio(address + index, 1, byte);
  }

  #writeRegister(port: number, index: number, value: number): void {
    this.platform.writePort(port, 1, index);
    this.platform.writePort(port + 1, 1, value);
  }
}
